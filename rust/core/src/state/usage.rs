//! What one machine has in use.

use crate::model::{Instance, MachineId, ProcessId};

#[derive(Clone, Copy, Debug, Default)]
pub struct Amounts {
    /// What the processes on the machine require.
    pub used: i64,
    /// `used` and, of a transient resource, what processes that left the machine still hold.
    pub held: i64,
}

/// The amounts of each resource. The costs and the constraint on them are in files of their own.
#[derive(Clone, Debug)]
pub struct Usage(pub Box<[Amounts]>);

impl Usage {
    pub fn empty(instance: &Instance) -> Self {
        Self(vec![Amounts::default(); instance.resource_count()].into())
    }

    pub fn add_original(&mut self, instance: &Instance, process: ProcessId) {
        for (amounts, &requirement) in self.0.iter_mut().zip(instance.requirement_of(process)) {
            amounts.used += i64::from(requirement);
            amounts.held += i64::from(requirement);
        }
    }

    /// Lets a process arrive at `machine` (`sign` 1) or leave it (`sign` -1).
    #[inline]
    pub fn change(
        &mut self,
        instance: &Instance,
        machine: MachineId,
        process: ProcessId,
        sign: i64,
    ) {
        let is_home = instance.home(process) == machine;
        let resources = instance.requirement_of(process).iter().zip(&instance.transient);
        for (amounts, (&requirement, &transient)) in self.0.iter_mut().zip(resources) {
            let change = sign * i64::from(requirement);
            amounts.used += change;
            amounts.held += if is_home && transient { 0 } else { change };
        }
    }
}
