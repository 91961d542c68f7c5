//! A safe order for the moves of a solution.
//!
//! The moves are first put in a sequence in which each is safe alone (`sequence`), with detours
//! (`detour`) and restarts (`restart`) where that gets stuck. The sequence is then packed into
//! waves whose moves are safe together (`waves`).

mod detour;
mod obstacle;
mod restart;
mod sequence;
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
    let steps = complete(Sequence::new(start.clone(), goal), keep_going)?;
    Some(waves::pack(start.clone(), &steps, per_machine))
}

/// This ends because an arrival only ever sends away processes of a later rank.
fn complete(mut sequence: Sequence, keep_going: &mut dyn FnMut() -> bool) -> Option<Vec<Step>> {
    let mut depth = 0;
    loop {
        let pending: Vec<_> =
            sequence.movers.iter().copied().filter(|&it| sequence.is_pending(it)).collect();
        if pending.is_empty() {
            return Some(sequence.steps);
        }
        let mut has_advanced = false;
        for &process in &pending {
            keep_going().then_some(())?;
            has_advanced |= sequence.is_pending(process) && sequence.bring(process, depth);
        }
        if !has_advanced && depth == detour::DEEPEST {
            sequence.restart(&pending);
            has_advanced = true;
        }
        depth = if has_advanced { 0 } else { depth + 1 };
    }
}
