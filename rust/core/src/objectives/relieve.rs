//! The goal `relieve`, which is the challenge's. A machine pays for its usage above the safety
//! capacity, and for having too little of one resource free for what is free of another.

use super::{Cost, Estimate, Objective, Shape};
use crate::model::{Balance, Instance, MachineId, ProcessId, Usage};

#[derive(Clone, Copy, Default)]
struct Costs {
    load: i128,
    balance: i128,
}

#[derive(Clone)]
pub struct Relieve {
    by_machine: Vec<Costs>,
    total: Costs,
}

impl Relieve {
    pub fn new(instance: &Instance) -> Self {
        Self {
            by_machine: vec![Costs::default(); instance.machine_count()],
            total: Costs::default(),
        }
    }
}

impl Objective for Relieve {
    fn update(&mut self, instance: &Instance, machine: MachineId, usage: &Usage) {
        let loads = overloads(instance, machine, usage).zip(&instance.load_weight);
        let balances = imbalances(instance, machine, usage).zip(&instance.balance);
        let costs = Costs {
            load: loads.map(|(over, &weight)| i128::from(over.max(0)) * i128::from(weight)).sum(),
            balance: balances
                .map(|(missing, balance)| missing.max(0) * i128::from(balance.weight))
                .sum(),
        };
        let before = std::mem::replace(&mut self.by_machine[machine.index()], costs);
        self.total.load += costs.load - before.load;
        self.total.balance += costs.balance - before.balance;
    }

    fn cost(&self) -> Cost {
        Cost { load: self.total.load, balance: self.total.balance, ..Cost::default() }
    }

    /// This is the cost if the fleet were one machine.
    fn lower_bound(&self, instance: &Instance, usage: &[Usage]) -> i128 {
        let lanes = weights(instance).zip(fleet_deviations(instance, usage));
        lanes.map(|(weight, over)| i128::from(weight) * over.max(0)).sum()
    }

    fn estimate(&self, instance: &Instance, usage: &[Usage]) -> Box<dyn Estimate> {
        let signed = |(weight, over)| if over > 0 { -(weight as f32) } else { weight as f32 };
        Box::new(Excess {
            signed: weights(instance).zip(fleet_deviations(instance, usage)).map(signed).collect(),
            smallest_weight: weights(instance).filter(|&weight| weight > 0).min().unwrap_or(1),
        })
    }

    fn boxed(&self) -> Box<dyn Objective> {
        Box::new(self.clone())
    }
}

struct Excess {
    /// The weight of each lane, negated where the fleet as a whole is over. There, cost is only
    /// lost by a machine that stays under, so the lanes sum to the excess over the bound.
    signed: Vec<f32>,
    smallest_weight: u32,
}

impl Estimate for Excess {
    fn shape(&self) -> Shape {
        Shape::Hinge
    }

    fn weights(&self) -> &[f32] {
        &self.signed
    }

    fn deviations(
        &self,
        instance: &Instance,
        machine: MachineId,
        usage: &Usage,
        lanes: &mut [f32],
    ) {
        for (lane, deviation) in lanes.iter_mut().zip(self.each(instance, machine, usage)) {
            *lane = deviation;
        }
    }

    fn excess(&self, instance: &Instance, machine: MachineId, usage: &Usage) -> f32 {
        self.each(instance, machine, usage).map(|deviation| deviation.max(0.0)).sum()
    }

    fn process_value(&self, instance: &Instance, _: &[ProcessId], means: &[f64]) -> f64 {
        weights(instance).zip(means).map(|(weight, mean)| f64::from(weight) * mean).sum()
    }

    fn smallest_gain(&self, _: f64, mean_move: f64) -> f64 {
        f64::from(self.smallest_weight).min(mean_move.max(1.0))
    }
}

impl Excess {
    fn each(&self, instance: &Instance, on: MachineId, usage: &Usage) -> impl Iterator<Item = f32> {
        let loads = overloads(instance, on, usage).map(|over| over as f32);
        let lanes = loads.chain(imbalances(instance, on, usage).map(rounded));
        lanes.zip(&self.signed).map(|(over, weight)| over * weight)
    }
}

/// Converting 128 bits is a call to a slow routine, and nearly every value fits in 64.
fn rounded(exact: i128) -> f32 {
    #[cold]
    #[inline(never)]
    fn wide(exact: i128) -> f32 {
        exact as f32
    }
    i64::try_from(exact).map_or_else(|_| wide(exact), |exact| exact as f32)
}

fn weights(instance: &Instance) -> impl Iterator<Item = u32> {
    instance
        .load_weight
        .iter()
        .copied()
        .chain(instance.balance.iter().map(|balance| balance.weight))
}

/// For each resource, the usage less the safety capacity.
fn overloads(instance: &Instance, machine: MachineId, usage: &Usage) -> impl Iterator<Item = i64> {
    let safety = instance.safety_capacity_of(machine);
    usage.amounts.iter().zip(safety).map(|(amounts, &safety)| amounts.used - i64::from(safety))
}

/// For each balance cost, how much of its second resource is missing; negative if none is.
fn imbalances(
    instance: &Instance,
    machine: MachineId,
    usage: &Usage,
) -> impl Iterator<Item = i128> {
    let capacity = instance.capacity_of(machine);
    let free = move |resource: usize| i64::from(capacity[resource]) - usage.amounts[resource].used;
    instance.balance.iter().map(move |balance| imbalance(balance, free))
}

fn imbalance(balance: &Balance, free: impl Fn(usize) -> i64) -> i128 {
    i128::from(balance.target) * i128::from(free(balance.first as usize))
        - i128::from(free(balance.second as usize))
}

/// For each lane, how far the fleet as one machine is past the point where its cost starts.
fn fleet_deviations(instance: &Instance, usage: &[Usage]) -> Vec<i128> {
    let resources = instance.resource_count();
    let left = |table: &[u32], resource: usize| -> i64 {
        let offered = table.iter().skip(resource).step_by(resources);
        offered
            .zip(usage)
            .map(|(&most, usage)| i64::from(most) - usage.amounts[resource].used)
            .sum()
    };
    let loads =
        (0..resources).map(|resource| -i128::from(left(&instance.safety_capacity, resource)));
    let balances = instance
        .balance
        .iter()
        .map(|balance| imbalance(balance, |resource| left(&instance.capacity, resource)));
    loads.chain(balances).collect()
}
