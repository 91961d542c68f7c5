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
use sequence::{Sequence, Step};
pub use transfer::{Kind, Transfer};

/// Waves that lead from `start` to `goal`, which must be valid. At most `per_machine` moves of a
/// wave go into or out of one machine. Returns `None` once `keep_going` says no.
pub fn plan(
    start: &State,
    goal: &[MachineId],
    per_machine: usize,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Vec<Vec<Transfer>>> {
    Some(waves::pack(start.clone(), &steps(start, goal, true, keep_going)?, per_machine))
}

/// How far the same plan gets before its first restart.
pub fn reach(
    start: &State,
    goal: &[MachineId],
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<State> {
    let mut reached = start.clone();
    for transfer in steps(start, goal, false, keep_going)?.concat() {
        reached.place(transfer.process, transfer.to);
    }
    Some(reached)
}

/// Each component is planned alone, just as it is when it is searched alone.
fn steps(
    start: &State,
    goal: &[MachineId],
    may_restart: bool,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Vec<Step>> {
    let components = start.instance().components();
    if components.is_empty() {
        return Some(complete(Sequence::new(start.clone(), goal), may_restart, keep_going)?.steps);
    }
    let mut steps = Vec::new();
    for component in components {
        let (mut state, goal) = (State::new(component.instance.clone()), component.inward(goal));
        state.assign(&component.inward(start.assignment()));
        let mut own = complete(Sequence::new(state, &goal), may_restart, keep_going)?.steps;
        for it in own.iter_mut().flatten() {
            it.process = component.processes[it.process.index()];
            (it.from, it.to) = (component.outward(it.from), component.outward(it.to));
        }
        steps.append(&mut own);
    }
    Some(steps)
}

/// This ends because an arrival only ever sends away processes of a later rank.
fn complete<'a>(
    mut sequence: Sequence<'a>,
    may_restart: bool,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Sequence<'a>> {
    let mut depth = 0;
    loop {
        let pending: Vec<_> =
            sequence.movers.iter().copied().filter(|&it| sequence.is_pending(it)).collect();
        if pending.is_empty() {
            return Some(sequence);
        }
        let mut has_advanced = false;
        for &process in &pending {
            keep_going().then_some(())?;
            has_advanced |= sequence.is_pending(process) && sequence.bring(process, depth);
        }
        if !has_advanced && depth == detour::DEEPEST {
            // Unplaced processes that need each other start together, which stops nothing.
            let group = sequence.smallest_group(&pending);
            if !may_restart && group.iter().any(|&it| sequence.state.machine(it).exists()) {
                return Some(sequence);
            }
            sequence.restart(&group);
            has_advanced = true;
        }
        depth = if has_advanced { 0 } else { depth + 1 };
    }
}
