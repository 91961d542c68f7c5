//! Freeing machines, for the goal `pack`.
//!
//! Which machines to keep, and which processes complement each other, are decided for the fleet as
//! a whole, in two ways side by side: by a `cover` of the total demand, and by `patterns`. The
//! fitter carries each out. Where that leaves room, the annealer can `squeeze` the processes into a
//! tighter cover. Where machines hold few processes, whole `loads` are chosen first. Where rules
//! say how many `hosts` must stay, greedy passes take the place of all that. Last, `shrink` frees
//! what more it can, and the annealer takes back needless moves.

mod cover;
mod hosts;
mod layout;
mod loads;
mod master;
mod patterns;
mod pricing;
mod shrink;
mod squeeze;
mod supply;

use rayon::prelude::*;

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::fitting::Fitter;
use super::random::Random;
use super::stand_ins;
use super::tuning::{
    COVERS_SHARE, GREEDY_SHARE, HASTY_PLANNING_SHARE, LOADS_SHARE, MOVES_NEARLY_SPENT,
    PATIENCE_AT_FIRST, PATTERNS_SHARE, PLANNING_SHARE, RESCUE_SHARE, RULED_GREEDY_SHARE,
    RULED_PATIENCE, RULED_STARTS, SHRINKING_SHARE, SQUEEZING_SHARE, TIDYINGS,
    TIDYINGS_AT_THE_LIMIT, UNLOADING_SHARE,
};
use crate::state::State;
use crate::threads::{ThreadError, thread_pool};
use shrink::Order;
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
    if budget.is_over() || !annealer.limits.leave_a_choice(&state) {
        return Ok(state);
    }
    let start = fitter_within(&state, &state, annealer, &mut random);
    let fitter_of =
        |state: &State, random: &mut Random| fitter_within(&start.state, state, annealer, random);
    let supply = Supply::new(&start);
    let pool = thread_pool(annealer.threads)?;
    let side_by_side = |budget: &Budget,
                        share: f64,
                        fitter: &Fitter,
                        random: &mut Random,
                        work: &(dyn Fn(usize, Fitter, &Budget) + Sync)| {
        let count = annealer.threads;
        let tasks: Vec<_> =
            (0..count).map(|_| (budget.portion_among(share, count), random.fork())).collect();
        pool.install(|| {
            tasks.into_par_iter().enumerate().with_max_len(1).for_each(
                |(number, (budget, random))| {
                    let mut fitter = fitter.clone();
                    fitter.random = random;
                    work(number, fitter, &budget);
                },
            );
        });
    };

    // The annealer cannot empty a machine whose processes have few others to go to.
    let is_ruled = supply.is_ruled(&start.open);
    let has_few_each = loads::applies(&start, &supply);
    if is_ruled {
        let budget = &budget.portion(RULED_GREEDY_SHARE);
        let pass = |number, mut fitter: Fitter, budget: &Budget| {
            let order = if number % 4 < 3 { Order::Dearest } else { Order::Lightest };
            shrink::greedily(&mut fitter, &supply, order, RULED_PATIENCE, budget, best);
        };
        for _ in 0..RULED_STARTS {
            state.assign(start.state.assignment());
            let mut before = None;
            while best.cost() != before && !budget.is_over() {
                before = best.cost();
                side_by_side(budget, 1.0, &fitter_of(&state, &mut random), &mut random, &pass);
                best.restore(&mut state);
            }
        }
        best.restore(&mut state);
    } else {
        let share = if has_few_each { HASTY_PLANNING_SHARE } else { PLANNING_SHARE };
        side_by_side(budget, share, &start, &mut random, &|number, fitter, budget| {
            if number == 0 {
                let (budget, order) = (&budget.portion(GREEDY_SHARE), Order::Lightest);
                shrink::greedily(
                    &mut fitter.clone(),
                    &supply,
                    order,
                    PATIENCE_AT_FIRST,
                    budget,
                    best,
                );
            }
            if number > 0 || annealer.threads == 1 {
                patterns::run(fitter.clone(), &supply, &budget.portion(PATTERNS_SHARE), best);
            }
            cover::run(fitter, &supply, &budget.portion(COVERS_SHARE), best);
        });
        best.restore(&mut state);
    }
    // At the limit on moves, each move that the annealer takes back lets more machines be freed.
    let is_short_of_moves =
        state.moved() as f64 > MOVES_NEARLY_SPENT * annealer.limits.max_moves as f64;
    if has_few_each {
        let fitter = fitter_of(&state, &mut random);
        side_by_side(budget, LOADS_SHARE, &fitter, &mut random, &|_, fitter, budget| {
            loads::run(fitter, &supply, budget, best);
        });
    }
    if !is_short_of_moves && !is_ruled {
        squeeze::run(annealer, start.clone(), &supply, &budget.portion(SQUEEZING_SHARE), best)?;
    }
    let tidyings = if is_short_of_moves { TIDYINGS_AT_THE_LIMIT } else { TIDYINGS };
    for left in (1..=tidyings).rev() {
        if budget.is_over() {
            break;
        }
        let budget = &budget.portion(1.0 / f64::from(left));
        best.restore(&mut state);
        side_by_side(
            budget,
            SHRINKING_SHARE,
            &fitter_of(&state, &mut random),
            &mut random,
            &|_, mut fitter, budget| {
                shrink::persistently(&mut fitter, &supply, budget, best);
            },
        );
        if budget.is_cut_short() {
            continue;
        }
        best.restore(&mut state);
        let stand_in = stand_ins::confined(&state, &start, |it| state.usage(it).is_in_use());
        annealer.improve(&mut state, stand_in, budget, random.fork())?;
        best.offer(&state);
    }
    best.restore(&mut state);
    Ok(state)
}

