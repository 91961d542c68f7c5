//! Choosing the machines of a part.
//!
//! No single change shows whether a machine is worth its running cost, since the others must make
//! room for its load first. So a copy of the part gets one machine more or fewer, both are annealed,
//! and the cheaper is kept.

use super::part::Part;
use crate::model::{MILLION, MachineId};
use crate::search::budget::Stint;
use crate::search::over_time::track::Change;
use crate::search::tuning::{CLOSING_CANDIDATES, OPENING_SHARE};

impl Part<'_> {
    /// Each of the two gets the `stint`.
    pub fn choose_machines(mut self, temperature: f32, stint: Stint) -> Self {
        let mut rival = self.clone();
        let spare = (0..self.machines.len()).find(|&machine| !self.usage[machine].is_in_use());
        let has_rival = match spare.filter(|_| self.random.chance(OPENING_SHARE)) {
            Some(spare) => {
                rival.targets.push(spare);
                true
            }
            None => rival.machine_to_close().is_some_and(|machine| rival.close(machine)),
        };
        self.anneal(temperature, stint);
        if !has_rival {
            return self;
        }
        rival.anneal(temperature, stint);
        let evaluations = self.evaluations + rival.evaluations;
        let mut kept = if rival.cost() < self.cost() { rival } else { self };
        kept.evaluations = evaluations;
        kept
    }

    /// Of a few machines, the one that is dearest for what it holds.
    fn machine_to_close(&mut self) -> Option<usize> {
        let drawn: Vec<_> =
            (0..CLOSING_CANDIDATES).filter_map(|_| self.random.pick(&self.targets)).collect();
        let needed = &self.setting.annealer.limits.needed;
        let may_go = |&machine: &usize| needed.get(self.machines[machine].index()) != Some(&true);
        let unit_price = |machine: usize| {
            let held = self.usage[machine].amounts[self.setting.resource].used;
            self.price(self.machines[machine]) / held.max(1) as f64
        };
        drawn
            .into_iter()
            .filter(may_go)
            .max_by(|&one, &other| unit_price(one).total_cmp(&unit_price(other)))
    }

    /// Sends each process of a machine to where it adds least, and tells whether all could go.
    fn close(&mut self, from: usize) -> bool {
        self.targets.retain(|&target| target != from);
        let largest_first = (0..self.machine_of.len()).rev();
        let residents: Vec<_> =
            largest_first.filter(|&process| self.machine_of[process] == from).collect();
        for process in residents {
            let change = |to| Change { process, partner: None, from, to };
            let targets = self.targets.clone().into_iter();
            let mut options: Vec<_> = targets.map(|to| (self.growth(change(to)), to)).collect();
            options.sort_by(|one, other| one.0.total_cmp(&other.0));
            let is_made = |(_, to)| {
                let growth = self.growth(change(to));
                self.make(change(to), growth)
            };
            if !options.into_iter().any(is_made) {
                return false;
            }
        }
        !self.usage[from].is_in_use()
    }

    /// The prices of the machines in use, and what the other costs have grown by in this round.
    fn cost(&self) -> f64 {
        let in_use = self.machines.iter().zip(&self.usage).filter(|(_, usage)| usage.is_in_use());
        self.grown + in_use.map(|(&machine, _)| self.price(machine)).sum::<f64>()
    }

    /// What a machine costs if it is in use and has no load.
    fn price(&self, machine: MachineId) -> f64 {
        let policy = &self.scope.instance.policy;
        let curves = policy.goal.tariff().into_iter().flat_map(|tariff| &tariff.curves);
        let idle: i128 = curves.map(|curve| curve.value(0, 1)).sum();
        policy.cost_of_spare(machine) as f64 * (1.0 + idle as f64 / MILLION as f64)
    }
}
