//! Freeing machines with no preparation: each process goes to the first host that is seen for it.

use super::Descent;
use crate::model::{MachineId, ProcessId};
use crate::search::best::Rank;
use crate::search::tuning::EMPTYING_TARGETS;

impl Descent<'_> {
    /// Tries each machine once. Those that save most for each process tend to come first. The order
    /// is partly drawn, or a series of short calls would spend itself on the same few failures.
    pub(super) fn empty_machines(&mut self) {
        let instance = self.state.instance().clone();
        let mut residents = vec![Vec::new(); instance.machine_count()];
        for process in instance.processes().filter(|&process| !instance.policy.is_daemon(process)) {
            if let Some(list) = residents.get_mut(self.state.machine(process).index()) {
                list.push(process);
            }
        }
        let mut hosts: Vec<_> =
            instance.machines().filter(|machine| !residents[machine.index()].is_empty()).collect();
        let rate = |&machine: &MachineId| {
            let saving = instance.policy.running_cost(machine) as f32;
            (self.random.unit() * saving / residents[machine.index()].len() as f32, machine)
        };
        let mut rated: Vec<_> = hosts.iter().map(rate).collect();
        rated.sort_by(|one, other| other.0.total_cmp(&one.0));
        for (_, machine) in rated.into_iter().take_while(|_| !self.budget.is_over()) {
            let leaving = std::mem::take(&mut residents[machine.index()]);
            if self.empty_if_it_pays(machine, &leaving, &hosts) {
                hosts.retain(|&host| host != machine);
            }
            for process in leaving {
                residents[self.state.machine(process).index()].push(process);
            }
        }
    }

    fn empty_if_it_pays(
        &mut self,
        machine: MachineId,
        leaving: &[ProcessId],
        hosts: &[MachineId],
    ) -> bool {
        if leaving.iter().any(|process| self.limits.pinned[process.index()]) {
            return false;
        }
        let rank = Rank::of(self.state);
        let pays = leaving.iter().all(|&process| self.move_to_a_host(process, hosts))
            && Rank::of(self.state) < rank;
        if !pays {
            for &process in leaving {
                self.state.place(process, machine);
            }
        }
        pays
    }

    /// Tells whether it has found one. If not, the process is left unplaced.
    fn move_to_a_host(&mut self, process: ProcessId, hosts: &[MachineId]) -> bool {
        let from = self.state.place(process, MachineId::NOWHERE);
        let (before, after) = hosts.split_at(self.random.below(hosts.len()));
        for &host in after.iter().chain(before).take(EMPTYING_TARGETS) {
            if self.budget.is_spent() {
                break;
            }
            self.budget.count(1);
            if host != from
                && self.stays_safe(process, host)
                && self.rank_on(process, host).is_some()
            {
                self.state.place(process, host);
                return true;
            }
        }
        false
    }

    /// Whether an unplaced process would add no use above a machine's safety capacities.
    fn stays_safe(&self, process: ProcessId, machine: MachineId) -> bool {
        let instance = self.state.instance();
        let usage = &self.state.usage(machine).amounts;
        let safety = instance.safety_capacity_of(machine);
        instance.requirement_of(process).iter().enumerate().all(|(resource, &amount)| {
            let is_free = amount == 0 || instance.load_weight[resource] == 0;
            is_free || usage[resource].used + i64::from(amount) <= i64::from(safety[resource])
        })
    }
}