/// Takes a state, the machines that stay and a budget, and tells whether the state is an
/// improvement.
pub type Condition<'a> = dyn FnMut(&mut State, &[bool], &Budget) -> bool + 'a;

/// Frees what more it can, and takes back needless moves, in steps that each pass a condition.
pub fn under_condition(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
    passes: &mut Condition,
) -> Result<(), ThreadError> {
    let mut fitter = fitter_within(&state, &state, annealer, random);
    let supply = Supply::new(&fitter);
    shrink::under_condition(&mut fitter, &supply, &budget.portion(1.0 - SHRINKING_SHARE), passes);
    let mut shrunk = fitter.state.clone();
    if shrunk.assignment() != state.assignment() {
        let stand_in = stand_ins::confined(&shrunk, &fitter, |it| shrunk.usage(it).is_in_use());
        annealer.improve(&mut shrunk, stand_in, &budget.portion(0.5), random.fork())?;
        passes(&mut shrunk, &fitter.is_open, budget);
    }
    Ok(())
}

/// A fitter that takes no machine further above a safety capacity than it is when `relieved`.
fn fitter_within<'a>(
    relieved: &State,
    state: &State,
    annealer: Annealer<'a>,
    random: &mut Random,
) -> Fitter<'a> {
    Fitter::new(state.clone(), annealer.limits, random.fork(), |machine, resource| {
        stand_ins::safe_use(relieved, machine, resource)
            .max(relieved.usage(machine).amounts[resource].used)
    })
}

/// Use above the safety capacities outranks the running cost, so it goes first.
fn relieve(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let is_relieved = |state: &State| state.cost().load == state.lower_bound();
    if is_relieved(&state) {
        return Ok(state);
    }
    let mut fitter =
        Fitter::new(state.clone(), annealer.limits, random.fork(), |machine, resource| {
            stand_ins::safe_use(&state, machine, resource)
        });
    if state.lower_bound() == 0 {
        fitter.unload(&budget.portion(UNLOADING_SHARE));
    }
    let mut state = fitter.state;
    if !is_relieved(&state) {
        let stand_in = stand_ins::relieving(&state);
        annealer.improve(&mut state, stand_in, &budget.portion(RESCUE_SHARE), random.fork())?;
    }
    Ok(state)
}
