//! The goal `cost` as the annealer sees it, in floats.

use std::sync::Arc;

use super::graph::{Edge, Graph};
use crate::model::{Curve, Instance, MILLION, MachineId, Point, ProcessId, Tariff, Usage};
use crate::objectives::{Estimate, Shape};

/// The fills that are compared to find the ideal one.
const FILLS_TRIED: u32 = 200;
/// Where moves are free, the smallest gain that is sought, in mean process values. A finer one
/// makes the anneal spend longer in the cold.
const SMALLEST_GAIN: f64 = 1e-3;

/// A convex curve is the highest of the lines through its segments.
#[derive(Clone, Copy, Default)]
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
}

impl Line {
    fn through([from, to]: [Point; 2]) -> Self {
        let slope = (to.value - from.value) as f64 / (to.share - from.share) as f64;
        Self { slope, intercept: (from.value as f64 - slope * from.share as f64) / MILLION as f64 }
    }
}

pub struct TotalEstimate {
    /// For each resource, at least one line.
    pub lines: Vec<Vec<Line>>,
    /// For each resource, its share on a machine that costs least for what it holds.
    pub ideal_shares: Vec<f64>,
    pub graph: Arc<Graph>,
    /// For each machine and resource, what its daemons use.
    of_daemons: Vec<i64>,
    ones: Vec<f32>,
    tariff: Arc<Tariff>,
}

impl TotalEstimate {
    pub fn new(
        instance: &Instance,
        usage: &[Usage],
        tariff: Arc<Tariff>,
        graph: Arc<Graph>,
    ) -> Self {
        let lines_of = |curve: &Curve| {
            let lines: Vec<_> = curve.segments().map(Line::through).collect();
            if lines.is_empty() { vec![Line::default()] } else { lines }
        };
        let mut estimate = Self {
            lines: tariff.curves.iter().map(lines_of).collect(),
            ideal_shares: Vec::new(),
            graph,
            of_daemons: use_of_daemons(instance),
            ones: vec![1.0; tariff.curves.len()],
            tariff,
        };
        estimate.ideal_shares = estimate.find_ideal_shares(&fleet_shares(instance, usage));
        estimate
    }

    pub fn price(&self, machine: MachineId) -> f64 {
        self.tariff.running_prices[machine.index()] as f64
    }

    pub fn of_daemons(&self, machine: MachineId) -> &[i64] {
        &self.of_daemons[machine.index() * self.lines.len()..][..self.lines.len()]
    }

    /// What a machine with these shares costs, in running costs.
    fn cost_at(&self, shares: impl Iterator<Item = f64>) -> f64 {
        let value = |(lines, share): (&Vec<Line>, f64)| {
            lines.iter().map(|line| line.slope * share + line.intercept).fold(f64::MIN, f64::max)
        };
        1.0 + self.lines.iter().zip(shares).map(value).sum::<f64>()
    }

    /// A machine is filled with the fleet's mix of resources until its cost for each unit is least.
    /// The resources with curves then share the highest of their shares, and the rest may fill up.
    fn find_ideal_shares(&self, mix: &[f64]) -> Vec<f64> {
        let scarcest = mix.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let shares_at = |fill: f64| mix.iter().map(move |share| share / scarcest * fill);
        let unit_cost = |fill: f64| self.cost_at(shares_at(fill)) / fill;
        let fills = (1..=FILLS_TRIED).rev().map(|step| f64::from(step) / f64::from(FILLS_TRIED));
        let fill = fills.min_by(|&one, &other| unit_cost(one).total_cmp(&unit_cost(other)));
        let Some(fill) = fill.filter(|&fill| fill < 1.0) else { return vec![1.0; mix.len()] };
        let bent = self.lines.iter().zip(shares_at(fill)).filter(|(lines, _)| lines.len() > 1);
        let highest = bent.map(|(_, share)| share).fold(f64::MIN_POSITIVE, f64::max);
        self.lines.iter().map(|lines| if lines.len() > 1 { highest } else { 1.0 }).collect()
    }

