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
        let overfull = instance.machines().filter(|&it| usage[it.index()].overfills(instance, it));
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
        over.zip(instance.requirement_of(process)).position(|(over, &it)| over + i64::from(it) > 0)
    }

    /// Compares demand and capacity in the whole fleet, and within each set of allowed machines.
    fn too_much_demand(&self, start: &Start) -> Option<String> {
        let (instance, policy) = (start.instance, &start.instance.policy);
        let offer = |machine: MachineId, resource: usize| {
            let capacity = i64::from(instance.capacity_of(machine)[resource]);
            match policy.availability(machine) {
                Availability::Open => capacity,
                _ if policy.is_closed(machine) => 0,
                _ => capacity.min(self.usage[machine.index()].amounts[resource].used),
            }
        };
        let compare = |who: &str, processes: &[ProcessId], place: &str, set: Option<u32>| {
            let counts = |&it: &MachineId| set.is_none_or(|set| policy.allowed.contains(set, it));
            let demands = start.demand(processes.iter().copied());
            demands.into_iter().enumerate().find_map(|(resource, demand)| {
                let capacity =
                    instance.machines().filter(counts).map(|it| offer(it, resource)).sum();
                (demand > capacity).then(|| {
                    format!(
                        "{who} need {} of resource {}, but {place} have a capacity of {}.",
                        words::amount(resource, demand),
                        words::resource(resource),
                        words::amount(resource, capacity)
                    )
                })
            })
        };
        let counted: Vec<_> = instance.processes().filter(|&it| start.needs_room(it)).collect();
        let all_are = |states: &[_]| policy.availability.iter().all(|it| states.contains(it));
        let place = if all_are(&[Availability::Open]) {
            "the machines"
        } else if all_are(&[Availability::Open, Availability::Drained]) {
            "the machines that are not drained"
        } else {
            "the available machines"
        };
        compare("The processes", &counted, place, None).or_else(|| {
            let mut by_set = BTreeMap::<u32, Vec<ProcessId>>::new();
            for &process in &counted {
                if let Some(set) = policy.allowed.set_of(process) {
                    by_set.entry(set).or_default().push(process);
                }
            }
            by_set.iter().filter(|it| it.1.len() > 1).take(MOST_EXAMINED).find_map(
                |(&set, members)| {
                    let first = words::process(members[0]);
                    let who = format!("Process {first} and the others with its allowed machines");
                    compare(&who, members, "those machines", Some(set))
                },
            )
        })
    }

    fn immovable_usage(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let find = |cause: &str, held: &dyn Fn(MachineId, usize) -> i64| {
            instance.machines().find_map(|machine| {
                let mut capacities =
                    instance.capacity_of(machine).iter().map(|&it| i64::from(it)).enumerate();
                let (resource, capacity) = capacities.find(|it| held(machine, it.0) > it.1)?;
                Some(format!(
                    "Machine {} has a capacity of {} but uses {} of resource {}, {cause}.",
                    words::machine(machine),
                    words::amount(resource, capacity),
                    words::amount(resource, held(machine, resource)),
                    words::resource(resource)
                ))
            })
        };
        let transient = |machine: MachineId, resource: usize| {
            self.usage[machine.index()].amounts[resource].used
                * i64::from(instance.transient[resource])
        };
        find("which is transient, so moving processes away frees none of it", &transient)
            .or_else(|| find("for pinned processes alone", &|it, at| start.pinned_usage(it)[at]))
    }
}

/// A process that has to move, and that fits on no machine.
fn homeless(start: &Start) -> Option<String> {
    let instance = start.instance;
    let mut kinds = FxHashSet::default();
    let mut leaving: Vec<_> = (start.running())
        .filter(|&it| !start.is_pinned(it))
        .filter(|&it| {
            start.must_leave(it) || !start.has_room(instance.home(it), &start.demand([it]))
        })
        .filter(|&it| {
            kinds.insert((instance.requirement_of(it), instance.policy.allowed.set_of(it)))
        })
        .collect();
    leaving.sort_by_cached_key(|&it| -start.demand([it]).iter().sum::<i64>());
    let stuck = leaving.into_iter().take(MOST_EXAMINED).find(|&it| !start.can_hold(&[it]))?;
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
        self.usage.get(machine.index()).is_some_and(|it| it.overfills(view.instance, machine))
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
            .or_else(|| homeless(start))
    }
}
