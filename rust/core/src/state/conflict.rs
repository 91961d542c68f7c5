//! The conflict constraint: the processes of a service run on distinct machines.

use super::tally::Tally;
use super::{Scope, Step};
use crate::model::{MachineId, ServiceId};

#[derive(Clone, Debug)]
pub struct Conflicts {
    on_machine: Tally,
    /// The processes that share a machine with an earlier one of their service.
    pub violations: u64,
}

impl Conflicts {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let mut on_machine = Tally::new(scope.instance.machine_count(), sizes.iter().copied());
        let repeats =
            placed.iter().filter(|(service, machine)| !on_machine.enter(*service, machine.0));
        Self { violations: repeats.count() as u64, on_machine }
    }

    #[inline(always)]
    pub fn count(&self, service: ServiceId, machine: MachineId) -> u32 {
        self.on_machine.get(service, machine.0)
    }

    #[inline]
    pub fn shift(&mut self, step: Step) {
        self.violations -= u64::from(!self.on_machine.leave(step.service, step.from.0));
        self.violations += u64::from(!self.on_machine.enter(step.service, step.to.0));
    }
}
