//! One round: disjoint parts of one state, annealed side by side.

use rayon::prelude::*;

use crate::model::{MachineId, ProcessId};
use crate::rules::{Reservations, Scope};
use crate::search::anneal::capacity_prices::Prices;
use crate::search::anneal::context::Context;
use crate::search::anneal::kernel::part::Cut;
use crate::search::anneal::kernel::{Anneal, Outcome, RoundSchedule};
use crate::search::random::Random;
use crate::state::{Move, State};

const NO_PART: u32 = u32::MAX;

/// Any of the outcomes may be applied to `state`, and the rules between processes still hold.
pub fn round(
    context: &Context,
    state: &State,
    parts: &mut [Vec<MachineId>],
    round_schedule: &RoundSchedule,
    prices: Option<&Prices>,
    random: &mut Random,
) -> Vec<Outcome> {
    let (instance, survey) = (&**state.instance(), &context.survey);
    let mut part_of = vec![NO_PART; instance.machine_count()];
    let mut numbers = vec![0; instance.machine_count()];
    for (part, machines) in (0..).zip(parts.iter_mut()) {
        machines.sort_by_key(|machine| survey.region_of[machine.index()]);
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
        || Reservations::new(state.relations(), state.view(), parts, turn),
        || (sort_out(&survey.by_size), sort_out(&survey.pinned)),
    );
    let moves_left = context.limits.max_moves.min(u32::MAX as usize) as i64 - state.moved() as i64;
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
            let anneal = Anneal { cut, round_schedule, prices, budget: context.budget, random };
            context.path.run(survey.lanes(), survey.estimate.shape(), anneal)
        })
        .collect()
}
