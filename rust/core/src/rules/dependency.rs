//! The dependency constraint: a process runs in a neighborhood with each service that it needs.

use super::reservations::{NOBODY, Partition, REST};
use super::tally::Tally;
use super::{Relations, Remedy, Rule, Scope, Start, Step, View, words};
use crate::model::{MachineId, ProcessId, ServiceId};

#[derive(Clone, Debug)]
pub struct Dependencies {
    in_neighborhood: Tally,
    /// The dependencies unmet, each counted once a neighborhood.
    violations: u64,
}

impl Dependencies {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let topology = scope.instance.topology();
        let services = topology.services.iter().zip(sizes);
        let counted =
            services.map(|(service, &size)| size * usize::from(service.has_dependencies()));
        let mut in_neighborhood = Tally::new(topology.neighborhood_count, counted);
        let present: Vec<_> = (placed.iter())
            .filter(|(service, _)| topology.services[service.index()].has_dependencies())
            .map(|&(service, machine)| (service, topology.neighborhood(machine)))
            .filter(|&(service, neighborhood)| in_neighborhood.enter(service, neighborhood))
            .collect();
        let mut dependencies = Self { in_neighborhood, violations: 0 };
        // Parts are only cut from a state that meets the service constraints.
        if scope.reservations.is_none() {
            let unmet =
                present.iter().map(|&(service, place)| dependencies.unmet(scope, service, place));
            dependencies.violations = unmet.sum();
        }
        dependencies
    }

    #[inline(always)]
    pub fn count(&self, service: ServiceId, neighborhood: u32) -> u32 {
        self.in_neighborhood.get(service, neighborhood)
    }

    /// The services that `service` needs and that are missing from a neighborhood.
    #[inline]
    pub fn missing(
        &self,
        scope: Scope,
        service: ServiceId,
        neighborhood: u32,
    ) -> impl Iterator<Item = ServiceId> {
        let needs = scope.instance.topology().services[service.index()].needs.iter().copied();
        needs.filter(move |&needed| {
            self.count(needed, neighborhood) == 0
                && keeper_of(scope, needed, neighborhood) == Keeper::Nobody
        })
    }

    /// The first service that a process would lack on a machine.
    fn lacking(&self, view: View, process: ProcessId, on: MachineId) -> Option<ServiceId> {
        let topology = view.instance.topology();
        self.missing(
            Scope::whole(view.instance),
            topology.service(process)?,
            topology.neighborhood(on),
        )
        .next()
    }

    /// The first service that depends on that of a process, and runs in its neighborhood.
    fn dependent(&self, view: View, process: ProcessId) -> Option<ServiceId> {
        let topology = view.instance.topology();
        let neighborhood = topology.neighborhood(view.machine(process));
        let needed_by = &topology.service_of(process)?.1.needed_by;
        needed_by.iter().copied().find(|&dependent| self.count(dependent, neighborhood) > 0)
    }

    fn unmet(&self, scope: Scope, service: ServiceId, neighborhood: u32) -> u64 {
        self.missing(scope, service, neighborhood).count() as u64
    }

    /// How many violations it makes if `service` is missing from a neighborhood.
    fn relying(&self, scope: Scope, service: ServiceId, neighborhood: u32) -> u64 {
        let needed_by = &scope.instance.topology().services[service.index()].needed_by;
        match keeper_of(scope, service, neighborhood) {
            Keeper::AnotherPart => 0,
            Keeper::ThisPart => 1,
            Keeper::Nobody => needed_by
                .iter()
                .filter(|&&dependent| self.in_neighborhood.get(dependent, neighborhood) > 0)
                .count() as u64,
        }
    }
}

/// For each service and neighborhood where another part may rely on it, who must keep it there.
pub struct Reserved(Tally);

impl Reserved {
    pub(super) fn new(view: View, partition: &Partition) -> Self {
        let topology = view.instance.topology();
        let mut first_part_in = vec![NOBODY; topology.neighborhood_count];
        let mut is_shared = vec![false; topology.neighborhood_count];
        for (part, machine) in partition.machines() {
            let neighborhood = topology.neighborhood(machine) as usize;
            if first_part_in[neighborhood] == NOBODY {
                first_part_in[neighborhood] = part;
            }
            is_shared[neighborhood] |= first_part_in[neighborhood] != part;
        }
        let sizes = topology
            .services
            .iter()
            .map(|service| service.members.len() * usize::from(service.has_dependencies()));
        let mut holder = Tally::new(topology.neighborhood_count, sizes);
        let mut keepers = holder.clone();
        let mut present = Vec::new();
        let services = topology.service_ids().zip(&topology.services);
        for (id, service) in services.filter(|(_, service)| service.has_dependencies()) {
            for machine in view.machines_of(&service.members) {
                let neighborhood = topology.neighborhood(machine);
                if holder.update(id, neighborhood, |keeper| partition.claim(keeper, machine))
                    == NOBODY
                {
                    present.push((id, neighborhood));
                }
            }
        }
        for (id, neighborhood) in present {
            let keeper = holder.get(id, neighborhood);
            let relies = |&dependent: &ServiceId| match holder.get(dependent, neighborhood) {
                NOBODY => false,
                REST => true,
                _ => is_shared[neighborhood as usize],
            };
            if keeper == REST || topology.services[id.index()].needed_by.iter().any(relies) {
                keepers.update(id, neighborhood, |_| keeper);
            }
        }
        Self(keepers)
    }
}

