//! Closing a few machines and opening a few others, and taking that back if it fails.

use arrayvec::ArrayVec;

use super::settle::open;
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;

#[derive(Default)]
pub struct Exchange {
    pub closed: ArrayVec<MachineId, 3>,
    pub opened: ArrayVec<MachineId, 3>,
}

impl Exchange {
    /// One machine for another.
    pub fn of(closed: MachineId, opened: MachineId) -> Self {
        Self { closed: [closed].into_iter().collect(), opened: [opened].into_iter().collect() }
    }
}

/// What the scarcest need has to spare after the exchange.
pub fn least_surplus(supply: &Supply, surplus: &[f64], exchange: &Exchange) -> f64 {
    let share = |machines: &[MachineId], need: usize| {
        machines.iter().map(|&machine| supply.of(machine)[need]).sum::<f64>()
    };
    let after = (0..supply.needs)
        .map(|need| surplus[need] + share(&exchange.opened, need) - share(&exchange.closed, need));
    after.fold(f64::INFINITY, f64::min)
}

/// The exchange stands if it fits and lowers the cost.
pub fn attempt(
    fitter: &mut Fitter,
    supply: &Supply,
    exchange: &Exchange,
    patience: usize,
    budget: &Budget,
) -> bool {
    let cost = fitter.state.cost().total();
    attempt_by(fitter, supply, exchange, |fitter| {
        refits(fitter, patience, budget) && fitter.state.cost().total() < cost
    })
}

pub fn refits(fitter: &mut Fitter, patience: usize, budget: &Budget) -> bool {
    fitter.moves_left() >= 0
        && fitter.empty_pool(patience, budget)
        && fitter.limits.allow(&fitter.state)
}

/// The exchange stands if `fits` empties the pool, and says so.
pub fn attempt_by(
    fitter: &mut Fitter,
    supply: &Supply,
    exchange: &Exchange,
    fits: impl FnOnce(&mut Fitter) -> bool,
) -> bool {
    fitter.checkpoint();
    exchange.opened.iter().for_each(|&machine| open(fitter, supply, machine));
    exchange.closed.iter().for_each(|&machine| fitter.close(machine));
    let succeeds = fits(fitter);
    if !succeeds {
        fitter.roll_back();
        exchange.opened.iter().for_each(|&machine| fitter.set_open(machine, false));
        exchange.closed.iter().for_each(|&machine| fitter.set_open(machine, true));
    }
    succeeds
}

pub fn close_idle(fitter: &mut Fitter, supply: &Supply) {
    let count = fitter.open.len();
    for &machine in &supply.optional {
        if fitter.residents[machine.index()].is_empty() {
            fitter.set_open(machine, false);
        }
    }
    if fitter.open.len() < count {
        fitter.appraise();
    }
}
