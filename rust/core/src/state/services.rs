//! The list of constraints on services. A new one gets a file, a field and a line in each method.

use super::conflict::Conflicts;
use super::dependency::Dependencies;
use super::spread::Spread;
use super::{Move, Scope, Step};

#[derive(Clone, Debug)]
pub struct Services {
    pub conflicts: Conflicts,
    pub spread: Spread,
    pub dependencies: Dependencies,
}

impl Services {
    /// `placed` lists the processes in `scope` with their machines.
    pub fn new(scope: Scope, placed: &[Move]) -> Self {
        let topology = scope.instance.topology();
        let placed: Vec<_> = placed
            .iter()
            .filter_map(|&(process, machine)| Some((topology.service(process)?, machine)))
            .collect();
        let mut sizes = vec![0; topology.services.len()];
        for (service, _) in &placed {
            sizes[service.index()] += 1;
        }
        Self {
            conflicts: Conflicts::new(scope, &sizes, &placed),
            spread: Spread::new(scope, &sizes, &placed),
            dependencies: Dependencies::new(scope, &sizes, &placed),
        }
    }

    #[inline]
    pub fn violations(&self) -> u64 {
        self.conflicts.violations + self.spread.violations + self.dependencies.violations
    }

    #[inline]
    pub fn shift(&mut self, scope: Scope, step: Step) {
        self.conflicts.shift(step);
        self.spread.shift(scope, step);
        self.dependencies.shift(scope, step);
    }

    /// A step from nowhere.
    pub fn start(&mut self, scope: Scope, Step { service, to, .. }: Step) {
        let topology = scope.instance.topology();
        self.conflicts.enter(service, to);
        if topology.services[service.index()].spreads() {
            self.spread.start(service, topology.location(to));
        }
        if topology.services[service.index()].has_dependencies() {
            self.dependencies.enter(scope, service, topology.neighborhood(to));
        }
    }

    /// A step to nowhere.
    pub fn stop(&mut self, scope: Scope, Step { service, from, .. }: Step) {
        let topology = scope.instance.topology();
        self.conflicts.leave(service, from);
        if topology.services[service.index()].spreads() {
            self.spread.stop(service, topology.location(from));
        }
        if topology.services[service.index()].has_dependencies() {
            self.dependencies.leave(scope, service, topology.neighborhood(from));
        }
    }
}