/// Who makes sure that a service stays in a neighborhood, for the sake of other parts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keeper {
    Nobody,
    ThisPart,
    AnotherPart,
}

#[inline]
fn keeper_of(scope: Scope, service: ServiceId, neighborhood: u32) -> Keeper {
    match scope.reservations.map(|reserved| reserved.dependencies.0.get(service, neighborhood)) {
        None | Some(NOBODY) => Keeper::Nobody,
        Some(keeper) if keeper == scope.part => Keeper::ThisPart,
        Some(_) => Keeper::AnotherPart,
    }
}

fn neighborhood_of(view: View, machine: MachineId) -> Option<u32> {
    machine.exists().then(|| view.instance.topology().neighborhood(machine))
}

impl Rule for Dependencies {
    #[inline]
    fn violations(&self) -> u64 {
        self.violations
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        let topology = scope.instance.topology();
        let has_any = |service: &ServiceId| topology.services[service.index()].has_dependencies();
        let Some(service) = step.service.filter(has_any) else { return };
        let [from, to] = [step.from, step.to]
            .map(|machine| machine.exists().then(|| topology.neighborhood(machine)));
        if from == to {
            return;
        }
        if let Some(from) = from
            && self.in_neighborhood.leave(service, from)
        {
            self.violations += self.relying(scope, service, from);
            self.violations -= self.unmet(scope, service, from);
        }
        if let Some(to) = to
            && self.in_neighborhood.enter(service, to)
        {
            self.violations += self.unmet(scope, service, to);
            self.violations -= self.relying(scope, service, to);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        self.lacking(view, process, view.machine(process)).is_some()
    }

    fn helpers<'a>(&self, view: View<'a>, process: ProcessId) -> Option<&'a [ProcessId]> {
        let needed = self.lacking(view, process, view.machine(process))?;
        Some(&view.instance.topology().services[needed.index()].members)
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        let topology = view.instance.topology();
        let from = view.machine(process);
        let Some(id) = topology.service(process) else { return false };
        let left = neighborhood_of(view, from);
        let is_last = |left| {
            let leaves_too = |&&mate: &&ProcessId| {
                view.machine(mate) == from && topology.service(mate) == Some(id)
            };
            self.count(id, left) as usize
                == topology.mates(process).iter().filter(leaves_too).count().max(1)
        };
        left != neighborhood_of(view, to)
            && (self.lacking(view, process, to).is_some()
                || (left.is_some_and(is_last) && self.dependent(view, process).is_some()))
    }

    fn refusal(&self, _: View, _: ProcessId, _: MachineId) -> String {
        "in a neighborhood that lacks a service that it depends on".into()
    }

    /// A service that is lacking may come. One that would be left alone may get another process of
    /// the mover's service, or leave too.
    fn remedies(&self, view: View, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let topology = view.instance.topology();
        let members =
            |service: ServiceId| topology.services[service.index()].members.iter().copied();
        let into = |place: Option<u32>| {
            move |process: ProcessId| {
                let enters = move |_: &Relations, view: View, to| {
                    neighborhood_of(view, to) == place
                        && neighborhood_of(view, view.machine(process)) != place
                };
                Remedy { process, helps: Box::new(enters) }
            }
        };
        if let Some(needed) = self.lacking(view, process, to) {
            return members(needed).map(into(neighborhood_of(view, to))).collect();
        }
        let Some(left) = neighborhood_of(view, view.machine(process)) else { return Vec::new() };
        let leaves = move |_: &Relations, view: View, to| neighborhood_of(view, to) != Some(left);
        let stranded = (self.dependent(view, process).into_iter().flat_map(members))
            .filter(|&member| neighborhood_of(view, view.machine(member)) == Some(left))
            .map(|process| Remedy { process, helps: Box::new(leaves) });
        let siblings = topology.service(process).into_iter().flat_map(members);
        siblings.map(into(Some(left))).chain(stranded).collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        let topology = view.instance.topology();
        let (id, service) = topology.service_of(restart.process)?;
        let pending = |service: ServiceId| {
            let members = topology.services[service.index()].members.iter().copied();
            members.filter(|&member| view.machine(member) != goal[member.index()])
        };
        let mending = |dependent: ServiceId, needed: ServiceId, machine: MachineId| {
            let place = neighborhood_of(view, machine)?;
            if self.count(dependent, place) == 0 || self.count(needed, place) > 0 {
                return None;
            }
            let is_there = |machine| neighborhood_of(view, machine) == Some(place);
            (pending(needed).find(|member| is_there(goal[member.index()])))
                .or_else(|| pending(dependent).find(|&member| is_there(view.machine(member))))
        };
        (service.needs.iter().find_map(|&needed| mending(id, needed, restart.to))).or_else(|| {
            service.needed_by.iter().find_map(|&dependent| mending(dependent, id, restart.from))
        })
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        let services = &start.instance.topology().services;
        services.iter().find_map(|service| {
            let needed = service
                .needs
                .iter()
                .map(|needed| &services[needed.index()])
                .find(|needed| needed.members.is_empty())?;
            service.members.iter().any(|&member| start.runs(member)).then(|| {
                format!(
                    "Service {} has a dependency on service {}, which has no process.",
                    words::service(service),
                    words::service(needed)
                )
            })
        })
    }
}
