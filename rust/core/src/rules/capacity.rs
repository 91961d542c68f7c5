//! A machine holds no more than its capacity. Of a transient resource, it also holds what has left.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::start::MOST_EXAMINED;
use super::{Rule, Scope, Start, Step, View, words};
use crate::model::{Availability, Instance, MachineId, ProcessId, Usage};

impl Usage {
    /// For each resource, what is held less the capacity.
    #[inline]
    pub fn over_capacity(
        &self,
        instance: &Instance,
        machine: MachineId,
    ) -> impl Iterator<Item = i64> {
        let amounts = self.amounts.iter().zip(instance.capacity_of(machine));
        amounts.map(|(amounts, &capacity)| amounts.held - i64::from(capacity))
    }

    #[inline]
    pub fn overfills(&self, instance: &Instance, machine: MachineId) -> bool {
        self.over_capacity(instance, machine).any(|over| over > 0)
    }
}

#[derive(Clone, Debug)]
pub struct Capacity {
    pub usage: Vec<Usage>,
    overfull: u64,
}

impl Capacity {
    pub fn new(instance: &Instance) -> Self {
        let usage = Usage::original(instance);
        let overfull = instance
            .machines()
            .filter(|&machine| usage[machine.index()].overfills(instance, machine));
        Self { overfull: overfull.count() as u64, usage }
    }

    /// For each resource, the room between two waves of a plan, when a finished move holds nothing
    /// on the machine that it left.
    pub fn free(&self, instance: &Instance, machine: MachineId) -> impl Iterator<Item = i64> {
        let amounts = self.usage[machine.index()].amounts.iter().zip(instance.capacity_of(machine));
        amounts.map(|(amounts, &capacity)| i64::from(capacity) - amounts.used)
    }

    /// Whether a process fits into that room.
    pub fn fits_now(&self, instance: &Instance, process: ProcessId, to: MachineId) -> bool {
        let mut amounts = self.free(instance, to).zip(instance.requirement_of(process));
        amounts.all(|(free, &amount)| amount == 0 || i64::from(amount) <= free)
    }

    /// The first resource that a machine lacks for a process from elsewhere.
    fn lacking(&self, instance: &Instance, process: ProcessId, to: MachineId) -> Option<usize> {
        let over = self.usage[to.index()].over_capacity(instance, to);
        over.zip(instance.requirement_of(process))
            .position(|(over, &amount)| over + i64::from(amount) > 0)
    }

    /// What a machine can hold in the end. One that takes nothing new holds at most what it has.
    fn usable_capacity(&self, instance: &Instance, machine: MachineId, resource: usize) -> i64 {
        let capacity = i64::from(instance.capacity_of(machine)[resource]);
        match instance.policy.availability(machine) {
            Availability::Open => capacity,
            Availability::Drained | Availability::Down => 0,
            Availability::Cordoned | Availability::Evacuated => {
                capacity.min(self.usage[machine.index()].amounts[resource].used)
            }
        }
    }

    /// The first resource of which some processes need more than a set of allowed machines has, or
    /// the whole fleet if there is no set.
    fn shortage(
        &self,
        start: &Start,
        processes: &[ProcessId],
        set: Option<u32>,
    ) -> Option<Shortage> {
        let instance = start.instance;
        let is_in_set = |&machine: &MachineId| {
            set.is_none_or(|set| instance.policy.allowed.contains(set, machine))
        };
        let demands = start.demand(processes.iter().copied());
        demands.into_iter().enumerate().find_map(|(resource, demand)| {
            let machines = instance.machines().filter(is_in_set);
            let capacity =
                machines.map(|machine| self.usable_capacity(instance, machine, resource)).sum();
            (demand > capacity).then_some(Shortage { resource, demand, capacity })
        })
    }

    /// Compares demand and capacity in the whole fleet, and within each set of allowed machines.
    fn too_much_demand(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let counted: Vec<_> =
            instance.processes().filter(|&process| start.needs_room(process)).collect();
        if let Some(shortage) = self.shortage(start, &counted, None) {
            return Some(shortage.sentence("The processes", name_of_usable_machines(instance)));
        }
        let mut by_set = BTreeMap::<u32, Vec<ProcessId>>::new();
        for &process in &counted {
            if let Some(set) = instance.policy.allowed.set_of(process) {
                by_set.entry(set).or_default().push(process);
            }
        }
        let shared_sets = by_set.iter().filter(|(_, members)| members.len() > 1);
        shared_sets.take(MOST_EXAMINED).find_map(|(&set, members)| {
            let shortage = self.shortage(start, members, Some(set))?;
            let first = words::process(members[0]);
            let who = format!("Process {first} and the others with its allowed machines");
            Some(shortage.sentence(&who, "those machines"))
        })
    }

