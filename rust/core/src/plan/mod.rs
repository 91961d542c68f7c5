//! A safe order for the moves of a solution.
//!
//! The moves are first put in a sequence in which each is safe alone (`sequence`), with detours
//! (`detour`) and restarts (`restart`) where that gets stuck. The sequence is then packed into
//! waves whose moves are safe together (`waves`).

mod detour;
mod obstacle;
mod restart;
mod sequence;
mod waves;

use crate::model::{MachineId, ProcessId};
use crate::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// To the process's machine in the solution.
    Move,
    /// To a machine that the process leaves again.
    Detour,
    /// Stopped with the rest of its wave, and started on its machine in the solution.
    Restart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub process: ProcessId,
    pub from: MachineId,
    pub to: MachineId,
    pub kind: Kind,
}

/// Waves that lead from `start` to `goal`, which must be valid. At most `per_machine` moves of a
/// wave go into or out of one machine. Returns `None` once `keep_going` says no.
pub fn plan(
    start: &State,
    goal: &[MachineId],
    per_machine: usize,
    keep_going: &mut dyn FnMut() -> bool,
) -> Option<Vec<Vec<Transfer>>> {
    let steps = sequence::Sequence::new(start.clone(), goal).complete(keep_going)?;
    Some(waves::pack(start.clone(), &steps, per_machine))
}
