//! The list of the rules that tie processes to each other. Each part of an anneal has its own copy.

use super::conflict::Conflicts;
use super::dependency::Dependencies;
use super::spread::Spread;
use super::{Rule, Scope, Step};
use crate::model::{MachineId, ProcessId};

#[derive(Clone, Debug)]
pub struct Relations {
    pub conflicts: Conflicts,
    pub spread: Spread,
    pub dependencies: Dependencies,
}

impl Relations {
    /// `placed` lists the processes in `scope` with their machines.
    pub fn new(scope: Scope, placed: &[(ProcessId, MachineId)]) -> Self {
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

    pub fn all(&self) -> [&dyn Rule; 3] {
        [&self.conflicts, &self.spread, &self.dependencies]
    }

    #[inline]
    pub fn violations(&self) -> u64 {
        self.conflicts.violations() + self.spread.violations() + self.dependencies.violations()
    }

    #[inline]
    pub fn shift(&mut self, scope: Scope, step: Step) {
        if step.service.is_some() {
            self.conflicts.shift(scope, step);
            self.spread.shift(scope, step);
            self.dependencies.shift(scope, step);
        }
    }
}
