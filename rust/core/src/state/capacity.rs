//! The capacity constraint and the transient constraint, which is the same test on what is held.

use super::Usage;
use crate::model::{Instance, MachineId};

impl Usage {
    /// For each resource, what is held less the capacity.
    #[inline]
    pub fn over_capacity(
        &self,
        instance: &Instance,
        machine: MachineId,
    ) -> impl Iterator<Item = i64> {
        let capacities = instance.capacity_of(machine);
        self.0.iter().zip(capacities).map(|(amounts, &capacity)| amounts.held - i64::from(capacity))
    }

    #[inline]
    pub fn overfills(&self, instance: &Instance, machine: MachineId) -> bool {
        self.over_capacity(instance, machine).any(|over| over > 0)
    }
}
