//! The goal `pack`: first the load above the safety capacities, and then the running cost of the
//! machines in use.

use super::relieve::Relieve;
use super::{Cost, Estimate, Method, Objective};
use crate::model::{Instance, MachineId, Usage};

#[derive(Clone)]
pub struct Pack {
    load: Relieve,
    is_in_use: Vec<bool>,
    running: i64,
    /// These two rank the load above the running cost, and that above the moves.
    load_factor: i128,
    running_factor: i128,
}

impl Pack {
    pub fn new(instance: &Instance, load_factor: i128, running_factor: i128) -> Self {
        let is_in_use = vec![false; instance.machine_count()];
        Self { load: Relieve::new(instance), is_in_use, running: 0, load_factor, running_factor }
    }
}

impl Objective for Pack {
    fn update(&mut self, instance: &Instance, machine: MachineId, usage: &Usage) {
        self.load.update(instance, machine, usage);
        let before = std::mem::replace(&mut self.is_in_use[machine.index()], usage.is_in_use());
        let change = i64::from(usage.is_in_use()) - i64::from(before);
        self.running += change * i64::from(instance.policy.running_cost(machine));
    }

    fn cost(&self) -> Cost {
        let cost = self.load.cost();
        let running = i128::from(self.running) * self.running_factor;
        Cost { load: cost.load * self.load_factor, running, ..cost }
    }

    fn lower_bound(&self, instance: &Instance, usage: &[Usage]) -> i128 {
        self.load.lower_bound(instance, usage) * self.load_factor
    }

    /// The annealer sees the load alone.
    fn estimate(&self, instance: &Instance, usage: &[Usage]) -> Box<dyn Estimate> {
        self.load.estimate(instance, usage)
    }

    fn method(&self) -> Method {
        Method::Pack
    }

    fn boxed(&self) -> Box<dyn Objective> {
        Box::new(self.clone())
    }
}
