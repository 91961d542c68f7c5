//! The loads of one resource over time, in floats, with what they cost on each machine.

use super::penalty::{Block, Penalty, blocks};

/// A process goes to another machine, and any partner comes back from there. They are numbered as
/// the rows of a track.
#[derive(Clone, Copy)]
pub struct Change {
    pub process: usize,
    pub partner: Option<usize>,
    pub from: usize,
    pub to: usize,
}

impl Change {
    pub fn undoing(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }

    /// Each process, with the machine that it leaves and the one that it goes to.
    #[inline(always)]
    pub fn steps(self) -> impl Iterator<Item = (usize, usize, usize)> {
        let back = self.partner.map(|partner| (partner, self.to, self.from));
        [(self.process, self.from, self.to)].into_iter().chain(back)
    }
}

/// Each table has a row of blocks for each process or machine.
#[derive(Clone)]
pub struct Track {
    width: usize,
    demand: Vec<Block>,
    loads: Vec<Block>,
    penalties: Vec<Penalty>,
    /// What the change that was last tried takes from one machine to the other.
    transfer: Vec<Block>,
}

impl Track {
    /// Its machines start empty.
    pub fn new<'a>(
        moments: usize,
        demands: impl ExactSizeIterator<Item = &'a [u32]>,
        penalties: Vec<Penalty>,
    ) -> Self {
        let width = blocks(moments);
        let mut demand = vec![Block::default(); demands.len() * width];
        for (amounts, row) in demands.zip(demand.chunks_mut(width)) {
            let cells = row.as_flattened_mut().iter_mut();
            cells.zip(amounts).for_each(|(cell, &amount)| *cell = amount as f32);
        }
        let loads = vec![Block::default(); penalties.len() * width];
        Self { width, demand, loads, penalties, transfer: vec![Block::default(); width] }
    }

    pub fn set_load(&mut self, machine: usize, exact: &[i64]) {
        let cells = self.loads[machine * self.width..].as_flattened_mut().iter_mut();
        cells.zip(exact).for_each(|(cell, &load)| *cell = load as f32);
    }

    /// What the loads cost beyond empty machines.
    pub fn total(&self) -> f32 {
        let each = self.penalties.iter().zip(self.loads.chunks(self.width));
        each.map(|(penalty, load)| -penalty.growth(load, load, -1.0)).sum()
    }

    /// What a change would add to the cost.
    #[inline(always)]
    pub fn growth(&mut self, change: Change) -> f32 {
        let row = |process: usize| &self.demand[process * self.width..][..self.width];
        let (cells, leaving) = (self.transfer.as_flattened_mut(), row(change.process));
        if let Some(partner) = change.partner {
            let amounts = leaving.as_flattened().iter().zip(row(partner).as_flattened());
            for (cell, (leaving, back)) in cells.iter_mut().zip(amounts) {
                *cell = leaving - back;
            }
        } else {
            cells.copy_from_slice(leaving.as_flattened());
        }
        let mut growth = 0.0;
        for (machine, sign) in [(change.from, -1.0), (change.to, 1.0)] {
            let load = &self.loads[machine * self.width..][..self.width];
            growth += self.penalties[machine].growth(load, &self.transfer, sign);
        }
        growth
    }

    /// Whether the change that was last tried leaves every load as it is.
    #[inline(always)]
    pub fn transfers_nothing(&self) -> bool {
        self.transfer.as_flattened().iter().all(|&amount| amount == 0.0)
    }

    /// Makes the change that was last tried.
    #[inline(always)]
    pub fn follow(&mut self, change: Change) {
        for (machine, sign) in [(change.from, -1.0), (change.to, 1.0)] {
            let cells = self.loads[machine * self.width..].as_flattened_mut();
            for (cell, amount) in cells.iter_mut().zip(self.transfer.as_flattened()) {
                *cell += sign * amount;
            }
        }
    }
}
