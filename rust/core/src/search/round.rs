//! One round: disjoint parts of one state, annealed side by side.

use rayon::prelude::*;

use super::anneal::{Anneal, Course, Outcome};
use super::context::Context;
use super::part::Cut;
use super::prices::Prices;
use super::random::Random;
use crate::model::{MachineId, ProcessId};
use crate::state::{Move, Pacts, Scope, State};

const NO_PART: u32 = u32::MAX;

/// Any of the outcomes may be applied to `state`, and the service constraints still hold.
pub fn round(
    context: &Context,
    state: &State,
    parts: &mut [Vec<MachineId>],
    course: &Course,
    prices: Option<&Prices>,
    random: &mut Random,
) -> Vec<Outcome> {
    let (instance, survey) = (&**state.instance(), &context.survey);
    let mut part_of = vec![NO_PART; instance.machine_count()];
    let mut numbers = vec![0; instance.machine_count()];
    for (part, machines) in (0..).zip(parts.iter_mut()) {
        machines.sort_by_key(|machine| survey.cluster_of[machine.index()]);
        for (number, machine) in (0..).zip(machines.iter()) {
            (part_of[machine.index()], numbers[machine.index()]) = (part, number);
        }
    }
    let sort_out = |processes: &[ProcessId]| {
        let mut by_part = vec![(Vec::<Move>::new(), Vec::new()); parts.len()];
        for (rank, &process) in (0..).zip(processes) {
            let machine = state.machine(process);
            if let Some((placed, ranks)) = by_part.get_mut(part_of[machine.index()] as usize) {
                placed.push((process, machine));
                ranks.push(rank);
            }
        }
        by_part
    };
    let turn = random.below(1 << 30) as u32;
    let (agreed, (movable, pinned)) = rayon::join(
        || Pacts::new(state, parts, turn),
        || (sort_out(&survey.by_size), sort_out(&survey.pinned)),
    );
    let moves_left = context.rules.max_moves.min(u32::MAX as usize) as i64 - state.moved() as i64;
    let randoms: Vec<_> = parts.iter().map(|_| random.fork()).collect();
    (randoms.into_par_iter().enumerate().with_max_len(1))
        .map(|(index, random)| {
            let scope = Scope::part(instance, &agreed, index);
            let cut = Cut {
                state,
                survey,
                scope,
                machines: &parts[index],
                numbers: &numbers,
                movable: &movable[index].0,
                pinned: &pinned[index].0,
                ranks: &movable[index].1,
                moves_left: scope.share(moves_left, 0),
            };
            let anneal = Anneal { cut, course, prices, budget: context.budget, random };
            context.path.run(survey.signed_weights.len(), survey.evenness.is_some(), anneal)
        })
        .collect()
}
