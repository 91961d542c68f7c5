//! The running cost of the machines in use. Daemons keep no machine in use.

use crate::model::{Instance, MachineId, ProcessId};

#[derive(Clone, Debug)]
pub struct Running {
    processes: Vec<i32>,
    pub cost: i64,
}

impl Running {
    pub fn new(instance: &Instance) -> Self {
        Self { processes: vec![0; instance.machine_count()], cost: 0 }
    }

    pub fn is_in_use(&self, machine: MachineId) -> bool {
        self.processes[machine.index()] > 0
    }

    /// Lets a process arrive (`sign` 1) or leave (`sign` -1).
    #[inline]
    pub fn count(
        &mut self,
        instance: &Instance,
        process: ProcessId,
        machine: MachineId,
        sign: i64,
    ) {
        if !instance.policy.is_daemon(process) {
            let was_in_use = self.is_in_use(machine);
            self.processes[machine.index()] += sign as i32;
            if was_in_use != self.is_in_use(machine) {
                self.cost += sign * i64::from(instance.policy.running_cost(machine));
            }
        }
    }
}
