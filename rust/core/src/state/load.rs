//! The load cost: usage above the safety capacity.

use super::Usage;
use crate::model::{Instance, MachineId};

#[inline]
pub fn overload(used: i64, safety_capacity: i64) -> i128 {
    i128::from(used - safety_capacity)
}

impl Usage {
    /// For each resource, the usage less the safety capacity.
    #[inline]
    pub fn overloads(&self, instance: &Instance, machine: MachineId) -> impl Iterator<Item = i128> {
        let safety = instance.safety_capacity_of(machine);
        self.0.iter().zip(safety).map(|(amounts, &safety)| overload(amounts.used, safety.into()))
    }

    pub fn load_cost(&self, instance: &Instance, machine: MachineId) -> i128 {
        let weighted = self.overloads(instance, machine).zip(&instance.load_weight);
        weighted.map(|(over, &weight)| over.max(0) * i128::from(weight)).sum()
    }
}
