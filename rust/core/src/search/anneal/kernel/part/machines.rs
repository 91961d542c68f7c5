//! The machines of a part: their loads, and what those are charged.

use std::ops::Index;

use super::bills::Bills;
use crate::model::MachineId;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::penalty::Penalty;

/// How far a machine is from where the goal would charge it nothing, and how far above its capacity.
#[derive(Clone, Copy)]
pub struct Load<L> {
    pub deviation: L,
    pub over_capacity: L,
}

#[derive(Clone, Copy)]
pub struct Row<L> {
    pub load: Load<L>,
    /// Of each unit above the capacity.
    pub price: L,
    /// What the deviation is multiplied by. If the penalty adapts, it grows where excess lingers.
    pub factor: L,
    /// Minus the price of waste: of each unit below the safety capacity.
    pub slope_below: L,
}

/// What an evaluation reads of a machine, besides its row.
#[derive(Clone, Copy)]
pub struct Machine {
    /// Its excess, and the price of its waste and violations.
    pub penalty: f32,
    /// Its places in the move matrix.
    pub row: u32,
    pub column: u32,
}

pub struct Machines<L: Lanes> {
    pub rows: Vec<Row<L>>,
    pub entries: Vec<Machine>,
    pub ids: Vec<MachineId>,
    /// The capacity that is open to processes from elsewhere.
    pub room: Vec<L>,
    pub bills: Bills<L>,
}

impl<L: Lanes> Machines<L> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn penalties<P: Penalty>(&self, machine: usize, load: Load<L>) -> L {
        let row = &self.rows[machine];
        let charge = P::charge(load.deviation, row.factor, row.slope_below);
        let charge = if P::IS_TOTAL { self.bills.charge(machine, charge) } else { charge };
        charge + load.over_capacity.positive() * row.price
    }

    #[inline(always)]
    pub fn set_load<P: Penalty>(&mut self, machine: usize, load: Load<L>) {
        self.rows[machine].load = load;
        self.entries[machine].penalty = self.penalties::<P>(machine, load).sum();
    }
}

impl<L: Lanes> Index<usize> for Machines<L> {
    type Output = Machine;

    #[inline(always)]
    fn index(&self, machine: usize) -> &Machine {
        &self.entries[machine]
    }
}
