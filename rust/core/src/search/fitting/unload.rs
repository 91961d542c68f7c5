//! Bringing machines back within their limits.

use super::Fitter;
use crate::model::MachineId;
use crate::search::budget::Budget;
use crate::search::tuning::{PATIENCES, SNUG_RELIEF};

impl Fitter<'_> {
    /// Relieves each machine that it can, and leaves the others as they are.
    pub fn unload(&mut self, budget: &Budget) {
        for patience in PATIENCES {
            for machine in self.open.clone() {
                if self.is_over(machine) && !budget.is_over() {
                    self.checkpoint();
                    let moves_left = self.moves_left().min(0);
                    let is_unloaded = self.shed(machine) && self.empty_pool(patience, budget);
                    if !is_unloaded
                        || !self.state.holds_but_for_capacity()
                        || self.moves_left() < moves_left
                    {
                        self.roll_back();
                    }
                }
            }
        }
    }

    pub fn is_over(&self, machine: MachineId) -> bool {
        self.free(machine).iter().any(|&free| free < 0)
    }

    /// Lifts the units that relieve most, and of those the smallest.
    pub fn shed(&mut self, machine: MachineId) -> bool {
        while self.is_over(machine) {
            let rate = |&unit: &usize| {
                let amounts = self.demand(unit, machine).iter().zip(self.free(machine));
                let relief: Vec<_> =
                    amounts.map(|(&amount, &free)| amount.min(-free).max(0)).collect();
                let relief = self.size_of(&relief);
                (relief > 0.0)
                    .then(|| (relief * (1.0 + SNUG_RELIEF * relief / self.size(unit)), unit))
            };
            let rated = self.residents[machine.index()].iter().filter_map(rate);
            let Some((_, unit)) = rated.max_by(|one, other| one.0.total_cmp(&other.0)) else {
                return false;
            };
            self.lift(unit);
        }
        true
    }
}
