//! Of machines that cost the same, keeping those whose own processes are the dearest to move.
//!
//! Most moves of a packing are forced by which machines close, so no tidying takes them back.

use std::cmp::Reverse;

use super::exchange::{Exchange, attempt_by, close_idle, least_surplus, refits};
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::{HOMES_TRIED, PATIENCE_AT_FIRST};

/// Offers each closed machine the place of an open one, the most rewarding exchanges first.
pub fn run(mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    let fitter = &mut fitter;
    close_idle(fitter, supply);
    let stakes = stakes(fitter, supply);
    let (mut open, mut closed): (Vec<MachineId>, Vec<MachineId>) =
        supply.optional.iter().partition(|machine| fitter.is_open[machine.index()]);
    open.sort_by_key(|machine| stakes[machine.index()]);
    closed.sort_by_key(|machine| Reverse(stakes[machine.index()]));

    for home in closed {
        let lesser = open.partition_point(|other| stakes[other.index()] < stakes[home.index()]);
        if lesser == 0 || budget.is_over() {
            break;
        }
        budget.count((lesser + fitter.open.len()) as u64);
        let rivals = replaceable(fitter, supply, home, &open[..lesser]);
        if let Some(gone) =
            rivals.into_iter().find(|&gone| swap(fitter, supply, gone, home, budget))
        {
            open.retain(|&machine| machine != gone);
        }
    }
    best.offer(&fitter.state);
}

/// For each machine, the move costs of the processes that are at home on it.
fn stakes(fitter: &Fitter, supply: &Supply) -> Vec<u64> {
    let costs = &fitter.instance().process_move_cost;
    let stake = |natives: &Vec<_>| {
        let processes = natives.iter().flat_map(|&unit| fitter.units.members(unit));
        processes.map(|process| u64::from(costs[process.index()])).sum()
    };
    supply.natives.iter().map(stake).collect()
}

/// The first few of `open` that cost no less than `home`, and for which it makes up.
fn replaceable(
    fitter: &Fitter,
    supply: &Supply,
    home: MachineId,
    open: &[MachineId],
) -> Vec<MachineId> {
    let policy = &fitter.instance().policy;
    let surplus = supply.surplus(fitter.open.iter().copied());
    let spare = supply.machine_counts.spare(fitter.open.iter().copied());
    let is_replaceable = |&gone: &MachineId| {
        policy.running_cost(gone) >= policy.running_cost(home)
            && least_surplus(supply, &surplus, &Exchange::of(gone, home)) >= 0.0
            && supply.machine_counts.allow(&spare, &[gone], &[home])
    };
    open.iter().copied().filter(is_replaceable).take(HOMES_TRIED).collect()
}

/// The processes of `home` return to it, which leaves room elsewhere for those of `gone`.
fn swap(
    fitter: &mut Fitter,
    supply: &Supply,
    gone: MachineId,
    home: MachineId,
    budget: &Budget,
) -> bool {
    let cost = fitter.state.cost().total();
    attempt_by(fitter, supply, &Exchange::of(gone, home), |fitter| {
        supply.natives[home.index()].iter().for_each(|&unit| fitter.send_home(unit));
        refits(fitter, PATIENCE_AT_FIRST, budget) && fitter.state.cost().total() < cost
    })
}
