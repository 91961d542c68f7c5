//! The list of the rules that tie processes to each other. Each part of an anneal has its own copy.

use super::conflict::Conflicts;
use super::dependency::Dependencies;
use super::replay::Replay;
use super::spread::Spread;
use super::{Groups, Rule, Scope, Step};
use crate::model::{MachineId, ProcessId};

#[derive(Clone, Debug)]
pub struct Relations {
    pub groups: Groups,
    pub conflicts: Conflicts,
    pub spread: Spread,
    pub dependencies: Dependencies,
    /// With a history, whether a process fits depends on when its neighbours are busy.
    pub replay: Replay,
}

impl Relations {
    /// These rules as a part sees them. `placed` lists its processes with their machines.
    pub fn for_part(&self, scope: Scope, placed: &[(ProcessId, MachineId)]) -> Self {
        Self::new(scope, placed, self.groups.for_part(scope, placed))
    }

    pub(super) fn new(scope: Scope, placed: &[(ProcessId, MachineId)], groups: Groups) -> Self {
        let replay = Replay::new(scope.instance, placed);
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
            groups,
            conflicts: Conflicts::new(scope, &sizes, &placed),
            spread: Spread::new(scope, &sizes, &placed),
            dependencies: Dependencies::new(scope, &sizes, &placed),
            replay,
        }
    }

    pub fn all(&self) -> [&dyn Rule; 5] {
        [&self.groups, &self.conflicts, &self.spread, &self.dependencies, &self.replay]
    }

    #[inline]
    pub fn violations(&self) -> u64 {
        self.groups.violations()
            + self.conflicts.violations()
            + self.spread.violations()
            + self.dependencies.violations()
            + self.replay.violations()
    }

    #[inline]
    pub fn shift(&mut self, scope: Scope, step: Step) {
        self.groups.shift(scope, step);
        self.replay.shift(scope, step);
        if step.service.is_some() {
            self.conflicts.shift(scope, step);
            self.spread.shift(scope, step);
            self.dependencies.shift(scope, step);
        }
    }
}
