//! The pattern program, solved by an augmented Lagrangian and then rounded.
//!
//! Each type has a price that rises while it is short, and each kind a rent that rises while it is
//! overdrawn. Patterns are adjusted one at a time, and `pricing` adds those that pay at these prices.
//! The result only guides the fitter, so it need not be exact.

use super::pricing::{Kind, Load, Type, best_load};
use crate::search::budget::Budget;
use crate::search::random::Random;
use crate::search::tuning::{
    DIVE_ROUNDS, DIVE_SHARE, KEPT_PATTERN, MASTER_ROUNDS, MASTER_SHARE, MASTER_SWEEPS,
    PRICING_ROUNDS, STIFFNESS,
};

#[derive(Clone)]
pub struct Pattern {
    pub kind: usize,
    pub load: Load,
    pub machines: f64,
}

/// A constraint: `lack` is to be zero or less.
#[derive(Clone, Copy, Default)]
struct Row {
    multiplier: f64,
    stiffness: f64,
    lack: f64,
}

impl Row {
    fn price(self) -> f64 {
        (self.multiplier + self.stiffness * self.lack).max(0.0)
    }
}

pub struct Master {
    types: Vec<Type>,
    kinds: Vec<Kind>,
    demands: Vec<Row>,
    stocks: Vec<Row>,
    patterns: Vec<Pattern>,
    mean_cost: f64,
}

impl Master {
    pub fn new(types: Vec<Type>, kinds: Vec<Kind>) -> Self {
        let machines: f64 = kinds.iter().map(|it| f64::from(it.count)).sum();
        let mean_cost =
            (kinds.iter().map(|it| it.cost * f64::from(it.count)).sum::<f64>() / machines).max(1.0);
        let sizes: f64 = types.iter().map(|it| it.size * f64::from(it.count)).sum();
        let first = |it: &Type| Row {
            multiplier: 0.5 * it.size * mean_cost * machines / sizes,
            ..Row::default()
        };
        Self {
            demands: types.iter().map(first).collect(),
            stocks: vec![Row::default(); kinds.len()],
            patterns: Vec::new(),
            mean_cost,
            types,
            kinds,
        }
    }

    /// Whole patterns that hold nearly all units.
    pub fn solve(mut self, random: &mut Random, budget: &Budget) -> Vec<Pattern> {
        let nominal: Vec<_> = self.demands.iter().map(|row| row.multiplier).collect();
        let mut fixed = Vec::new();
        let (mut rounds, mut share) = (MASTER_ROUNDS, MASTER_SHARE);
        loop {
            self.restate(&nominal);
            let portion = budget.portion(share);
            for _ in 0..rounds {
                self.extend(random, &portion);
                self.descend();
                if portion.is_over() {
                    break;
                }
            }
            if !self.round_down(&mut fixed) || budget.is_over() {
                return fixed;
            }
            (rounds, share) = (DIVE_ROUNDS, DIVE_SHARE);
        }
    }

    /// Sets the rows for what is left to place.
    fn restate(&mut self, nominal: &[f64]) {
        for ((row, it), price) in self.demands.iter_mut().zip(&self.types).zip(nominal) {
            row.lack = it.count.into();
            row.stiffness = STIFFNESS * price / row.lack.max(1.0);
        }
        for (row, it) in self.stocks.iter_mut().zip(&self.kinds) {
            row.lack = -f64::from(it.count);
            row.stiffness = STIFFNESS * self.mean_cost / f64::from(it.count.max(1));
        }
        for pattern in &mut self.patterns {
            pattern
                .load
                .iter_mut()
                .for_each(|(at, count)| *count = self.types[*at].count.min(*count));
            pattern.load.retain(|it| it.1 > 0);
            self.stocks[pattern.kind].lack += pattern.machines;
            for &(at, count) in &pattern.load {
                self.demands[at].lack -= pattern.machines * f64::from(count);
            }
        }
    }

    fn extend(&mut self, random: &mut Random, budget: &Budget) {
        let prices: Vec<_> = self.demands.iter().map(|row| row.price()).collect();
        let worth = |load: &Load| {
            load.iter().map(|&(at, count)| prices[at] * f64::from(count)).sum::<f64>()
        };
        let price_of = |kind: usize| self.kinds[kind].cost + self.stocks[kind].price();
        self.patterns
            .retain(|it| it.machines > 0.0 || worth(&it.load) > KEPT_PATTERN * price_of(it.kind));
        for (kind, machines) in self.kinds.iter().enumerate().filter(|it| it.1.count > 0) {
            let own: Vec<_> =
                (0..self.patterns.len()).filter(|&it| self.patterns[it].kind == kind).collect();
            for _ in 0..=own.len() / 8 {
                let seed =
                    random.pick(&own).map_or(Vec::new(), |it| self.patterns[it].load.clone());
                let (value, load) =
                    best_load(&self.types, machines, &prices, &seed, PRICING_ROUNDS, random);
                budget.count((PRICING_ROUNDS * self.types.len()) as u64);
                if value > price_of(kind)
                    && !self.patterns.iter().any(|it| it.kind == kind && it.load == load)
                {
                    self.patterns.push(Pattern { kind, load, machines: 0.0 });
                }
            }
        }
    }

    fn descend(&mut self) {
        for _ in 0..MASTER_SWEEPS {
            for Pattern { kind, load, machines } in &mut self.patterns {
                let stock = &mut self.stocks[*kind];
                let (mut slope, mut curvature) =
                    (self.kinds[*kind].cost + stock.price(), stock.stiffness);
                for &(at, count) in &*load {
                    slope -= f64::from(count) * self.demands[at].price();
                    curvature += f64::from(count) * f64::from(count) * self.demands[at].stiffness;
                }
                let step = (-slope / curvature).max(-*machines);
                *machines += step;
                stock.lack += step;
                for &(at, count) in &*load {
                    self.demands[at].lack -= step * f64::from(count);
                }
            }
        }
        for row in self.demands.iter_mut().chain(&mut self.stocks) {
            row.multiplier = f64::midpoint(row.multiplier, row.price());
        }
    }

    /// Fixes the whole part of each pattern, or else one machine of the likeliest few.
    fn round_down(&mut self, fixed: &mut Vec<Pattern>) -> bool {
        self.patterns.sort_by(|one, other| other.machines.total_cmp(&one.machines));
        let total: f64 = self.patterns.iter().map(|it| it.machines).sum();
        let mut done = 0.0;
        for pattern in
            self.patterns.iter_mut().filter(|it| it.machines > 0.0 && !it.load.is_empty())
        {
            let wanted = (pattern.machines as u32).max(u32::from(done < total / 8.0));
            let enough = pattern.load.iter().map(|&(at, count)| self.types[at].count / count);
            let machines = enough.fold(wanted.min(self.kinds[pattern.kind].count), u32::min);
            if machines > 0 {
                self.kinds[pattern.kind].count -= machines;
                pattern
                    .load
                    .iter()
                    .for_each(|&(at, count)| self.types[at].count -= machines * count);
                pattern.machines = (pattern.machines - f64::from(machines)).max(0.0);
                fixed.push(Pattern { machines: machines.into(), ..pattern.clone() });
                done += f64::from(machines);
            }
        }
        done > 0.0 && self.types.iter().any(|it| it.count > 0)
    }
}
