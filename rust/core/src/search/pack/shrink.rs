//! Changing the machines in use a few at a time.

use super::exchange::{Exchange, attempt, attempt_by, close_idle, least_surplus, refits};
use super::greedy::{self, Order};
use super::packer::{fitter_within, tidy};
use super::supply::Supply;
use crate::failover::Failover;
use crate::model::MachineId;
use crate::search::anneal::Annealer;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::random::Random;
use crate::search::tuning::{
    EXCHANGES_COMPARED, FRUITLESS_EXCHANGES, GREEDY_SHRINKING_SHARE, PATIENCE_AT_FIRST,
    REFUSED_EXCHANGES, SHRINKING_SHARE, USUAL_PATIENCE,
};
use crate::state::State;
use crate::threads::ThreadError;

/// Tries the savings that leave the most to spare, with more patience after each failure.
pub fn run(mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    let fitter = &mut fitter;
    greedy::pass(
        fitter,
        supply,
        Order::Lightest,
        PATIENCE_AT_FIRST,
        &budget.portion(GREEDY_SHRINKING_SHARE),
        best,
    );
    let (mut patience, mut fruitless) = (USUAL_PATIENCE, 0);
    while fruitless < FRUITLESS_EXCHANGES && !budget.is_over() {
        close_idle(fitter, supply);
        budget.count((EXCHANGES_COMPARED + fitter.open.len()) as u64);
        let Some(exchange) = propose(fitter, supply, EXCHANGES_COMPARED) else {
            fruitless += 1;
            continue;
        };
        fruitless = 0;
        if attempt(fitter, supply, &exchange, patience, budget) {
            best.offer(&fitter.state);
        } else {
            patience += patience / 4;
        }
    }
}

/// Takes a state that it may change, the machines that stay and a budget, and tells whether the
/// state is an improvement.
pub type Condition<'a> = dyn FnMut(&mut State, &[bool], &Budget) -> bool + 'a;

/// Frees what more it can, and takes back needless moves, in steps that each pass a condition.
pub fn under_condition(
    annealer: Annealer,
    state: &State,
    budget: &Budget,
    random: &mut Random,
    passes: &mut Condition,
) -> Result<(), ThreadError> {
    let mut fitter = fitter_within(state, state, annealer.limits, random.fork());
    let supply = Supply::new(&fitter);
    exchange_under_condition(&mut fitter, &supply, &budget.portion(1.0 - SHRINKING_SHARE), passes);
    let mut shrunk = fitter.state.clone();
    if shrunk.assignment() != state.assignment() {
        tidy(annealer, &mut shrunk, &fitter, &budget.portion(0.5), random.fork())?;
        passes(&mut shrunk, &fitter.is_open, budget);
    }
    Ok(())
}

/// The machines that a failure needs count as open.
fn exchange_under_condition(
    fitter: &mut Fitter,
    supply: &Supply,
    budget: &Budget,
    passes: &mut Condition,
) {
    let (mut fruitless, mut has_changed) = (0, true);
    while fruitless < REFUSED_EXCHANGES && !budget.is_over() {
        if std::mem::take(&mut has_changed) {
            let failover = Failover::of(fitter.state.instance(), fitter.state.assignment());
            close_idle(fitter, supply);
            failover
                .spares
                .iter()
                .chain(&failover.voters)
                .for_each(|&machine| fitter.set_open(machine, true));
        }
        fruitless += 1;
        // The exchange that leaves the most to spare is not always one that passes.
        let compared = 1 + fitter.random.below(EXCHANGES_COMPARED >> (fruitless % 8));
        budget.count((compared + fitter.open.len()) as u64);
        let Some(exchange) = propose(fitter, supply, compared) else { continue };
        let mut is_taken = |fitter: &mut Fitter| {
            let mut state = fitter.state.clone();
            passes(&mut state, &fitter.is_open, budget).then(|| fitter.follow(&state)).is_some()
        };
        if attempt_by(fitter, supply, &exchange, |fitter| {
            refits(fitter, USUAL_PATIENCE, budget) && is_taken(fitter)
        }) {
            (fruitless, has_changed) = (0, true);
        }
    }
}

/// Of so many random exchanges, the saving that leaves the most to spare.
fn propose(fitter: &mut Fitter, supply: &Supply, compared: usize) -> Option<Exchange> {
    let (open, closed): (Vec<_>, Vec<_>) =
        supply.optional.iter().partition(|machine| fitter.is_open[machine.index()]);
    let surplus = supply.surplus(fitter.open.iter().copied());
    let spare_machines = supply.machine_counts.spare(fitter.open.iter().copied());
    let policy = &fitter.state.instance().policy;
    let cost = |machines: &[MachineId]| {
        machines.iter().map(|&machine| i64::from(policy.running_cost(machine))).sum::<i64>()
    };
    let mut best: Option<(f64, Exchange)> = None;
    for _ in 0..compared {
        let mut exchange = Exchange::default();
        for (side, machines, least) in
            [(&mut exchange.closed, &open, 1), (&mut exchange.opened, &closed, 0)]
        {
            for _ in 0..least + fitter.random.below(3) {
                let drawn = fitter.random.pick(machines).filter(|machine| !side.contains(machine));
                side.extend(drawn);
            }
        }
        if cost(&exchange.closed) > cost(&exchange.opened) {
            let spare = least_surplus(supply, &surplus, &exchange);
            if spare >= best.as_ref().map_or(0.0, |best| best.0)
                && supply.machine_counts.allow(&spare_machines, &exchange.closed, &exchange.opened)
            {
                best = Some((spare, exchange));
            }
        }
    }
    best.map(|best| best.1)
}
