//! The five costs, and a bound on their sum.

use super::{balance, load};
use crate::model::Instance;

/// Weighted costs. See [`crate::model::limits`] for why they cannot overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub load: i128,
    pub balance: i128,
    pub process_move: i128,
    pub service_move: i128,
    pub machine_move: i128,
}

impl Cost {
    pub fn total(&self) -> i128 {
        self.load + self.balance + self.process_move + self.service_move + self.machine_move
    }
}

/// The load and balance cost if the fleet were one machine. No assignment costs less.
pub fn lower_bound(instance: &Instance) -> i128 {
    fleet_pressure(instance)
        .into_iter()
        .map(|(weight, over)| i128::from(weight) * over.max(0))
        .sum()
}

/// For each resource, then each balance cost: its weight, and how far the fleet as one machine is
/// past the point where that cost starts.
pub(crate) fn fleet_pressure(instance: &Instance) -> Vec<(u32, i128)> {
    let resources = instance.resource_count();
    let sum = |table: &[u32], resource: usize| -> i64 {
        table.iter().skip(resource).step_by(resources).map(|&value| i64::from(value)).sum()
    };
    let used: Vec<_> =
        (0..resources).map(|resource| sum(&instance.requirement, resource)).collect();
    let loads = (0..resources).map(|resource| {
        let over = load::overload(used[resource], sum(&instance.safety_capacity, resource));
        (instance.load_weight[resource], over)
    });
    let balances = instance.balance.iter().map(|it| {
        (
            it.weight,
            balance::imbalance(it, |resource| sum(&instance.capacity, resource) - used[resource]),
        )
    });
    loads.chain(balances).collect()
}
