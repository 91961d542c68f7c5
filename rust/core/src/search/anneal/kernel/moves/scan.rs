//! The three ways to finish a move. Each runs through candidates and makes the first that pays.
//!
//! A scan costs far less than as many separate trials: what the candidates share is computed
//! once, they lie side by side in memory, and the one branch is nearly never taken.

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Load, Part, Placing};
use crate::search::anneal::kernel::penalty::Penalty;

/// A machine with its load after the steps so far.
pub type Draft<L> = (usize, Load<L>);

/// Sends `process` to a machine that is not `busy` with the `first` step: its home, or one of a run.
#[inline(always)]
pub fn targets<L: Lanes, P: Penalty>(
    part: &mut Part<L, P>,
    first: Option<Placing>,
    process: usize,
    busy: &[usize],
    allowance: f32,
) {
    if allowance + part.hope(process) < 0.0 {
        return;
    }
    let mut home = part.way_home(process).filter(|_| part.random.chance(part.style.first_home));
    let places = part.draw_targets(process);
    part.evaluations += places.len() as u64;
    let mut survivors = part.sieve_targets(process, places, allowance);
    while let Some(to) = home.take().or_else(|| Some(part.target(survivors.next()?))) {
        let arrival = part.change(to, part.with(part.load(to), to, process));
        let slack = allowance - arrival - part.move_change(process, to);
        if slack >= 0.0 && !busy.contains(&to) {
            let steps = [first.unwrap_or((process, to)), (process, to)];
            if part.commit(&steps[usize::from(first.is_none())..], slack) {
                return;
            }
        }
    }
}

/// Gives `process` the machine of a partner, who goes to `vacancy`.
#[inline(always)]
pub fn partners<L: Lanes, P: Penalty>(
    part: &mut Part<L, P>,
    process: usize,
    (vacancy, load): Draft<L>,
    allowance: f32,
) {
    let places = part.draw_partners(process);
    part.evaluations += places.len() as u64;
    for place in part.sieve_partners(process, places, (vacancy, load), allowance) {
        let partner = part.partner(place);
        let to = part.machine_of(partner);
        let exchanged = part.with(part.without(part.load(to), to, partner), to, process);
        let change = part.changes((to, exchanged), (vacancy, part.with(load, vacancy, partner)));
        let slack = allowance
            - change
            - (part.move_change(process, to) + part.move_change(partner, vacancy));
        if slack >= 0.0 && to != vacancy && part.commit(&[(process, to), (partner, vacancy)], slack)
        {
            return;
        }
    }
}

/// Moves one of the processes that were on `from` before the `first` step to `to`.
#[inline(always)]
pub fn residents<L: Lanes, P: Penalty>(
    part: &mut Part<L, P>,
    first: Placing,
    (from, from_load): Draft<L>,
    (to, to_load): Draft<L>,
    allowance: f32,
) {
    for place in part.draw_shelves(from, first.0) {
        let shelf = part.shelves.of(from)[place].shelf as usize;
        part.evaluations += u64::from(part.shelves.taken(shelf).0.count_ones());
        for slot in part.sieve_shelf(shelf, &(from, from_load), &(to, to_load), allowance) {
            let process = part.shelves.resident(shelf, slot);
            let change = part.changes(
                (from, part.without(from_load, from, process)),
                (to, part.with(to_load, to, process)),
            );
            let slack = allowance - change - part.move_change(process, to);
            if slack >= 0.0 && part.commit(&[first, (process, to)], slack) {
                return;
            }
        }
    }
}
