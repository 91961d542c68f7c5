//! The balance cost: too little of one resource free for what is free of another.

use super::Usage;
use crate::model::{Balance, Instance, MachineId};

#[inline]
pub fn imbalance(balance: &Balance, free: impl Fn(usize) -> i64) -> i128 {
    i128::from(balance.target) * i128::from(free(balance.first as usize))
        - i128::from(free(balance.second as usize))
}

impl Usage {
    /// For each balance cost, how much of its second resource is missing; negative if none is.
    #[inline]
    pub fn imbalances(
        &self,
        instance: &Instance,
        machine: MachineId,
    ) -> impl Iterator<Item = i128> {
        let capacity = instance.capacity_of(machine);
        let free = move |resource: usize| i64::from(capacity[resource]) - self.0[resource].used;
        instance.balance.iter().map(move |balance| imbalance(balance, free))
    }

    pub fn balance_cost(&self, instance: &Instance, machine: MachineId) -> i128 {
        let weighted = self.imbalances(instance, machine).zip(&instance.balance);
        weighted.map(|(missing, balance)| missing.max(0) * i128::from(balance.weight)).sum()
    }
}
