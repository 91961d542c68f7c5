//! The conflict constraint: a machine runs no more processes of a service than that allows.

use std::collections::BTreeMap;

use super::tally::Tally;
use super::{Remedy, Rule, Scope, Start, Step, View, words};
use crate::model::{MachineId, ProcessId, Service, ServiceId};

const NO_LIMIT: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Conflicts {
    /// Counts only the services that have a limit.
    on_machine: Tally,
    limits: Vec<u32>,
    /// The processes above the limit, over all services and machines.
    violations: u64,
}

impl Conflicts {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let services = &scope.instance.topology().services;
        let counted = services
            .iter()
            .zip(sizes)
            .map(|(service, &size)| size * usize::from(service.conflicts()));
        let limits = services
            .iter()
            .map(|service| if service.conflicts() { service.max_per_machine } else { NO_LIMIT });
        let mut conflicts = Self {
            on_machine: Tally::new(scope.instance.machine_count(), counted),
            limits: limits.collect(),
            violations: 0,
        };
        for &(service, machine) in placed {
            conflicts.enter(service, machine);
        }
        conflicts
    }

    /// Whether one more process would be too many.
    #[inline(always)]
    pub fn is_full(&self, service: ServiceId, machine: MachineId) -> bool {
        let limit = self.limits[service.index()];
        limit != NO_LIMIT && self.on_machine.get(service, machine.0) >= limit
    }

    fn is_broken(&self, service: ServiceId, machine: MachineId) -> bool {
        self.on_machine.get(service, machine.0) > self.limits[service.index()]
    }

    #[inline]
    fn enter(&mut self, service: ServiceId, machine: MachineId) {
        let limit = self.limits[service.index()];
        if limit != NO_LIMIT && machine.exists() {
            let before = self.on_machine.update(service, machine.0, |count| count + 1);
            self.violations += u64::from(before >= limit);
        }
    }

    #[inline]
    fn leave(&mut self, service: ServiceId, machine: MachineId) {
        let limit = self.limits[service.index()];
        if limit != NO_LIMIT && machine.exists() {
            let before = self.on_machine.update(service, machine.0, |count| count - 1);
            self.violations -= u64::from(before > limit);
        }
    }
}

impl Rule for Conflicts {
    #[inline]
    fn violations(&self) -> u64 {
        self.violations
    }

    #[inline]
    fn shift(&mut self, _: Scope, step: Step) {
        if let Some(service) = step.service {
            self.leave(service, step.from);
            self.enter(service, step.to);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        let service = view.instance.topology().service(process);
        service.is_some_and(|service| self.is_broken(service, view.machine(process)))
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        view.instance.topology().service(process).is_some_and(|service| self.is_full(service, to))
    }

    fn refusal(&self, _: View, _: ProcessId, _: MachineId) -> String {
        "full of its service".into()
    }

    fn remedies(&self, view: View, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let Some((_, service)) = view.instance.topology().service_of(process) else {
            return Vec::new();
        };
        let siblings = service.members.iter().filter(|&&member| view.machine(member) == to);
        siblings.copied().map(Remedy::anywhere).collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        let (id, service) = view.instance.topology().service_of(restart.process)?;
        if !self.is_broken(id, restart.to) {
            return None;
        }
        let leaves = |&member: &ProcessId| {
            view.machine(member) == restart.to && goal[member.index()] != restart.to
        };
        service.members.iter().copied().find(leaves)
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        // A limit that a group implies is that group's to explain.
        let stated = &start.instance.policy.max_per_machine;
        let is_own = |service: &Service| {
            stated.get(service.number as usize).is_none_or(|&own| own == service.max_per_machine)
        };
        let services = start
            .instance
            .topology()
            .services
            .iter()
            .filter(|service| service.conflicts() && is_own(service));
        (services.clone().find_map(|service| too_few_machines(start, service)))
            .or_else(|| services.clone().find_map(|service| pinned_together(start, service)))
    }
}

/// Compares the whole service with the fleet, and each part of it with its allowed machines.
fn too_few_machines(start: &Start, service: &Service) -> Option<String> {
    let instance = start.instance;
    let limit = service.max_per_machine as usize;
    let policy = &instance.policy;
    let mut sizes = BTreeMap::<Option<u32>, usize>::new();
    for &process in service.members.iter().filter(|&&member| start.needs_room(member)) {
        *sizes.entry(None).or_default() += 1;
        if let Some(set) = policy.allowed.set_of(process) {
            *sizes.entry(Some(set)).or_default() += 1;
        }
    }
    sizes.into_iter().find_map(|(set, size)| {
        let is_usable = |&machine: &MachineId| {
            !policy.is_closed(machine)
                && set.is_none_or(|set| policy.allowed.contains(set, machine))
        };
        let machines = instance.machines().filter(is_usable).take(size).count();
        (size > limit * machines).then(|| {
            let place = if limit == 1 {
                "on a shared machine".into()
            } else {
                format!("above {limit} on a machine")
            };
            format!(
                "Service {} has {size} processes, which conflict {place}, but only {machines} \
                 machines may be used. Raise its max_per_machine if they may share more.",
                words::service(service)
            )
        })
    })
}

fn pinned_together(start: &Start, service: &Service) -> Option<String> {
    let pinned =
        service.members.iter().filter(|&&member| start.runs(member) && start.is_pinned(member));
    let mut homes: Vec<_> = pinned.map(|&member| start.instance.home(member)).collect();
    homes.sort_unstable();
    let crowd = homes
        .chunk_by(PartialEq::eq)
        .find(|crowd| crowd.len() > service.max_per_machine as usize)?;
    Some(format!(
        "Processes of service {} conflict, as they are pinned to machine {}.",
        words::service(service),
        words::machine(crowd[0])
    ))
}
