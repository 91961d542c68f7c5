//! The processes of a `together` set share a machine. The rule binds those of them that run.

use rustc_hash::FxHashMap;

use super::{Rule, Scope, Start, Step, View, words};
use crate::model::{Instance, MachineId, ProcessId, Service, ServiceId};

#[derive(Clone, Debug)]
pub struct Together {
    members_on: FxHashMap<(u32, MachineId), i64>,
    machines_of_set: Vec<i64>,
    /// The machines of each set beyond its first.
    violations: i64,
}

impl Together {
    pub fn new(instance: &Instance, placed: &[(ProcessId, MachineId)]) -> Self {
        let machines_of_set = vec![0; instance.topology().together_sets.len()];
        let mut together =
            Self { members_on: FxHashMap::default(), machines_of_set, violations: 0 };
        for &(process, machine) in placed {
            if let Some(set) = instance.topology().together_set(process) {
                together.count(set, machine, 1);
            }
        }
        together
    }

    fn count(&mut self, set: u32, machine: MachineId, sign: i64) {
        if !machine.exists() {
            return;
        }
        let members = self.members_on.entry((set, machine)).or_default();
        *members += sign;
        let is_first_or_last = *members == sign.max(0);
        if is_first_or_last {
            let machines = &mut self.machines_of_set[set as usize];
            self.violations += (*machines + sign).max(1) - (*machines).max(1);
            *machines += sign;
        }
        if *members == 0 {
            self.members_on.remove(&(set, machine));
        }
    }
}

impl Rule for Together {
    fn violations(&self) -> u64 {
        self.violations as u64
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        if let Some(set) = scope.instance.topology().together_set(step.process) {
            self.count(set, step.from, -1);
            self.count(set, step.to, 1);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        let set = view.instance.topology().together_set(process);
        set.is_some_and(|set| self.machines_of_set[set as usize] > 1)
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        view.instance.topology().together_set(process).is_some_and(|set| {
            self.machines_of_set[set as usize] > 0 && !self.members_on.contains_key(&(set, to))
        })
    }

    fn refusal(&self, _: View, _: ProcessId, _: MachineId) -> String {
        "without its group".into()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        let mut mates = view.instance.topology().mates(restart.process).iter().copied();
        mates.find(|&mate| {
            view.machine(mate) != goal[mate.index()] && view.machine(mate) == restart.from
        })
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let topology = start.instance.topology();
        topology.together_sets.iter().find_map(|set| {
            let members: Vec<_> =
                set.iter().copied().filter(|&member| start.runs(member)).collect();
            let name = format!(
                "Group {} ({})",
                words::listed("together", [instance.policy.together[members.first()?.index()]]),
                words::listed("process", members.iter().map(|member| member.0))
            );
            let is_crowded = |&(id, service): &(ServiceId, &Service)| {
                let siblings =
                    members.iter().filter(|&&member| topology.service(member) == Some(id));
                siblings.count() > service.max_per_machine as usize
            };
            let crowded =
                members.iter().filter_map(|&member| topology.service_of(member)).find(is_crowded);
            if let Some((_, service)) = crowded {
                let service = words::service(service);
                return Some(format!(
                    "{name} has more processes of service {service} than may share a machine."
                ));
            }
            (!start.can_hold(&members))
                .then(|| format!("{name} must be together, and no machine can hold it."))
        })
    }
}

impl Instance {
    /// The first process of a `together` set that no machine could hold even if it were empty and
    /// open, and whether any machine is allowed for all of the set.
    pub fn oversized_set(&self) -> Option<(ProcessId, bool)> {
        let pinned = vec![false; self.process_count()];
        let start = Start::new(self, &pinned, usize::MAX);
        self.topology().together_sets.iter().find_map(|set| {
            let admits =
                |&to: &MachineId| set.iter().all(|&member| self.policy.allowed.admits(member, to));
            let options = self.machines().filter(admits);
            let demand = start.demand(set.clone());
            let fits = options.clone().any(|machine| start.has_room(machine, &demand));
            (!fits).then(|| (set[0], options.count() > 0))
        })
    }
}