    /// What a process of the `means` adds to the cost of a mean machine at its ideal fill.
    fn machine_value(&self, instance: &Instance, means: &[f64]) -> f64 {
        let open = || instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
        let fill = |(resource, (mean, ideal)): (usize, (&f64, &f64))| {
            mean / (ideal * supply(instance, resource)).max(1.0)
        };
        let fills = means.iter().zip(&self.ideal_shares).enumerate().map(fill);
        let cost = self.cost_at(self.ideal_shares.iter().copied()).max(1.0);
        fills.fold(0.0, f64::max) * cost * open().map(|machine| self.price(machine)).sum::<f64>()
    }

    /// What one process can make local, in the mean over the weight and not over the pairs. Heavy
    /// pairs settle first, and the light ones fit in around them.
    fn traffic_value(&self) -> f64 {
        let weight = |edge: &Edge| edge.weight as f64;
        let weighted_step = |edge: &Edge| {
            let [one, other] = self.graph.sizes(*edge);
            weight(edge) * weight(edge) / f64::from(one.max(other))
        };
        let whole: f64 = self.graph.edges.iter().map(weight).sum();
        self.graph.edges.iter().map(weighted_step).sum::<f64>() / whole.max(f64::MIN_POSITIVE)
    }
}

impl Estimate for TotalEstimate {
    fn shape(&self) -> Shape {
        Shape::Total
    }

    fn total(&self) -> Option<&TotalEstimate> {
        Some(self)
    }

    fn weights(&self) -> &[f32] {
        &self.ones
    }

    fn deviations(&self, _: &Instance, machine: MachineId, usage: &Usage, lanes: &mut [f32]) {
        let loads = usage.amounts.iter().zip(self.of_daemons(machine));
        for (lane, (amounts, of_daemons)) in lanes.iter_mut().zip(loads) {
            *lane = (amounts.used - of_daemons) as f32;
        }
    }

    /// They turn amounts into shares.
    fn factors(&self, instance: &Instance, machine: MachineId, lanes: &mut [f32]) {
        for (lane, &capacity) in lanes.iter_mut().zip(instance.real_capacity_of(machine)) {
            *lane = if capacity == 0 { 0.0 } else { 1.0 / capacity as f32 };
        }
    }

    fn excess(&self, instance: &Instance, machine: MachineId, usage: &Usage) -> f32 {
        if !usage.is_in_use() {
            return 0.0;
        }
        let loads = usage.amounts.iter().zip(instance.real_capacity_of(machine));
        let shares =
            loads.map(|(amounts, &capacity)| amounts.used as f64 / f64::from(capacity.max(1)));
        (self.price(machine) * self.cost_at(shares)).max(0.0) as f32
    }

    fn process_value(&self, instance: &Instance, _: &[ProcessId], means: &[f64]) -> f64 {
        let value = self.machine_value(instance, means) + self.traffic_value();
        // No cost is finer than a millionth.
        value.max(1.0)
    }

    fn smallest_gain(&self, process_value: f64, _: f64) -> f64 {
        process_value * SMALLEST_GAIN
    }
}

fn use_of_daemons(instance: &Instance) -> Vec<i64> {
    let mut used = vec![0; instance.capacity.len()];
    for daemon in instance.processes().filter(|&process| instance.policy.is_daemon(process)) {
        if instance.home(daemon).exists() {
            let of_home = &mut used[instance.home(daemon).index() * instance.resource_count()..];
            for (used, &amount) in of_home.iter_mut().zip(instance.requirement_of(daemon)) {
                *used += i64::from(amount);
            }
        }
    }
    used
}

/// What the machines that are not closed have of a resource.
fn supply(instance: &Instance, resource: usize) -> f64 {
    let open = instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
    open.map(|machine| f64::from(instance.real_capacity_of(machine)[resource])).sum()
}

/// For each resource, the share of its supply that is in use.
fn fleet_shares(instance: &Instance, usage: &[Usage]) -> Vec<f64> {
    let share = |resource: usize| {
        let used: f64 = usage.iter().map(|usage| usage.amounts[resource].used as f64).sum();
        used / supply(instance, resource).max(1.0)
    };
    (0..instance.resource_count()).map(share).collect()
}
