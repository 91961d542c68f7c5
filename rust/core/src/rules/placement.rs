//! A process ends on one of its allowed machines, and only where the machine's availability lets it.

use super::{Rule, Scope, Start, Step, View, words};
use crate::model::{Availability, Instance, MachineId, ProcessId};

impl Instance {
    /// Whether a process may end on a machine, or nowhere, whatever the others do.
    #[inline]
    pub fn permits(&self, process: ProcessId, machine: MachineId) -> bool {
        let policy = &self.policy;
        if machine != self.home(process) {
            return machine.exists()
                && !policy.is_daemon(process)
                && self.welcomes(process, machine);
        }
        !machine.exists()
            || (policy.allowed.admits(process, machine)
                && (!policy.is_closed(machine) || policy.is_daemon(process)))
    }

    /// Whether a process that is not on a machine may be brought there.
    #[inline]
    pub fn welcomes(&self, process: ProcessId, machine: MachineId) -> bool {
        self.policy.availability(machine) == Availability::Open
            && self.policy.allowed.admits(process, machine)
    }
}

#[derive(Clone, Debug)]
pub struct Placement {
    /// The processes that are where they may not end.
    misplaced: u64,
}

impl Placement {
    pub fn new(instance: &Instance) -> Self {
        let misplaced = instance
            .processes()
            .filter(|&process| !instance.permits(process, instance.home(process)));
        Self { misplaced: misplaced.count() as u64 }
    }
}

impl Rule for Placement {
    fn violations(&self) -> u64 {
        self.misplaced
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        self.misplaced += u64::from(!scope.instance.permits(step.process, step.to));
        self.misplaced -= u64::from(!scope.instance.permits(step.process, step.from));
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        !view.instance.permits(process, view.machine(process))
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        !view.instance.welcomes(process, to)
    }

    fn refusal(&self, view: View, _: ProcessId, to: MachineId) -> String {
        match view.instance.policy.availability(to) {
            Availability::Open => "not allowed",
            Availability::Cordoned => "cordoned",
            Availability::Evacuated => "being evacuated",
            Availability::Drained => "drained",
            Availability::Down => "down",
        }
        .into()
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let policy = &start.instance.policy;
        let is_drained =
            |&machine: &MachineId| policy.availability(machine) == Availability::Drained;
        let is_evicted = |&process: &ProcessId| {
            is_drained(&instance.home(process)) && !policy.is_daemon(process)
        };
        if let Some(stuck) =
            start.running().find(|&process| start.is_pinned(process) && start.must_leave(process))
        {
            return Some(format!(
                "Process {} is pinned to machine {}, which is {}.",
                words::process(stuck),
                words::machine(instance.home(stuck)),
                if is_evicted(&stuck) { "drained" } else { "not among its allowed machines" }
            ));
        }
        let evicted = start.running().filter(is_evicted).count();
        if evicted > start.max_moves {
            return Some(format!(
                "Emptying the drained machines ({}) takes {evicted} moves, but max_moves is {}.",
                words::listed(
                    "machine",
                    instance.machines().filter(is_drained).map(|machine| machine.0)
                ),
                start.max_moves
            ));
        }
        if evicted > 0
            && !instance
                .machines()
                .any(|machine| policy.availability(machine) == Availability::Open)
        {
            let others = if instance.machines().all(|machine| is_drained(&machine)) {
                ""
            } else {
                ", cordoned or down"
            };
            return Some(format!(
                "Every machine is drained{others}, so there is no capacity left."
            ));
        }
        let has_nowhere =
            |&process: &ProcessId| !instance.machines().any(|to| start.may_end_on(process, to));
        let stuck =
            start.running().filter(|&process| start.must_leave(process)).find(has_nowhere)?;
        Some(format!(
            "Process {} has to move, and none of its allowed machines is open.",
            words::process(stuck)
        ))
    }
}
