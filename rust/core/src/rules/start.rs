//! The fleet before any move, as the rules examine it for what is plainly impossible.

use crate::model::{Instance, MachineId, ProcessId};

/// Each process, set or service that is examined takes a pass over the machines.
pub const MOST_EXAMINED: usize = 2000;

pub struct Start<'a> {
    pub instance: &'a Instance,
    pub max_moves: usize,
    pinned: &'a [bool],
    /// For each machine and resource, what its pinned processes require.
    pinned_usage: Vec<i64>,
}

impl<'a> Start<'a> {
    pub fn new(instance: &'a Instance, pinned: &'a [bool], max_moves: usize) -> Self {
        let mut start = Self { instance, max_moves, pinned, pinned_usage: Vec::new() };
        let mut usage = vec![0; instance.capacity.len()];
        for process in start.running().filter(|&process| start.is_pinned(process)) {
            let row = &mut usage[instance.home(process).index() * instance.resource_count()..];
            for (sum, &amount) in row.iter_mut().zip(instance.requirement_of(process)) {
                *sum += i64::from(amount);
            }
        }
        start.pinned_usage = usage;
        start
    }

    pub fn runs(&self, process: ProcessId) -> bool {
        self.instance.home(process).exists()
    }

    pub fn running(&self) -> impl Iterator<Item = ProcessId> {
        self.instance.processes().filter(|&process| self.runs(process))
    }

    /// Whether it runs and must end on a machine in service, which a drained one's daemon need not.
    pub fn needs_room(&self, process: ProcessId) -> bool {
        let policy = &self.instance.policy;
        self.runs(process)
            && !(policy.is_daemon(process) && policy.is_closed(self.instance.home(process)))
    }

    pub fn is_pinned(&self, process: ProcessId) -> bool {
        self.pinned[process.index()]
    }

    pub fn must_leave(&self, process: ProcessId) -> bool {
        !self.instance.permits(process, self.instance.home(process))
    }

    pub fn may_end_on(&self, process: ProcessId, machine: MachineId) -> bool {
        self.instance.permits(process, machine)
            && (!self.is_pinned(process) || machine == self.instance.home(process))
    }

    pub fn pinned_usage(&self, machine: MachineId) -> &[i64] {
        let resources = self.instance.resource_count();
        &self.pinned_usage[machine.index() * resources..][..resources]
    }

    /// What the processes require together, for each resource.
    pub fn demand(&self, processes: impl IntoIterator<Item = ProcessId>) -> Vec<i64> {
        let mut sums = vec![0; self.instance.resource_count()];
        for process in processes {
            for (sum, &amount) in sums.iter_mut().zip(self.instance.requirement_of(process)) {
                *sum += i64::from(amount);
            }
        }
        sums
    }

    /// Whether `demand` fits on a machine beside its pinned processes.
    pub fn has_room(&self, machine: MachineId, demand: &[i64]) -> bool {
        let room = self.instance.capacity_of(machine).iter().zip(self.pinned_usage(machine));
        room.zip(demand).all(|((&capacity, pinned), amount)| pinned + amount <= capacity.into())
    }

    /// Whether some machine could end with all of these processes.
    pub fn can_hold(&self, processes: &[ProcessId]) -> bool {
        let demand =
            self.demand(processes.iter().copied().filter(|&process| !self.is_pinned(process)));
        self.instance.machines().any(|machine| {
            self.has_room(machine, &demand)
                && processes.iter().all(|&process| self.may_end_on(process, machine))
        })
    }
}
