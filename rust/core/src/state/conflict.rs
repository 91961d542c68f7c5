//! The conflict constraint: a machine runs no more processes of a service than that allows.

use super::tally::Tally;
use super::{Scope, Step};
use crate::model::{MachineId, ServiceId};

const NO_LIMIT: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Conflicts {
    /// Counts only the services that have a limit.
    on_machine: Tally,
    limits: Vec<u32>,
    /// The processes above the limit, over all services and machines.
    pub violations: u64,
}

impl Conflicts {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let services = &scope.instance.topology().services;
        let counted =
            services.iter().zip(sizes).map(|(it, &size)| size * usize::from(it.conflicts()));
        let limits =
            services.iter().map(|it| if it.conflicts() { it.max_per_machine } else { NO_LIMIT });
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

    pub fn is_broken(&self, service: ServiceId, machine: MachineId) -> bool {
        self.on_machine.get(service, machine.0) > self.limits[service.index()]
    }

    #[inline]
    pub fn shift(&mut self, step: Step) {
        self.leave(step.service, step.from);
        self.enter(step.service, step.to);
    }

    #[inline]
    pub fn enter(&mut self, service: ServiceId, machine: MachineId) {
        let limit = self.limits[service.index()];
        if limit != NO_LIMIT {
            let before = self.on_machine.update(service, machine.0, |count| count + 1);
            self.violations += u64::from(before >= limit);
        }
    }

    #[inline]
    pub fn leave(&mut self, service: ServiceId, machine: MachineId) {
        let limit = self.limits[service.index()];
        if limit != NO_LIMIT {
            let before = self.on_machine.update(service, machine.0, |count| count - 1);
            self.violations -= u64::from(before > limit);
        }
    }
}
