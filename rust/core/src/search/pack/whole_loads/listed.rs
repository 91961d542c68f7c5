//! The loads that have been listed, as columns of the linear program. Each item is a type of its
//! own there, and the machines are all of one kind.

use rustc_hash::FxHashSet;

use super::Load;
use super::listing::Items;
use crate::search::budget::Budget;
use crate::search::pack::linear_program::{Column, Lot, Program};
use crate::search::tuning::{DESCENTS, DIVING_LOADS, KEPT_LOADS, LOAD_SWEEPS};

/// An item of no size starts at this price, since a price of zero would never move.
const LEAST_PRICE: f64 = 1e-3;

pub struct Listed {
    program: Program,
    items: usize,
}

impl Listed {
    pub fn new(items: &Items) -> Self {
        let lot = |&size: &f32| Lot { count: 1, price: f64::from(size).max(LEAST_PRICE) };
        let types: Vec<_> = items.sizes.iter().map(lot).collect();
        let machines = Lot { count: u32::MAX, price: 1.0 };
        Self { program: Program::new(&types, &[machines]), items: types.len() }
    }

    /// For each item, the share of a machine that it is worth.
    pub fn prices(&self) -> Vec<f32> {
        self.program.prices().into_iter().map(|price| price.min(1.0) as f32).collect()
    }

    /// Drops the loads that are of least use, adds these, and finds new prices.
    pub fn extend(&mut self, loads: impl Iterator<Item = Load>, budget: &Budget) {
        self.program.drop_unused(&self.is_among_best(KEPT_LOADS));
        let mut known: FxHashSet<_> = self.program.columns().iter().map(load_of).collect();
        for load in loads.filter(|load| known.insert(load.clone())) {
            self.program.add(0, load.iter().map(|&item| (usize::from(item), 1)).collect());
        }
        for _ in (0..DESCENTS).take_while(|_| !budget.is_overdrawn()) {
            descend(&mut self.program, budget);
        }
    }

    /// Rounds the program to a cover. The loads that it takes most are fixed, a few at a time, and
    /// the prices of the other items then settle again. `None` if the budget ends first.
    pub fn dive(&self, budget: &Budget) -> Option<Vec<Load>> {
        let mut program = self.program.clone();
        program.drop_unused(&self.is_among_best(DIVING_LOADS));
        let mut cover = Vec::new();
        while !program.is_covered() {
            if budget.is_over() {
                return None;
            }
            descend(&mut program, budget);
            cover.extend(program.round_down().iter().map(load_of));
            let has_items = program.columns().iter().map(|column| !column.pattern.is_empty());
            program.drop_unused(&has_items.collect::<Vec<_>>());
        }
        Some(cover)
    }

    /// The loads that are among the best `count` of one of their items.
    pub fn core(&self, count: usize) -> Vec<Load> {
        let marked = self.program.columns().iter().zip(self.is_among_best(count));
        marked.filter(|&(_, is_best)| is_best).map(|(column, _)| load_of(column)).collect()
    }

    /// Loads are rated by their worth. That ties for those in use, and their amounts then decide.
    fn is_among_best(&self, count: usize) -> Vec<bool> {
        let columns = self.program.columns();
        let rating = |column: &Column| self.program.worth(&column.pattern) + column.machines;
        let mut rated: Vec<_> = columns.iter().map(rating).zip(0..).collect();
        rated.sort_by(|(one, _), (other, _)| other.total_cmp(one));
        let mut seen = vec![0; self.items];
        let mut is_best = vec![false; columns.len()];
        for (_, number) in rated {
            let column: &Column = &columns[number];
            for &(item, _) in &column.pattern {
                seen[item] += 1;
                is_best[number] |= seen[item] <= count;
            }
        }
        is_best
    }
}

fn descend(program: &mut Program, budget: &Budget) {
    program.descend(LOAD_SWEEPS);
    budget.count((LOAD_SWEEPS * program.columns().len()) as u64);
}

fn load_of(column: &Column) -> Load {
    column.pattern.iter().map(|&(item, _)| item as u16).collect()
}
