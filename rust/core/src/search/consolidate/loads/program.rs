//! The linear program of covering every item by as few of the listed loads as can be.
//!
//! It is smoothed: a load is taken `exp(sharpness × (its worth − 1))` times. One item's price after
//! another is then set so that the item is covered exactly once.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Load;
use super::pricing::Items;
use crate::search::budget::Budget;
use crate::search::random::Random;
use crate::search::tuning::{
    DIVING_LOADS, DIVING_NOISE, DIVING_PACE, DIVING_SHARPNESS, DIVING_SWEEPS, KEPT_LOADS,
    PROGRAM_SWEEPS, SHARPENING, SHARPNESS,
};

pub struct Program {
    loads: IndexSet<Load, FxBuildHasher>,
    prices: Vec<f32>,
}

/// How often each load is taken.
struct Amounts {
    loads: Vec<Load>,
    taken: Vec<f64>,
    /// For each item, its loads, and what its price multiplies their amounts by.
    loads_of: Vec<Vec<usize>>,
    factors: Vec<f64>,
}

impl Amounts {
    fn new(program: &Program, loads: Vec<Load>, sharpness: f64) -> Self {
        let mut loads_of = vec![Vec::new(); program.prices.len()];
        for (at, load) in loads.iter().enumerate() {
            load.iter().for_each(|&it| loads_of[it as usize].push(at));
        }
        let grown = |worth: f32| libm::exp(sharpness * f64::from(worth));
        let taken = loads.iter().map(|it| grown(program.worth(it) - 1.0)).collect();
        Self {
            loads,
            taken,
            loads_of,
            factors: program.prices.iter().copied().map(grown).collect(),
        }
    }

    fn sweep(&mut self, budget: &Budget) {
        for (factor, loads) in
            self.factors.iter_mut().zip(&self.loads_of).filter(|it| !it.1.is_empty())
        {
            let covered: f64 = loads.iter().map(|&it| self.taken[it]).sum();
            let change = (1.0 / covered.max(1e-200)).max(1.0 / *factor);
            *factor *= change;
            for &it in loads {
                self.taken[it] *= change;
            }
        }
        budget.count(self.loads.len() as u64);
    }

    /// It needs no covering, and so is worth nothing.
    fn drop_item(&mut self, item: usize) {
        for load in std::mem::take(&mut self.loads_of[item]) {
            self.taken[load] /= self.factors[item];
        }
    }
}

impl Program {
    pub fn new(items: &Items, cover: &[Load]) -> Self {
        Self { loads: cover.iter().cloned().collect(), prices: items.sizes.clone() }
    }

    pub fn prices(&self) -> &[f32] {
        &self.prices
    }

    fn worth(&self, load: &Load) -> f32 {
        load.iter().map(|&it| self.prices[it as usize]).sum()
    }

    /// Drops the loads that are of least use, adds these, and finds new prices.
    pub fn solve(&mut self, new: impl Iterator<Item = Load>, round: i32, budget: &Budget) {
        self.loads = self.core(KEPT_LOADS).into_iter().chain(new).collect();
        let sharpness = (SHARPNESS.least * SHARPENING.powi(round.min(100))).min(SHARPNESS.most);
        let mut amounts = Amounts::new(self, self.loads.iter().cloned().collect(), sharpness);
        (0..PROGRAM_SWEEPS).for_each(|_| amounts.sweep(budget));
        let price = |factor| (libm::log(factor) / sharpness).min(1.0) as f32;
        self.prices = amounts.factors.into_iter().map(price).collect();
    }

    /// Rounds the program to a cover. The loads that it takes most are chosen, a few at a time, and
    /// the prices of the other items then settle again.
    pub fn dive(&self, random: &mut Random, budget: &Budget) -> Option<Vec<Load>> {
        let mut amounts = Amounts::new(self, self.core(DIVING_LOADS), DIVING_SHARPNESS);
        let (mut cover, mut is_covered) = (Vec::new(), vec![false; self.prices.len()]);
        (0..PROGRAM_SWEEPS).for_each(|_| amounts.sweep(budget));
        while is_covered.contains(&false) {
            (!budget.is_over()).then_some(())?;
            (0..DIVING_SWEEPS).for_each(|_| amounts.sweep(budget));
            let favorite = |loads: &Vec<usize>| {
                let load = *loads
                    .iter()
                    .max_by(|&&one, &&other| amounts.taken[one].total_cmp(&amounts.taken[other]))?;
                Some((amounts.taken[load] * f64::from(1.0 + DIVING_NOISE * random.unit()), load))
            };
            let mut rated: Vec<_> = amounts.loads_of.iter().filter_map(favorite).collect();
            rated.sort_by(|one, other| other.0.total_cmp(&one.0));
            rated.truncate(1 + rated.len() / DIVING_PACE);
            let before = is_covered.clone();
            for (_, load) in rated {
                let load = amounts.loads[load].clone();
                if load.iter().all(|&it| is_covered[it as usize] == before[it as usize]) {
                    for item in load.iter().map(|&it| it as usize) {
                        is_covered[item] = true;
                        amounts.drop_item(item);
                    }
                    cover.push(load);
                }
            }
        }
        Some(cover)
    }

    /// The loads that are among the best `count` of one of their items.
    pub fn core(&self, count: usize) -> Vec<Load> {
        let mut rated: Vec<_> = self.loads.iter().map(|it| (self.worth(it), it)).collect();
        rated.sort_by(|one, other| other.0.total_cmp(&one.0));
        let mut seen = vec![0; self.prices.len()];
        rated.retain(|(_, load)| {
            load.iter().for_each(|&it| seen[it as usize] += 1);
            load.iter().any(|&it| seen[it as usize] <= count)
        });
        rated.into_iter().map(|it| it.1.clone()).collect()
    }
}
