//! One round: disjoint parts of one state, annealed side by side.

use rayon::prelude::*;

use super::Context;
use super::anneal::{Anneal, Course, Outcome};
use super::part::Cut;
use super::prices::Prices;
use super::random::Random;
use crate::model::MachineId;
use crate::state::{Pacts, Scope, State};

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
    let mut places = vec![0; instance.machine_count()];
    for (part, machines) in (0..).zip(parts.iter_mut()) {
        machines.sort_by_key(|machine| survey.cluster_of[machine.index()]);
        for (place, machine) in (0..).zip(machines.iter()) {
            (part_of[machine.index()], places[machine.index()]) = (part, place);
        }
    }
    let turn = random.below(1 << 30) as u32;
    let (pacts, (placed, movable)) = rayon::join(
        || Pacts::new(state, parts, turn),
        || {
            let mut placed = vec![Vec::new(); parts.len()];
            let add = |placed: &mut Vec<Vec<_>>, process| {
                let machine = state.machine(process);
                if let Some(list) = placed.get_mut(part_of[machine.index()] as usize) {
                    list.push((process, machine));
                }
            };
            survey.by_size.iter().for_each(|&process| add(&mut placed, process));
            let movable: Vec<_> = placed.iter().map(Vec::len).collect();
            let pinned = instance.processes().filter(|process| context.rules.pinned[process.index()]);
            pinned.for_each(|process| add(&mut placed, process));
            (placed, movable)
        },
    );
    let moves_left = context.rules.max_moves.min(1 << 40) as i64 - state.moved() as i64;
    let randoms: Vec<_> = parts.iter().map(|_| random.fork()).collect();
    (randoms.into_par_iter().enumerate().with_max_len(1))
        .map(|(index, random)| {
            let scope = Scope::part(instance, &pacts, index);
            let cut = Cut {
                state,
                survey,
                scope,
                machines: &parts[index],
                places: &places,
                placed: &placed[index],
                movable: movable[index],
                moves_left: scope.share(moves_left, 0),
            };
            let anneal = Anneal { cut, course, prices, budget: context.budget, random };
            context.path.run(survey.signed_weights.len(), anneal)
        })
        .collect()
}
