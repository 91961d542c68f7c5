//! What an assignment costs under each goal.

use std::collections::BTreeSet;

use super::running;
use crate::model::{Curve, Goal, MachineId, Point, Tariff};
use crate::objectives::Cost;
use crate::testing::{Fleet, NOWHERE};

const MILLION: i128 = 1_000_000;

/// A convex curve is the highest of the lines through its segments.
fn highest_line(curve: &Curve, used: i64, capacity: i64) -> i128 {
    let used = i128::from(used.min(16 * capacity));
    let capacity = i128::from(capacity.max(1));
    let line = |ends: &[Point]| {
        let [x0, y0, x1, y1] =
            [ends[0].share, ends[0].value, ends[1].share, ends[1].value].map(i128::from);
        let weighted =
            y0 * (x1 * capacity - used * MILLION) + y1 * (used * MILLION - x0 * capacity);
        weighted.div_euclid((x1 - x0) * capacity)
    };
    curve.0.windows(2).map(line).max().unwrap_or(0)
}

impl Fleet {
    /// The unevenness is worked out in floats, so it may be one off for each resource.
    pub fn cost(&self, assignment: &[u32]) -> Cost {
        let moves = self.cost_of_moves(assignment);
        let load = self.load_cost(assignment);
        let balance = self.balance_cost(assignment);
        match &self.model.policy.goal {
            Goal::Relieve => Cost { load, balance, ..moves },
            Goal::Pack { load_factor, running_factor } => {
                let running = self.running_cost(assignment) * running_factor;
                Cost { load: load * load_factor, balance, running, ..moves }
            }
            Goal::Even { weights } => {
                let weighted = |resource: usize| {
                    self.variance(assignment, resource) * weights[resource] as f64
                };
                let unevenness = self.resources().map(|resource| weighted(resource) as i128).sum();
                Cost { unevenness, ..moves }
            }
            Goal::Cost(tariff) => self.under_tariff(tariff, assignment, moves),
        }
    }

    fn under_tariff(&self, tariff: &Tariff, assignment: &[u32], moves: Cost) -> Cost {
        let mut cost = moves;
        for machine in self.in_use(assignment) {
            let price = i128::from(tariff.running_prices[machine as usize]);
            let value = |resource: usize| {
                let used = self.used(assignment, machine, resource);
                highest_line(&tariff.curves[resource], used, self.capacity(machine, resource))
            };
            cost.running += price;
            cost.curves += (price * self.resources().map(value).sum::<i128>()).div_euclid(MILLION);
        }
        for pair in &tariff.traffic.pairs {
            let labels = &tariff.traffic.scopes[pair.scope];
            let [one, other] = pair.services.map(|own| self.machines_of_service(own, assignment));
            let count = |hosts: &[u32], domain: u32| {
                running(hosts).filter(|&(_, host)| labels[host as usize] == domain).count()
            };
            let shared =
                |domain| (count(&one, domain) * other.len()).min(count(&other, domain) * one.len());
            let whole = one.len() * other.len();
            let remote = whole - self.machines().map(shared).sum::<usize>();
            cost.traffic += i128::from(pair.weight) * remote as i128 / whole.max(1) as i128;
        }
        cost
    }

    /// The processes that ran at first, and have left their machines.
    pub fn moved(&self, assignment: &[u32]) -> Vec<usize> {
        let movers = running(&self.homes).filter(|&(process, home)| assignment[process] != home);
        movers.map(|(process, _)| process).collect()
    }

    fn cost_of_moves(&self, assignment: &[u32]) -> Cost {
        let model = &self.model;
        let moved = self.moved(assignment);
        let process_move: u32 = moved.iter().map(|&process| model.process_move_cost[process]).sum();
        let moved_in_service = |service: &u32| {
            moved.iter().filter(|&&process| model.service[process] == *service).count() as u32
        };
        let service_move = model.service.iter().map(moved_in_service).max().unwrap_or(0);
        let mut machine_move = 0;
        for (process, home) in running(&self.homes) {
            if assignment[process] != NOWHERE {
                let to = MachineId(assignment[process]);
                machine_move += model.machine_move_cost.cost(MachineId(home), to);
            }
        }
        let weights = model.move_weights();
        Cost {
            process_move: (u64::from(process_move) * weights.process).into(),
            service_move: (u64::from(service_move) * weights.service).into(),
            machine_move: (u64::from(machine_move) * weights.machine).into(),
            ..Cost::default()
        }
    }

    fn load_cost(&self, assignment: &[u32]) -> i128 {
        let mut cost = 0;
        for machine in self.machines() {
            for resource in self.resources() {
                let safety = self.model.safety_capacity_of(MachineId(machine))[resource];
                let over = self.used(assignment, machine, resource) - i64::from(safety);
                cost += over.max(0) * i64::from(self.model.load_weight[resource]);
            }
        }
        cost.into()
    }

    fn balance_cost(&self, assignment: &[u32]) -> i128 {
        let mut cost = 0;
        for machine in self.machines() {
            let free = |resource: u32| {
                let resource = resource as usize;
                self.capacity(machine, resource) - self.used(assignment, machine, resource)
            };
            for balance in &self.model.balance {
                let missing =
                    i64::from(balance.target) * free(balance.first) - free(balance.second);
                cost += missing.max(0) * i64::from(balance.weight);
            }
        }
        cost.into()
    }

    fn in_use(&self, assignment: &[u32]) -> BTreeSet<u32> {
        let workers =
            running(assignment).filter(|&(process, _)| !self.model.policy.daemon[process]);
        workers.map(|(_, machine)| machine).collect()
    }

    fn running_cost(&self, assignment: &[u32]) -> i128 {
        let cost = |machine: u32| i128::from(self.model.policy.running_cost[machine as usize]);
        self.in_use(assignment).into_iter().map(cost).sum()
    }

    fn variance(&self, assignment: &[u32], resource: usize) -> f64 {
        let in_service = || self.machines().filter(|&machine| !self.is_closed(machine));
        let capacity = |machine| self.capacity(machine, resource) as f64;
        let used = |machine| self.used(assignment, machine, resource) as f64;
        let total: f64 = in_service().map(capacity).sum();
        let mean = in_service().map(used).sum::<f64>() / total;
        let square = |machine| (used(machine) / capacity(machine) - mean).powi(2);
        in_service().map(|machine| capacity(machine) * square(machine) / total).sum()
    }
}
