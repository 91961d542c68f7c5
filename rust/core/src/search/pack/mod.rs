//! The goal `pack`.
//!
//! Which machines to keep, and which processes complement each other, are decided for the fleet as
//! a whole, in two ways side by side: by a `cover` of the total demand, and by `patterns`. The packer
//! carries each out. Where that leaves room, the annealer can `squeeze` the processes into a tighter
//! cover. Last, `shrink` frees what more it can, and the annealer takes back needless moves.

mod cover;
mod layout;
mod master;
mod patterns;
mod pricing;
mod shrink;
mod squeeze;
mod stand_ins;
mod supply;

use rayon::prelude::*;

use super::annealer::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::packer::Packer;
use super::random::Random;
use super::team::{ThreadError, thread_pool};
use super::tuning::{MENDING_SHARE, MOVES_NEARLY_SPENT, PACK_SHARES, RESCUE_SHARE, TIDYINGS};
use crate::state::{State, lower_bound};
pub use stand_ins::{confined, relieving};
use supply::Supply;

/// `state` is valid. Gives the best state.
pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    best.offer(&state);
    let mut state = relieve(annealer, state, budget, &mut random)?;
    best.offer(&state);
    if budget.is_over() || !annealer.rules.leave_a_choice(&state) {
        return Ok(state);
    }
    // From here on, no machine gets further above a safety capacity than it is.
    let relieved = state.clone();
    let packer_of = |state: &State, random: &mut Random| {
        Packer::new(state.clone(), annealer.rules, random.fork(), |machine, resource| {
            stand_ins::safe_use(&relieved, machine, resource)
                .max(relieved.usage(machine).0[resource].used)
        })
    };
    let start = packer_of(&state, &mut random);
    let supply = Supply::new(&start);
    let pool = thread_pool(annealer.threads)?;
    let side_by_side = |budget: &Budget,
                        share: f64,
                        packer: &Packer,
                        random: &mut Random,
                        work: &(dyn Fn(usize, Packer, &Budget) + Sync)| {
        let count = annealer.threads;
        let tasks: Vec<_> =
            (0..count).map(|_| (budget.portion_among(share, count), random.fork())).collect();
        pool.install(|| {
            tasks.into_par_iter().enumerate().with_max_len(1).for_each(
                |(number, (budget, random))| {
                    let mut packer = packer.clone();
                    packer.random = random;
                    work(number, packer, &budget);
                },
            );
        });
    };

    let [planning, squeezing, shrinking] = PACK_SHARES;
    side_by_side(budget, planning, &start, &mut random, &|number, packer, budget| {
        if number == 0 {
            shrink::greedily(&mut packer.clone(), &supply, &budget.portion(0.15), best);
        }
        if number > 0 || annealer.threads == 1 {
            patterns::run(packer.clone(), &supply, &budget.portion(0.9), best);
        }
        cover::run(packer, &supply, &budget.portion(0.25), best);
    });
    best.restore(&mut state);
    // At the limit on moves, each move that the annealer takes back lets more machines be freed.
    let is_short_of_moves =
        state.moved() as f64 > MOVES_NEARLY_SPENT * annealer.rules.max_moves as f64;
    if !is_short_of_moves {
        squeeze::run(annealer, start.clone(), &supply, &budget.portion(squeezing), best)?;
    }
    for left in (1..=TIDYINGS[usize::from(is_short_of_moves)]).rev() {
        if budget.is_over() {
            break;
        }
        let budget = &budget.portion(1.0 / f64::from(left));
        best.restore(&mut state);
        side_by_side(
            budget,
            shrinking,
            &packer_of(&state, &mut random),
            &mut random,
            &|_, mut packer, budget| {
                shrink::persistently(&mut packer, &supply, budget, best);
            },
        );
        if budget.is_cut_short() {
            continue;
        }
        best.restore(&mut state);
        let stand_in = stand_ins::confined(&state, &start, |it| state.running().is_in_use(it));
        annealer.improve(&mut state, stand_in, budget, random.fork())?;
        best.offer(&state);
    }
    best.restore(&mut state);
    Ok(state)
}

/// Use above the safety capacities outranks the running cost, so it goes first.
fn relieve(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let is_relieved = |state: &State| state.cost().load == lower_bound(state);
    if is_relieved(&state) {
        return Ok(state);
    }
    let mut packer =
        Packer::new(state.clone(), annealer.rules, random.fork(), |machine, resource| {
            stand_ins::safe_use(&state, machine, resource)
        });
    if lower_bound(&state) == 0 {
        packer.mend(&budget.portion(MENDING_SHARE));
    }
    let mut state = packer.state;
    if !is_relieved(&state) {
        let stand_in = relieving(&state);
        annealer.improve(&mut state, stand_in, &budget.portion(RESCUE_SHARE), random.fork())?;
    }
    Ok(state)
}
