//! A safe order for the moves of a solution.
//!
//! The moves are first put in a sequence in which each is safe alone (`sequence`), with detours
//! (`detour`) and restarts (`restart`) where that gets stuck. The sequence is then packed into
//! waves whose moves are safe together (`waves`).

mod detour;
mod restart;
mod sequence;
#[cfg(test)]
mod tests;
mod transfer;
mod waves;

use crate::model::MachineId;
use crate::state::State;
use sequence::{Batch, Sequence};
pub use transfer::{Kind, Transfer};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Restarts {
    Allowed,
    EndThePlan,
}

/// Waves that lead from `start` to `goal`, which must be valid. At most `per_machine` moves of a
/// wave go into or out of one machine. Returns `None` once `keep_going` says no.
pub fn plan(
    start: &State,
    goal: &[MachineId],
    per_machine: usize,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Vec<Vec<Transfer>>> {
    let batches = batches(start, goal, Restarts::Allowed, keep_going)?;
    Some(waves::from_batches(start.clone(), &batches, per_machine))
}

/// How far the same plan gets before its first restart.
pub fn reach(
    start: &State,
    goal: &[MachineId],
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<State> {
    let mut reached = start.clone();
    for transfer in batches(start, goal, Restarts::EndThePlan, keep_going)?.concat() {
        reached.place(transfer.process, transfer.to);
    }
    Some(reached)
}

/// Each component is planned alone, just as it is when it is searched alone.
fn batches(
    start: &State,
    goal: &[MachineId],
    restarts: Restarts,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Vec<Batch>> {
    let components = start.instance().components();
    if components.is_empty() {
        return Some(complete(Sequence::new(start.clone(), goal), restarts, keep_going)?.batches);
    }
    let mut batches = Vec::new();
    for component in components {
        let mut state = State::new(component.instance.clone());
        let goal = component.inward(goal);
        state.assign(&component.inward(start.assignment()));
        let mut own = complete(Sequence::new(state, &goal), restarts, keep_going)?.batches;
        for transfer in own.iter_mut().flatten() {
            transfer.process = component.processes[transfer.process.index()];
            transfer.from = component.outward(transfer.from);
            transfer.to = component.outward(transfer.to);
        }
        batches.append(&mut own);
    }
    Some(batches)
}

/// This ends because an arrival only ever sends away processes of a later rank.
fn complete<'a>(
    mut sequence: Sequence<'a>,
    restarts: Restarts,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Sequence<'a>> {
    let mut depth = 0;
    loop {
        let pending: Vec<_> = sequence
            .movers
            .iter()
            .copied()
            .filter(|&process| sequence.is_pending(process))
            .collect();
        if pending.is_empty() {
            return Some(sequence);
        }
        let mut has_advanced = false;
        for &process in &pending {
            if !keep_going() {
                return None;
            }
            has_advanced |= sequence.is_pending(process) && sequence.bring(process, depth);
        }
        if !has_advanced && depth == detour::DEEPEST {
            // Unplaced processes that need each other start together, which stops nothing.
            let group = sequence.smallest_group(&pending);
            if restarts == Restarts::EndThePlan
                && group.iter().any(|&process| sequence.state.machine(process).exists())
            {
                return Some(sequence);
            }
            sequence.restart(&group);
            has_advanced = true;
        }
        depth = if has_advanced { 0 } else { depth + 1 };
    }
}
