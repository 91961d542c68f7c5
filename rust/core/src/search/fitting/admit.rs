//! Making room for units that are unplaced.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Fitter, Unit};
use crate::search::budget::Budget;
use crate::search::tuning::{ADMISSION_AT_ONCE, PATIENCES, USUAL_PATIENCE};

impl Fitter<'_> {
    /// If all fit, the largest are best placed first. If not, the smallest make the most.
    /// Gives those that are left although some machine could hold them, the smallest first.
    pub fn admit(&mut self, budget: &Budget) -> Vec<Unit> {
        let rooms: Vec<_> =
            self.open.iter().map(|&machine| (machine, self.room(machine))).collect();
        let mut could_fit = FxHashMap::default();
        let mut waiting: Vec<Unit> =
            (0..self.units.len()).filter(|&unit| !self.machine(unit).exists()).collect();
        waiting.retain(|&unit| {
            *could_fit.entry(self.units.shape_of[unit]).or_insert_with(|| {
                let demand = &self.units.shape(unit).demand;
                rooms.iter().any(|(machine, room)| {
                    demand.iter().zip(room).all(|(amount, free)| amount <= free)
                        && self.permits(unit, *machine)
                })
            })
        });
        if self.attempt(&waiting, USUAL_PATIENCE, &budget.portion(ADMISSION_AT_ONCE)) {
            return Vec::new();
        }
        let limits: Vec<f32> = (0..self.lanes)
            .map(|lane| {
                rooms
                    .iter()
                    .map(|&(machine, _)| self.free(machine)[lane].max(0) as f32)
                    .sum::<f32>()
                    + 1.0
            })
            .collect();
        let burden = |unit: Unit| -> f32 {
            self.units
                .shape(unit)
                .demand
                .iter()
                .zip(&limits)
                .map(|(&amount, free)| amount as f32 / free)
                .sum()
        };
        waiting.sort_by(|&one, &other| burden(one).total_cmp(&burden(other)));
        for patience in PATIENCES {
            let mut refused = FxHashSet::default();
            waiting.retain(|&unit| {
                let shape = self.units.shape_of[unit];
                let is_placed = !refused.contains(&shape)
                    && !budget.is_over()
                    && self.attempt(&[unit], patience, budget);
                refused.extend((!is_placed).then_some(shape));
                !is_placed
            });
        }
        waiting
    }

    fn attempt(&mut self, units: &[Unit], patience: usize, budget: &Budget) -> bool {
        self.checkpoint();
        self.pool.extend(units);
        let is_placed = self.empty_pool(patience, budget) && self.limits.allow(&self.state);
        if !is_placed {
            self.roll_back();
        }
        is_placed
    }
}
