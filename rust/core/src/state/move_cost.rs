//! The process move cost and the machine move cost, which both add up over processes.
//! Placing an unplaced process is no move.

use crate::model::{Instance, MachineId, ProcessId};

/// Sums before weighting.
#[derive(Clone, Debug, Default)]
pub struct MoveCost {
    moved: i64,
    process: i64,
    machine: i64,
}

impl MoveCost {
    /// Of the original assignment, which pays the diagonal of the move matrix.
    pub fn new(instance: &Instance) -> Self {
        let mut cost = Self::default();
        for process in instance.processes() {
            cost.count(instance, process, instance.home(process), 1);
        }
        cost
    }

    pub fn shift(
        &mut self,
        instance: &Instance,
        process: ProcessId,
        from: MachineId,
        to: MachineId,
    ) {
        self.count(instance, process, from, -1);
        self.count(instance, process, to, 1);
    }

    pub fn moved(&self) -> usize {
        self.moved as usize
    }

    pub fn process_move(&self, instance: &Instance) -> i128 {
        i128::from(self.process) * i128::from(instance.move_weights().process)
    }

    pub fn machine_move(&self, instance: &Instance) -> i128 {
        i128::from(self.machine) * i128::from(instance.move_weights().machine)
    }

    fn count(&mut self, instance: &Instance, process: ProcessId, machine: MachineId, sign: i64) {
        let home = instance.home(process);
        if !home.exists() {
            return;
        }
        if machine.exists() {
            self.machine += sign * i64::from(instance.machine_move_cost.cost(home, machine));
        }
        if machine != home {
            self.moved += sign;
            self.process += sign * i64::from(instance.process_move_cost[process.index()]);
        }
    }
}
