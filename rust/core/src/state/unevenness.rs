//! The cost of the goal `even`: the variance of each resource's utilisation, weighted by capacity.
//!
//! Utilisations are fixed-point numbers, rounded down, so that the cost is whole and exact.

use super::Usage;
use crate::model::{Goal, Instance, MachineId};

const FRACTION_BITS: u32 = 28;
/// In capacities. Counting no more keeps every sum within 128 bits.
const MOST_UTILISATION: i64 = 16;

/// Over the machines that count: capacity, times 1, the utilisation and its square.
#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    capacity: i128,
    first: i128,
    second: i128,
}

impl Moments {
    fn mean(self) -> i128 {
        self.first / self.capacity.max(1)
    }

    fn variance(self) -> i128 {
        let mean = self.mean();
        (self.second - 2 * mean * self.first + mean * mean * self.capacity) / self.capacity.max(1)
    }
}

/// Empty under the other goals.
#[derive(Clone, Debug)]
pub struct Unevenness(Vec<Moments>);

impl Unevenness {
    pub fn new(instance: &Instance) -> Self {
        let is_even = matches!(instance.policy.goal, Goal::Even { .. });
        Self(vec![Moments::default(); usize::from(is_even) * instance.resource_count()])
    }

    /// Adds a machine's usage (`sign` 1) or takes it off (`sign` -1).
    #[inline]
    pub fn count(&mut self, instance: &Instance, machine: MachineId, usage: &Usage, sign: i128) {
        if self.0.is_empty() || instance.policy.is_closed(machine) {
            return;
        }
        let amounts = usage.0.iter().zip(instance.capacity_of(machine));
        for (moments, (amounts, &capacity)) in self.0.iter_mut().zip(amounts) {
            let used = amounts.used.min(i64::from(capacity) * MOST_UTILISATION) as u64;
            let share = (u128::from(used) << FRACTION_BITS) / u128::from(capacity.max(1));
            let (share, capacity) = (share as i128, sign * i128::from(capacity));
            moments.capacity += capacity;
            moments.first += capacity * share;
            moments.second += capacity * share * share;
        }
    }

    pub fn cost(&self, instance: &Instance) -> i128 {
        let Goal::Even { weights } = &instance.policy.goal else { return 0 };
        let weighted = self.0.iter().zip(weights);
        weighted
            .map(|(it, &weight)| (it.variance() * i128::from(weight)) >> (2 * FRACTION_BITS))
            .sum()
    }

    /// For each resource, the fleet's capacity and its mean utilisation.
    pub fn fleet(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0
            .iter()
            .map(|it| (it.capacity as f64, it.mean() as f64 / f64::from(1 << FRACTION_BITS)))
    }
}
