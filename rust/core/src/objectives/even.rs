//! The goal `even`: the variance of each resource's utilisation, weighted by capacity.
//!
//! Utilisations are fixed-point numbers, rounded down, so that the cost is whole and exact.

use super::{Cost, Estimate, Objective, Shape};
use crate::model::{Instance, MachineId, ProcessId, Usage};

const FRACTION_BITS: u32 = 28;
/// A machine counts as holding at most so many capacities, which keeps every sum within 128 bits.
const MOST_UTILISATION: i64 = 16;
/// Where moves are free, the smallest gain that is sought, in mean process values. A finer one
/// makes the anneal spend longer in the cold.
const SMALLEST_GAIN: f64 = 1e-4;

/// Over the machines in service, the sums of capacity times 1, the utilisation and its square.
#[derive(Clone, Copy, Default)]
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

#[derive(Clone)]
pub struct Even {
    /// For each resource, the cost of a variance of 1.
    weights: Vec<u64>,
    moments: Vec<Moments>,
    /// The utilisation of each machine and resource, as the moments count it.
    shares: Vec<u64>,
}

impl Even {
    pub fn new(instance: &Instance, weights: &[u64]) -> Self {
        let moments = |resource: usize| {
            let in_service =
                instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
            let capacity =
                in_service.map(|machine| i128::from(instance.capacity_of(machine)[resource])).sum();
            Moments { capacity, ..Moments::default() }
        };
        Self {
            weights: weights.to_vec(),
            moments: (0..weights.len()).map(moments).collect(),
            shares: vec![0; instance.capacity.len()],
        }
    }
}

impl Objective for Even {
    fn update(&mut self, instance: &Instance, machine: MachineId, usage: &Usage) {
        if instance.policy.is_closed(machine) {
            return;
        }
        let shares = &mut self.shares[machine.index() * self.moments.len()..];
        let amounts = usage.amounts.iter().zip(instance.capacity_of(machine));
        for ((moments, share), (amounts, &capacity)) in
            self.moments.iter_mut().zip(shares).zip(amounts)
        {
            let used = amounts.used.min(i64::from(capacity) * MOST_UTILISATION) as u64;
            let before =
                std::mem::replace(share, (used << FRACTION_BITS) / u64::from(capacity.max(1)));
            let before = i128::from(before);
            let after = i128::from(*share);
            moments.first += i128::from(capacity) * (after - before);
            moments.second += i128::from(capacity) * (after * after - before * before);
        }
    }

    fn cost(&self) -> Cost {
        let weighted = self.moments.iter().zip(&self.weights);
        let costs = weighted.map(|(moments, &weight)| {
            (moments.variance() * i128::from(weight)) >> (2 * FRACTION_BITS)
        });
        Cost { unevenness: costs.sum(), ..Cost::default() }
    }

    fn lower_bound(&self, _: &Instance, _: &[Usage]) -> i128 {
        0
    }

    fn estimate(&self, instance: &Instance, _: &[Usage]) -> Box<dyn Estimate> {
        let describe = |(resource, (moments, &weight)): (usize, (&Moments, &u64))| {
            let machines =
                instance.machines().filter(|&machine| instance.capacity_of(machine)[resource] > 0);
            let total = (moments.capacity as f64).max(1.0);
            Resource {
                mean: moments.mean() as f64 / f64::from(1 << FRACTION_BITS),
                rate: weight as f64 / total,
                mean_capacity: total / machines.count().max(1) as f64,
            }
        };
        Box::new(FairShares {
            resources: self.moments.iter().zip(&self.weights).enumerate().map(describe).collect(),
            ones: vec![1.0; self.weights.len()],
        })
    }

    fn boxed(&self) -> Box<dyn Objective> {
        Box::new(self.clone())
    }
}

struct Resource {
    /// The fleet's utilisation.
    mean: f64,
    /// The weight over the fleet's capacity.
    rate: f64,
    mean_capacity: f64,
}

impl Resource {
    fn distance(&self, used: i64, capacity: u32) -> f32 {
        (used as f64 - self.mean * f64::from(capacity)) as f32
    }

    fn factor(&self, capacity: u32) -> f32 {
        if capacity == 0 { 0.0 } else { (self.rate / f64::from(capacity)) as f32 }
    }
}

/// Each machine pays for the square of its distance from its fair share. That share is fixed, since
/// moves change no total.
struct FairShares {
    resources: Vec<Resource>,
    ones: Vec<f32>,
}

impl Estimate for FairShares {
    fn shape(&self) -> Shape {
        Shape::Square
    }

    fn weights(&self) -> &[f32] {
        &self.ones
    }

    fn deviations(
        &self,
        instance: &Instance,
        machine: MachineId,
        usage: &Usage,
        lanes: &mut [f32],
    ) {
        for (resource, &capacity) in instance.capacity_of(machine).iter().enumerate() {
            lanes[resource] =
                self.resources[resource].distance(usage.amounts[resource].used, capacity);
        }
    }

    fn factors(&self, instance: &Instance, machine: MachineId, lanes: &mut [f32]) {
        for (resource, &capacity) in instance.capacity_of(machine).iter().enumerate() {
            lanes[resource] = self.resources[resource].factor(capacity);
        }
    }

    fn excess(&self, instance: &Instance, machine: MachineId, usage: &Usage) -> f32 {
        let lanes = self.resources.iter().zip(&usage.amounts).zip(instance.capacity_of(machine));
        let costs = lanes.map(|((resource, amounts), &capacity)| {
            let distance = resource.distance(amounts.used, capacity);
            distance * distance * resource.factor(capacity)
        });
        costs.sum()
    }

    /// A process is worth what it costs to move it between two mean machines at their fair share.
    fn process_value(&self, instance: &Instance, placed: &[ProcessId], _: &[f64]) -> f64 {
        let value = |process| -> f64 {
            let amounts = instance.requirement_of(process).iter().map(|&amount| f64::from(amount));
            let lanes = amounts.zip(&self.resources);
            lanes
                .map(|(amount, resource)| {
                    2.0 * resource.rate * amount * amount / resource.mean_capacity
                })
                .sum()
        };
        placed.iter().map(|&process| value(process) / placed.len() as f64).sum()
    }

    fn smallest_gain(&self, process_value: f64, _: f64) -> f64 {
        process_value * SMALLEST_GAIN
    }
}
