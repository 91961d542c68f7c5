//! The goal `cost` as the annealer sees it, in floats.

use std::sync::Arc;

use super::graph::Graph;
use super::stakes::Stakes;
use crate::model::{Curve, Instance, MILLION, MachineId, Point, ProcessId, Tariff, Usage};
use crate::objectives::{Estimate, Shape};

/// The fills that are compared to find the ideal one.
const FILLS_TRIED: u32 = 200;
/// From this ideal fill on, room limits a machine more than its curves do.
const NEARLY_FULL: f64 = 0.95;
/// It keeps an empty fleet from dividing by zero.
const LEAST_SHARE: f64 = 1e-9;
/// Where moves are free, the smallest gain that is sought, in smallest values. A finer one
/// makes the anneal spend longer in the cold.
const SMALLEST_GAIN: f64 = 0.02;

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
    pub stakes: Stakes,
    fills_to_the_brim: bool,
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
            ideal_shares: vec![1.0; tariff.curves.len()],
            stakes: Stakes::default(),
            fills_to_the_brim: true,
            graph,
            of_daemons: use_of_daemons(instance),
            ones: vec![1.0; tariff.curves.len()],
            tariff,
        };
        estimate.fill_ideally(instance, &fleet_shares(instance, usage));
        estimate
    }

    /// Whether much depends on getting the processes onto the fewest machines that can hold them.
    pub fn pays_to_pack(&self) -> bool {
        self.fills_to_the_brim && self.stakes.machines_matter()
    }

    /// Whether there is nothing to pay for but machines in use and moves.
    pub fn is_plain(&self) -> bool {
        self.graph.edges.is_empty() && self.tariff.curves.iter().all(|curve| curve.0.is_empty())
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

    /// Machines are filled with the fleet's `mix` of resources until they cost least for each unit,
    /// but no less than they must be if all are in use. A fill is the share of the scarcest resource.
    fn fill_ideally(&mut self, instance: &Instance, mix: &[f64]) {
        let scarcest = mix.iter().copied().fold(LEAST_SHARE, f64::max);
        let shares_at = |fill: f64| mix.iter().map(move |share| share / scarcest * fill);
        let unit_cost = |fill: f64| self.cost_at(shares_at(fill)) / fill;
        let fills = (1..=FILLS_TRIED).rev().map(|step| f64::from(step) / f64::from(FILLS_TRIED));
        let ideal = fills.min_by(|&one, &other| unit_cost(one).total_cmp(&unit_cost(other)));
        let fill = ideal.unwrap_or(1.0).max(scarcest);

        let prices: f64 = open_machines(instance).map(|machine| self.price(machine)).sum();
        let of_machines = (prices * scarcest * unit_cost(fill)).max(0.0);
        self.stakes = Stakes::new(of_machines, instance.process_count(), &self.graph);
        if fill < 1.0 {
            // The resources whose curves bend share the highest of their shares. The rest may fill up.
            let bent = self.lines.iter().zip(shares_at(fill)).filter(|(lines, _)| lines.len() > 1);
            let highest = bent.map(|(_, share)| share).fold(LEAST_SHARE, f64::max);
            let ideal_share = |lines: &Vec<Line>| if lines.len() > 1 { highest } else { 1.0 };
            self.ideal_shares = self.lines.iter().map(ideal_share).collect();
        }
        self.fills_to_the_brim = fill >= NEARLY_FULL;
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

    fn process_value(&self, _: &Instance, _: &[ProcessId], _: &[f64]) -> f64 {
        self.stakes.largest_value()
    }

    fn smallest_gain(&self, _: f64, _: f64) -> f64 {
        self.stakes.smallest_value() * SMALLEST_GAIN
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

fn open_machines(instance: &Instance) -> impl Iterator<Item = MachineId> {
    instance.machines().filter(|&machine| !instance.policy.is_closed(machine))
}

/// For each resource, the share that is in use of what the open machines have.
fn fleet_shares(instance: &Instance, usage: &[Usage]) -> Vec<f64> {
    let share = |resource: usize| {
        let capacity = |machine| f64::from(instance.real_capacity_of(machine)[resource]);
        let used: f64 = usage.iter().map(|usage| usage.amounts[resource].used as f64).sum();
        used / open_machines(instance).map(capacity).sum::<f64>().max(1.0)
    };
    (0..instance.resource_count()).map(share).collect()
}
