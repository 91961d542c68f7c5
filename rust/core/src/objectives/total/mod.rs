//! The goal `cost`: one total of the machines in use, their curves, the traffic that is not local
//! and the moves, in millionths.

mod estimate;
mod graph;
mod locality;
mod stakes;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{Cost, Estimate, Method, Objective};
use crate::model::{Instance, MILLION, MachineId, ProcessId, Tariff, Usage};
pub use estimate::{Line, TotalEstimate};
pub use graph::Graph;
use locality::Locality;

#[derive(Clone, Copy, Default)]
struct Bill {
    running: i128,
    curves: i128,
}

#[derive(Clone)]
pub struct Total {
    tariff: Arc<Tariff>,
    by_machine: Vec<Bill>,
    of_machines: Bill,
    locality: Locality,
}

impl Total {
    pub fn new(instance: &Instance, tariff: &Arc<Tariff>) -> Self {
        Self {
            tariff: tariff.clone(),
            by_machine: vec![Bill::default(); instance.machine_count()],
            of_machines: Bill::default(),
            locality: Locality::new(instance, Graph::new(instance, tariff)),
        }
    }

    fn bill(&self, instance: &Instance, machine: MachineId, usage: &Usage) -> Bill {
        if !usage.is_in_use() {
            return Bill::default();
        }
        let loads = usage.amounts.iter().zip(instance.real_capacity_of(machine));
        let values = self
            .tariff
            .curves
            .iter()
            .zip(loads)
            .map(|(curve, (amounts, &capacity))| curve.value(amounts.used, capacity));
        let price = i128::from(self.tariff.running_prices[machine.index()]);
        Bill { running: price, curves: (price * values.sum::<i128>()).div_euclid(MILLION.into()) }
    }
}

impl Objective for Total {
    fn update(&mut self, instance: &Instance, machine: MachineId, usage: &Usage) {
        let bill = self.bill(instance, machine, usage);
        let before = std::mem::replace(&mut self.by_machine[machine.index()], bill);
        self.of_machines.running += bill.running - before.running;
        self.of_machines.curves += bill.curves - before.curves;
    }

    fn shift(&mut self, instance: &Instance, process: ProcessId, from: MachineId, to: MachineId) {
        self.locality.shift(instance.service[process.index()], from, to);
    }

    fn cost(&self) -> Cost {
        Cost {
            curves: self.of_machines.curves,
            running: self.of_machines.running,
            traffic: self.locality.cost(),
            ..Cost::default()
        }
    }

    fn lower_bound(&self, _: &Instance, _: &[Usage]) -> i128 {
        0
    }

    fn estimate(&self, instance: &Instance, usage: &[Usage]) -> Box<dyn Estimate> {
        Box::new(TotalEstimate::new(
            instance,
            usage,
            self.tariff.clone(),
            self.locality.graph.clone(),
        ))
    }

    fn method(&self) -> Method {
        Method::Both
    }

    fn boxed(&self) -> Box<dyn Objective> {
        Box::new(self.clone())
    }
}
