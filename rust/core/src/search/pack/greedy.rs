//! Emptying machines one by one.

use super::exchange::{Exchange, attempt, close_idle, least_surplus};
use super::packer::Packer;
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::{DEAREST_FIRST_PATIENCE, PATIENCE_AT_FIRST};

/// One quick pass.
pub fn lightest_first(packer: &mut Packer, budget: &Budget) {
    let work = |mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best| {
        pass(&mut fitter, supply, Order::Lightest, PATIENCE_AT_FIRST, budget, best);
    };
    packer.once_from_start(work, budget);
}

/// Passes with ever more patience, until one frees nothing.
pub fn dearest_first(packer: &mut Packer, budget: &Budget) {
    for passes in 1.. {
        let before = packer.best.cost();
        let work = |mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best| {
            pass(
                &mut fitter,
                supply,
                Order::Dearest,
                passes * DEAREST_FIRST_PATIENCE,
                budget,
                best,
            );
        };
        packer.each_thread_from_best(work, budget);
        if packer.best.cost() == before {
            break;
        }
    }
}

/// Which machines a greedy pass tries first.
#[derive(Clone, Copy)]
pub enum Order {
    /// Those that save most for what has to leave them, which suits a fleet that is short of room.
    Lightest,
    /// Those that save most, which suits one whose rules say how many machines must stay.
    Dearest,
}

/// Tries each machine once.
pub fn pass(
    fitter: &mut Fitter,
    supply: &Supply,
    order: Order,
    patience: usize,
    budget: &Budget,
    best: &Best,
) {
    close_idle(fitter, supply);
    let rate = |machine: MachineId| {
        let residents = &fitter.residents[machine.index()];
        let burden = if fitter.is_limited() {
            residents.len() as f32
        } else {
            residents.iter().map(|&unit| fitter.size(unit)).sum()
        };
        let cost = fitter.instance().policy.running_cost(machine);
        match order {
            Order::Lightest => (0, cost as f32 / burden),
            Order::Dearest => (cost, -(residents.len() as f32)),
        }
    };
    let mut rated: Vec<_> = supply
        .optional
        .iter()
        .filter(|machine| fitter.is_open[machine.index()])
        .map(|&machine| (rate(machine), machine))
        .collect();
    rated.sort_by(|(one, _), (other, _)| other.0.cmp(&one.0).then(other.1.total_cmp(&one.1)));
    let mut surplus = supply.surplus(fitter.open.iter().copied());
    let mut spare = supply.machine_counts.spare(fitter.open.iter().copied());
    for (_, machine) in rated {
        if budget.is_over() {
            break;
        }
        let exchange = Exchange { closed: [machine].into_iter().collect(), ..Exchange::default() };
        if least_surplus(supply, &surplus, &exchange) >= 0.0
            && supply.machine_counts.allow(&spare, &exchange.closed, &[])
            && attempt(fitter, supply, &exchange, patience, budget)
        {
            supply.count(&mut surplus, machine, -1.0);
            supply.machine_counts.count(&mut spare, machine, -1);
        }
    }
    best.offer(&fitter.state);
}