    fn immovable_usage(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let transient = |machine: MachineId, resource: usize| {
            if instance.transient[resource] {
                self.usage[machine.index()].amounts[resource].used
            } else {
                0
            }
        };
        let pinned = |machine: MachineId, resource: usize| start.pinned_usage(machine)[resource];
        let cause = "which is transient, so moving processes away frees none of it";
        overfilled_by(instance, transient, cause)
            .or_else(|| overfilled_by(instance, pinned, "for pinned processes alone"))
    }
}

struct Shortage {
    resource: usize,
    demand: i64,
    capacity: i64,
}

impl Shortage {
    fn sentence(&self, processes: &str, machines: &str) -> String {
        format!(
            "{processes} need {} of resource {}, but {machines} have a capacity of {}.",
            words::amount(self.resource, self.demand),
            words::resource(self.resource),
            words::amount(self.resource, self.capacity)
        )
    }
}

fn name_of_usable_machines(instance: &Instance) -> &'static str {
    let all_are =
        |states: &[_]| instance.policy.availability.iter().all(|state| states.contains(state));
    if all_are(&[Availability::Open]) {
        "the machines"
    } else if all_are(&[Availability::Open, Availability::Drained]) {
        "the machines that are not drained"
    } else {
        "the available machines"
    }
}

/// A sentence on the first machine whose capacity is below what is `held` there of a resource.
fn overfilled_by(
    instance: &Instance,
    held: impl Fn(MachineId, usize) -> i64,
    cause: &str,
) -> Option<String> {
    for machine in instance.machines() {
        for (resource, &capacity) in instance.capacity_of(machine).iter().enumerate() {
            if held(machine, resource) > capacity.into() {
                return Some(format!(
                    "Machine {} has a capacity of {} but uses {} of resource {}, {cause}.",
                    words::machine(machine),
                    words::amount(resource, capacity.into()),
                    words::amount(resource, held(machine, resource)),
                    words::resource(resource)
                ));
            }
        }
    }
    None
}

/// A process that has to move, and that fits on no machine.
fn fits_nowhere(start: &Start) -> Option<String> {
    let instance = start.instance;
    let has_to_move = |process: ProcessId| {
        let fits_at_home = || start.has_room(instance.home(process), &start.demand([process]));
        !start.is_pinned(process) && (start.must_leave(process) || !fits_at_home())
    };
    let mut kinds = FxHashSet::default();
    let mut leaving = Vec::new();
    for process in start.running().filter(|&process| has_to_move(process)) {
        let kind = (instance.requirement_of(process), instance.policy.allowed.set_of(process));
        if kinds.insert(kind) {
            leaving.push(process);
        }
    }
    leaving.sort_by_cached_key(|&process| -start.demand([process]).iter().sum::<i64>());
    let stuck =
        leaving.into_iter().take(MOST_EXAMINED).find(|&process| !start.can_hold(&[process]))?;
    Some(format!(
        "Process {} is above the capacity of every machine that it may run on.",
        words::process(stuck)
    ))
}

impl Rule for Capacity {
    fn violations(&self) -> u64 {
        self.overfull
    }

    #[inline]
    fn shift(&mut self, Scope { instance, .. }: Scope, step: Step) {
        for (machine, sign) in [(step.from, -1), (step.to, 1)] {
            if let Some(usage) = self.usage.get_mut(machine.index()) {
                self.overfull -= u64::from(usage.overfills(instance, machine));
                usage.change(instance, machine, step.process, sign);
                self.overfull += u64::from(usage.overfills(instance, machine));
            }
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        let machine = view.machine(process);
        self.usage.get(machine.index()).is_some_and(|usage| usage.overfills(view.instance, machine))
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        self.lacking(view.instance, process, to).is_some()
    }

    fn refusal(&self, view: View, process: ProcessId, to: MachineId) -> String {
        let resource = self.lacking(view.instance, process, to).unwrap_or_default();
        format!("with too little {}", words::resource(resource))
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        self.too_much_demand(start)
            .or_else(|| self.immovable_usage(start))
            .or_else(|| fits_nowhere(start))
    }
}
