//! One line of a plan.

use crate::model::{MachineId, ProcessId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// To the process's machine in the solution.
    Move,
    /// To a machine that the process leaves again.
    Detour,
    /// Stopped with the rest of its wave, and started on its machine in the solution.
    Restart,
    /// From nowhere to its machine in the solution.
    Start,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub process: ProcessId,
    pub from: MachineId,
    pub to: MachineId,
    pub kind: Kind,
}
