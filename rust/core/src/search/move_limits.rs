//! An operator's limits on what may move.

use crate::model::{Instance, MachineId, ProcessId};
use crate::state::State;

#[derive(Clone, Debug)]
pub struct Limits {
    pub max_moves: usize,
    /// For each process, whether it must stay where the search finds it, which need not be its
    /// home. Every daemon must.
    pub pinned: Vec<bool>,
    /// Whether the planner must reach the solution with no restart.
    pub live: bool,
    /// For each machine, whether `pack` must not free it. An empty list stands for none.
    pub needed: Vec<bool>,
}

impl Limits {
    pub fn none(instance: &Instance) -> Self {
        let pinned =
            instance.processes().map(|process| instance.policy.is_daemon(process)).collect();
        Self { max_moves: usize::MAX, pinned, live: false, needed: Vec::new() }
    }

    /// Pins hold by construction, and `live` is a layer of its own.
    pub(super) fn allow(&self, state: &State) -> bool {
        state.is_valid() && state.moved() <= self.max_moves
    }

    /// Whether every pinned process has the same machine in both assignments.
    pub(super) fn keep_pins(&self, one: &[MachineId], other: &[MachineId]) -> bool {
        let mut machines = one.iter().zip(other).zip(&self.pinned);
        machines.all(|((one, other), &is_pinned)| one == other || !is_pinned)
    }

    /// Whether a process is pinned, or must stay together with a pinned one.
    pub(super) fn hold(&self, state: &State, process: ProcessId) -> bool {
        let holds = |mate: &ProcessId| {
            self.pinned[mate.index()]
                && state.machine(*mate).exists()
                && state.machine(*mate) == state.machine(process)
        };
        self.pinned[process.index()] || state.instance().topology().mates(process).iter().any(holds)
    }

    /// The unplaced processes that may be placed.
    pub(super) fn waiting(&self, state: &State) -> Vec<ProcessId> {
        let waits = |&process: &ProcessId| {
            !state.machine(process).exists() && !self.pinned[process.index()]
        };
        state.instance().processes().filter(waits).collect()
    }

    /// Whether any placed process could be somewhere else.
    pub(super) fn leave_a_choice(&self, state: &State) -> bool {
        let instance = state.instance();
        let may_move = self.max_moves > 0 || !self.allow(state);
        let is_free = |process: ProcessId| {
            !self.pinned[process.index()]
                && state.machine(process).exists()
                && (may_move || !instance.home(process).exists())
        };
        instance.processes().any(is_free)
            && instance.machines().filter(|&machine| !instance.policy.is_closed(machine)).count()
                > 1
    }
}
