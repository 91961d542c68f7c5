//! The goal `even` as the annealer sees it: each machine pays for the square of its distance from
//! its fair share. That share is fixed, since moves change no total.

use crate::model::{Goal, Instance, MachineId, ProcessId};
use crate::state::{State, Usage};

pub struct Evenness {
    /// For each resource, the fleet's utilisation.
    means: Vec<f64>,
    /// For each resource, its weight over the fleet's capacity.
    rates: Vec<f64>,
    mean_capacities: Vec<f64>,
}

impl Evenness {
    pub fn of(state: &State) -> Option<Self> {
        let instance = state.instance();
        let Goal::Even { weights } = &instance.policy.goal else { return None };
        let (capacities, means): (Vec<f64>, _) = state.unevenness().fleet().unzip();
        let machines = |resource: usize| {
            instance.machines().filter(|&it| instance.capacity_of(it)[resource] > 0).count().max(1)
                as f64
        };
        Some(Self {
            means,
            rates: weights
                .iter()
                .zip(&capacities)
                .map(|(&it, total)| it as f64 / total.max(1.0))
                .collect(),
            mean_capacities: (0..)
                .zip(&capacities)
                .map(|(at, total)| total.max(1.0) / machines(at))
                .collect(),
        })
    }

    /// For each resource, how far a machine is above its fair share.
    #[inline(always)]
    pub fn distances(
        &self,
        instance: &Instance,
        machine: MachineId,
        usage: &Usage,
    ) -> impl Iterator<Item = f32> {
        let shares = instance.capacity_of(machine).iter().zip(&self.means);
        usage
            .0
            .iter()
            .zip(shares)
            .map(|(it, (&capacity, mean))| (it.used as f64 - mean * f64::from(capacity)) as f32)
    }

    /// What each square of a distance costs.
    #[inline(always)]
    pub fn factors(&self, instance: &Instance, machine: MachineId) -> impl Iterator<Item = f32> {
        let rates = instance.capacity_of(machine).iter().zip(&self.rates);
        rates.map(
            |(&capacity, rate)| {
                if capacity == 0 { 0.0 } else { (rate / f64::from(capacity)) as f32 }
            },
        )
    }

    /// What it costs to move a process between two mean machines that have their fair share.
    pub fn value(&self, instance: &Instance, process: ProcessId) -> f64 {
        let rates = self.rates.iter().zip(&self.mean_capacities);
        let amounts = instance.requirement_of(process).iter().map(|&amount| f64::from(amount));
        amounts
            .zip(rates)
            .map(|(amount, (rate, capacity))| 2.0 * rate * amount * amount / capacity)
            .sum()
    }
}
