//! The costs, and a bound on their sum.

use super::{State, balance, load};
use crate::model::Goal;

/// Weighted costs. See [`crate::model::limits`] for why they cannot overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub load: i128,
    pub balance: i128,
    pub process_move: i128,
    pub service_move: i128,
    pub machine_move: i128,
    pub unevenness: i128,
    pub running: i128,
}

impl Cost {
    pub fn total(&self) -> i128 {
        self.of_machines() + self.process_move + self.service_move + self.machine_move
    }

    /// All but the moves.
    pub fn of_machines(&self) -> i128 {
        self.load + self.balance + self.unevenness + self.running
    }
}

/// The load and balance cost if the fleet were one machine. No assignment that places the same
/// processes as `state` costs less.
pub fn lower_bound(state: &State) -> i128 {
    let costs =
        fleet_pressure(state).into_iter().map(|(weight, over)| i128::from(weight) * over.max(0));
    match state.instance().policy.goal {
        Goal::Pack { load_factor, .. } => costs.sum::<i128>() * load_factor,
        _ => costs.sum(),
    }
}

/// For each resource, then each balance cost: its weight, and how far the fleet as one machine is
/// past the point where that cost starts.
pub(crate) fn fleet_pressure(state: &State) -> Vec<(u32, i128)> {
    let instance = state.instance();
    let resources = instance.resource_count();
    let sum = |table: &[u32], resource: usize| -> i64 {
        table.iter().skip(resource).step_by(resources).map(|&value| i64::from(value)).sum()
    };
    let used: Vec<i64> = (0..resources)
        .map(|resource| instance.machines().map(|it| state.usage(it).0[resource].used).sum())
        .collect();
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
