//! The dependency constraint: a process runs in a neighborhood with each service that it needs.

use super::pacts::Cover;
use super::tally::Tally;
use super::{Scope, Step};
use crate::model::{MachineId, ServiceId};

#[derive(Clone, Debug)]
pub struct Dependencies {
    in_neighborhood: Tally,
    /// The dependencies unmet, each counted once a neighborhood.
    pub violations: u64,
}

impl Dependencies {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let topology = scope.instance.topology();
        let services = topology.services.iter().zip(sizes);
        let counted = services.map(|(it, &size)| size * usize::from(it.has_dependencies()));
        let mut in_neighborhood = Tally::new(topology.neighborhood_count, counted);
        let present: Vec<_> = (placed.iter())
            .filter(|(service, _)| topology.services[service.index()].has_dependencies())
            .map(|&(service, machine)| (service, topology.neighborhood(machine)))
            .filter(|&(service, neighborhood)| in_neighborhood.enter(service, neighborhood))
            .collect();
        let mut dependencies = Self { in_neighborhood, violations: 0 };
        // Parts are only cut from a state that meets the service constraints.
        if scope.is_whole() {
            let unmet = present.iter().map(|&(service, at)| dependencies.unmet(scope, service, at));
            dependencies.violations = unmet.sum();
        }
        dependencies
    }

    #[inline]
    pub fn shift(&mut self, scope: Scope, Step { service, from, to }: Step) {
        let topology = scope.instance.topology();
        let (from, to) = (topology.neighborhood(from), topology.neighborhood(to));
        if from == to || !topology.services[service.index()].has_dependencies() {
            return;
        }
        self.leave(scope, service, from);
        self.enter(scope, service, to);
    }

    /// Only for a service that has dependencies.
    #[inline]
    pub fn leave(&mut self, scope: Scope, service: ServiceId, from: u32) {
        if self.in_neighborhood.leave(service, from) {
            self.violations += self.relying(scope, service, from);
            self.violations -= self.unmet(scope, service, from);
        }
    }

    #[inline]
    pub fn enter(&mut self, scope: Scope, service: ServiceId, to: u32) {
        if self.in_neighborhood.enter(service, to) {
            self.violations += self.unmet(scope, service, to);
            self.violations -= self.relying(scope, service, to);
        }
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
                && scope.cover(needed, neighborhood) == Cover::None
        })
    }

    fn unmet(&self, scope: Scope, service: ServiceId, neighborhood: u32) -> u64 {
        self.missing(scope, service, neighborhood).count() as u64
    }

    /// How many violations it makes if `service` is missing from a neighborhood.
    fn relying(&self, scope: Scope, service: ServiceId, neighborhood: u32) -> u64 {
        let needed_by = &scope.instance.topology().services[service.index()].needed_by;
        match scope.cover(service, neighborhood) {
            Cover::Theirs => 0,
            Cover::Ours => 1,
            Cover::None => needed_by
                .iter()
                .filter(|&&it| self.in_neighborhood.get(it, neighborhood) > 0)
                .count() as u64,
        }
    }
}
