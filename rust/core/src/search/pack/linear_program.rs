//! The linear program of cutting stock: how many machines of each kind take each load, so that
//! every type of unit is covered at the least cost. `patterns` and `whole_loads` both solve it, and
//! each lists its loads in its own way.
//!
//! The method is an augmented Lagrangian. Each type has a price that rises while it is short, and
//! each kind a rent that rises while it is overdrawn. The columns are adjusted one at a time. The
//! result only guides the search, so it need not be exact, and it can be had at any moment.

use crate::search::tuning::{ROUNDED_AT_ONCE, STIFFNESS};

/// Each type on a machine with its count, in order.
pub type Pattern = Vec<(usize, u32)>;

/// So many machines of one kind take one pattern.
#[derive(Clone)]
pub struct Column {
    pub kind: usize,
    pub pattern: Pattern,
    pub machines: f64,
}

/// The constraint for a type or a kind: `lack` is to be zero or less.
#[derive(Clone, Copy)]
struct Row {
    /// The units or machines that rounding has not yet fixed.
    left: u32,
    /// A guess at the price, which sets how fast it moves.
    scale: f64,
    multiplier: f64,
    stiffness: f64,
    lack: f64,
}

impl Row {
    fn new(count: u32, scale: f64, multiplier: f64) -> Self {
        Self { left: count, scale, multiplier, stiffness: 0.0, lack: 0.0 }
    }

    fn price(&self) -> f64 {
        (self.multiplier + self.stiffness * self.lack).max(0.0)
    }
}

/// So many units or machines, and what one costs or is guessed to be worth.
#[derive(Clone, Copy)]
pub struct Lot {
    pub count: u32,
    pub price: f64,
}

#[derive(Clone)]
pub struct Program {
    types: Vec<Row>,
    kinds: Vec<Row>,
    costs: Vec<f64>,
    columns: Vec<Column>,
}

impl Program {
    pub fn new(types: &[Lot], kinds: &[Lot]) -> Self {
        let mean_cost = mean_cost(kinds);
        let mut program = Self {
            types: types.iter().map(|lot| Row::new(lot.count, lot.price, lot.price)).collect(),
            kinds: kinds.iter().map(|lot| Row::new(lot.count, mean_cost, 0.0)).collect(),
            costs: kinds.iter().map(|lot| lot.price).collect(),
            columns: Vec::new(),
        };
        program.restate();
        program
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn add(&mut self, kind: usize, pattern: Pattern) {
        self.columns.push(Column { kind, pattern, machines: 0.0 });
    }

    /// Drops the columns that no machine takes, but for those that are marked as kept.
    pub fn drop_unused(&mut self, is_kept: &[bool]) {
        let mut is_kept = is_kept.iter();
        self.columns.retain(|column| is_kept.next() == Some(&true) || column.machines > 0.0);
    }

    pub fn units_left(&self) -> Vec<u32> {
        self.types.iter().map(|row| row.left).collect()
    }

    pub fn has_machines_left(&self, kind: usize) -> bool {
        self.kinds[kind].left > 0
    }

    pub fn is_covered(&self) -> bool {
        self.types.iter().all(|row| row.left == 0)
    }

    /// For each type, what a unit is worth.
    pub fn prices(&self) -> Vec<f64> {
        self.types.iter().map(Row::price).collect()
    }

    pub fn worth(&self, pattern: &Pattern) -> f64 {
        pattern.iter().map(|&(row, count)| self.types[row].price() * f64::from(count)).sum()
    }

    /// A pattern pays if it is worth more than this.
    pub fn cost_with_rent(&self, kind: usize) -> f64 {
        self.costs[kind] + self.kinds[kind].price()
    }

    /// Adjusts each column so many times, and then the prices.
    pub fn descend(&mut self, sweeps: usize) {
        for _ in 0..sweeps {
            for Column { kind, pattern, machines } in &mut self.columns {
                let stock = &mut self.kinds[*kind];
                let mut slope = self.costs[*kind] + stock.price();
                let mut curvature = stock.stiffness;
                for &(row, count) in &*pattern {
                    slope -= f64::from(count) * self.types[row].price();
                    curvature += f64::from(count) * f64::from(count) * self.types[row].stiffness;
                }
                let step = (-slope / curvature).max(-*machines);
                // Most columns are unused and stay so.
                if step == 0.0 {
                    continue;
                }
                *machines += step;
                stock.lack += step;
                for &(row, count) in &*pattern {
                    self.types[row].lack -= step * f64::from(count);
                }
            }
        }
        for row in self.types.iter_mut().chain(&mut self.kinds) {
            row.multiplier = f64::midpoint(row.multiplier, row.price());
        }
    }

    /// Fixes the whole part of each column, and one machine of the likeliest until that is a share
    /// of all. Gives what it fixed, and goes on with the rest.
    pub fn round_down(&mut self) -> Vec<Column> {
        self.columns.sort_by(|one, other| other.machines.total_cmp(&one.machines));
        let total: f64 = self.columns.iter().map(|column| column.machines).sum();
        let (mut fixed, mut done) = (Vec::new(), 0.0);
        for column in &mut self.columns {
            if column.machines <= 0.0 || column.pattern.is_empty() {
                continue;
            }
            let wanted = (column.machines as u32).max(u32::from(done < total * ROUNDED_AT_ONCE));
            let enough = column.pattern.iter().map(|&(row, count)| self.types[row].left / count);
            let machines = enough.fold(wanted.min(self.kinds[column.kind].left), u32::min);
            if machines > 0 {
                self.kinds[column.kind].left -= machines;
                for &(row, count) in &column.pattern {
                    self.types[row].left -= machines * count;
                }
                column.machines = (column.machines - f64::from(machines)).max(0.0);
                fixed.push(Column { machines: machines.into(), ..column.clone() });
                done += f64::from(machines);
            }
        }
        self.restate();
        fixed
    }

    /// Sets the rows and the columns for what is left to place.
    fn restate(&mut self) {
        for row in &mut self.types {
            row.lack = row.left.into();
        }
        for row in &mut self.kinds {
            row.lack = -f64::from(row.left);
        }
        for row in self.types.iter_mut().chain(&mut self.kinds) {
            row.stiffness = STIFFNESS * row.scale / f64::from(row.left.max(1));
        }
        for Column { kind, pattern, machines } in &mut self.columns {
            self.kinds[*kind].lack += *machines;
            pattern.retain_mut(|(row, count)| {
                *count = self.types[*row].left.min(*count);
                self.types[*row].lack -= *machines * f64::from(*count);
                *count > 0
            });
        }
    }
}

/// Of a machine. It is at least 1, so that it can serve as a scale.
pub fn mean_cost(kinds: &[Lot]) -> f64 {
    let machines: f64 = kinds.iter().map(|lot| f64::from(lot.count)).sum();
    (kinds.iter().map(|lot| lot.price * f64::from(lot.count)).sum::<f64>() / machines).max(1.0)
}
