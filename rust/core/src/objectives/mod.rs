//! The goals. Each is one file that implements [`Objective`], and one line in [`of`].
//!
//! A goal decides what the machines cost. The moves cost the same under every goal, so the state
//! counts them itself.

mod cost;
mod even;
pub(crate) mod over_time;
mod pack;
mod relieve;
#[cfg(test)]
mod tests;
mod total;

use crate::model::{Goal, Instance, MachineId, ProcessId, Usage};
pub use cost::Cost;
pub use total::{Graph, Line, TotalEstimate};

pub trait Objective: Send + Sync {
    /// Takes note of a machine's new usage.
    fn update(&mut self, instance: &Instance, machine: MachineId, usage: &Usage);

    /// Takes note of a process's move, where the cost is not the machines' alone.
    fn shift(&mut self, _: &Instance, _: ProcessId, _from: MachineId, _to: MachineId) {}

    /// The exact cost of the machines. The costs of moves are left at zero.
    fn cost(&self) -> Cost;

    /// No assignment with the same total usage costs less.
    fn lower_bound(&self, instance: &Instance, usage: &[Usage]) -> i128;

    /// The cost as the annealer sees it.
    fn estimate(&self, instance: &Instance, usage: &[Usage]) -> Box<dyn Estimate>;

    fn method(&self) -> Method {
        Method::Anneal
    }

    fn boxed(&self) -> Box<dyn Objective>;
}

/// The objective of an instance, before it has seen any machine.
pub(crate) fn of(instance: &Instance) -> Box<dyn Objective> {
    match &instance.policy.goal.without(&instance.policy.history) {
        Goal::Relieve => Box::new(relieve::Relieve::new(instance)),
        Goal::Even { weights } => Box::new(even::Even::new(instance, weights)),
        &Goal::Pack { load_factor, running_factor } => {
            Box::new(pack::Pack::new(instance, load_factor, running_factor))
        }
        Goal::Cost(tariff) => Box::new(total::Total::new(instance, tariff)),
    }
}

impl Clone for Box<dyn Objective> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}

/// The search that pursues a goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Anneal,
    /// Chooses the machines to keep, which no single move can see the worth of.
    Pack,
    /// Does either or both, by what there is to gain.
    Both,
}

/// How a machine's deviation in one lane becomes its cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// It pays its factor times the deviation, if that is above zero.
    Hinge,
    /// It pays its factor times the square of the deviation.
    Square,
    /// It pays for being in use and for its curves, and its processes for their traffic.
    Total,
}

/// A cost in floats that adds up over machines and lanes. There is a lane for each resource, and
/// then one for each balance cost.
pub trait Estimate: Send + Sync {
    fn shape(&self) -> Shape;

    /// What the shape `Total` needs besides.
    fn total(&self) -> Option<&TotalEstimate> {
        None
    }

    /// For each lane, what one unit of a process adds to a machine's deviation.
    fn weights(&self) -> &[f32];

    /// Writes how far a machine is from where it would cost nothing.
    fn deviations(&self, instance: &Instance, machine: MachineId, usage: &Usage, lanes: &mut [f32]);

    /// Writes a machine's factors. `lanes` holds ones beforehand.
    fn factors(&self, _: &Instance, _: MachineId, _lanes: &mut [f32]) {}

    /// What a machine adds to the cost above the lower bound.
    fn excess(&self, instance: &Instance, machine: MachineId, usage: &Usage) -> f32;

    /// The mean cost that one of the `placed` processes can add to a machine or take off it.
    /// `means` has their mean size in each lane.
    fn process_value(&self, instance: &Instance, placed: &[ProcessId], means: &[f64]) -> f64;

    /// The smallest gain worth seeking where the cheapest moves are free, and a mean one costs
    /// `mean_move`.
    fn smallest_gain(&self, process_value: f64, mean_move: f64) -> f64;
}
