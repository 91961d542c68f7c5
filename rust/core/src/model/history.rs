//! Demand over time. A machine's load at a moment is the sum of its processes at that moment.

use std::sync::Arc;

use super::{MILLION, MachineId, Model, ProcessId, limits};

/// The history of one resource. The model's requirement of that resource is its mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Series {
    pub resource: usize,
    /// In millionths: the share of its time that a machine may spend above its ceiling, and the
    /// share of all machine-time that may be spent above the safety capacities at no cost.
    pub risk: u32,
    pub moments: usize,
    /// It has one row of `moments` amounts for each process of the whole fleet.
    pub demand: Arc<[u32]>,
    /// The row of each process. A component shares the rows of the whole fleet.
    pub rows: Vec<u32>,
    /// For each machine, its capacity, or the overload that is tolerated. The instance sets it.
    pub ceiling: Vec<i64>,
    /// For each machine, its safety capacity, which no tolerance raises.
    pub safety: Vec<u32>,
}

impl Series {
    #[inline]
    pub fn of(&self, process: ProcessId) -> &[u32] {
        &self.demand[self.rows[process.index()] as usize * self.moments..][..self.moments]
    }

    /// The moments that so many machines together may spend above a limit.
    pub fn moments_at_risk(&self, machines: usize) -> usize {
        (u64::from(self.risk) * (self.moments * machines) as u64 / MILLION as u64) as usize
    }

    /// Raises each ceiling to the lowest that its machine keeps under `assignment`.
    fn tolerate(&mut self, assignment: &[MachineId]) {
        let placed = (0..).map(ProcessId).zip(assignment.iter().copied());
        let place = self.moments - 1 - self.moments_at_risk(1);
        let loads = self.loads(self.ceiling.len(), placed);
        for (ceiling, mut load) in self.ceiling.iter_mut().zip(loads) {
            if !load.is_empty() {
                *ceiling = (*ceiling).max(*load.select_nth_unstable(place).1);
            }
        }
    }

    /// The load of each machine. It is empty for a machine that has no process.
    pub fn loads(
        &self,
        machine_count: usize,
        placed: impl Iterator<Item = (ProcessId, MachineId)>,
    ) -> Vec<Vec<i64>> {
        let mut loads = vec![Vec::new(); machine_count];
        for (process, machine) in placed.filter(|(_, machine)| machine.exists()) {
            self.add(&mut loads[machine.index()], process);
        }
        loads
    }

    pub fn add(&self, load: &mut Vec<i64>, process: ProcessId) {
        load.resize(self.moments, 0);
        for (load, &amount) in load.iter_mut().zip(self.of(process)) {
            *load += i64::from(amount);
        }
    }

    pub fn subtract(&self, load: &mut [i64], process: ProcessId) {
        for (load, &amount) in load.iter_mut().zip(self.of(process)) {
            *load -= i64::from(amount);
        }
    }

    /// The same series within a component.
    pub(super) fn among(&self, machines: &[MachineId], processes: &[ProcessId]) -> Self {
        Self {
            demand: self.demand.clone(),
            rows: processes.iter().map(|process| self.rows[process.index()]).collect(),
            ceiling: machines.iter().map(|machine| self.ceiling[machine.index()]).collect(),
            safety: machines.iter().map(|machine| self.safety[machine.index()]).collect(),
            ..*self
        }
    }

    pub(super) fn is_sound(&self, resources: usize, machines: usize, processes: usize) -> bool {
        self.resource < resources
            && i64::from(self.risk) < MILLION
            && (1..=limits::MOMENTS as usize).contains(&self.moments)
            && self.rows.len() == processes
            && self.rows.iter().all(|&row| (row as usize + 1) * self.moments <= self.demand.len())
            && self.safety.len() == machines
    }
}

impl Model {
    /// Sets the ceilings of the history to `capacity`, or to any more that is `tolerated`.
    pub(super) fn set_ceilings(&mut self, capacity: &[u32], tolerated: Option<&[MachineId]>) {
        let width = self.resource_count();
        for series in &mut self.policy.history {
            series.ceiling =
                capacity.chunks(width).map(|row| row[series.resource].into()).collect();
            if let Some(assignment) = tolerated {
                series.tolerate(assignment);
            }
        }
    }

    /// Leaves what binds a restart from `assignment`. A machine that is overloaded there takes what
    /// does not raise its peak.
    pub(super) fn settle_history(&mut self, assignment: &[MachineId]) {
        let policy = &mut self.policy;
        policy.history.retain(|series| policy.limits_restarts.get(series.resource) != Some(&false));
        if !policy.history.is_empty() {
            let real = self.machines().flat_map(|machine| self.real_capacity_of(machine));
            self.set_ceilings(&real.copied().collect::<Vec<_>>(), Some(assignment));
            self.load_weight.fill(0);
        }
    }
}

/// The number of these amounts that are above `limit`.
#[inline]
pub fn count_above(amounts: impl Iterator<Item = i64>, limit: i64) -> usize {
    // The sign bit stands for a comparison, which the baseline instructions lack for 64 bits.
    amounts.map(|amount| (limit - amount) as u64 >> 63).sum::<u64>() as usize
}
