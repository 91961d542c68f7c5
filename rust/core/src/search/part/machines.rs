//! The machines of a part: their loads, and what those are charged.

use std::ops::Index;

use crate::model::MachineId;
use crate::search::lanes::Lanes;

/// How far a machine is above its safety capacity, times the weights, and above its capacity.
#[derive(Clone, Copy)]
pub struct Load<L> {
    pub over_safety: L,
    pub over_capacity: L,
}

#[derive(Clone, Copy)]
pub struct Row<L> {
    pub load: Load<L>,
    /// Of each unit above the capacity.
    pub price: L,
    /// What the excess is multiplied by. It grows where much excess lingers. When evening
    /// out, `over_safety` is the distance from a fair share, and this the factor on its square.
    pub urgency: L,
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

pub struct Machines<L> {
    pub rows: Vec<Row<L>>,
    pub entries: Vec<Machine>,
    pub ids: Vec<MachineId>,
    /// The capacity that is open to processes from elsewhere.
    pub room: Vec<L>,
}

impl<L: Lanes> Machines<L> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn penalties(&self, machine: usize, load: Load<L>) -> L {
        let row = &self.rows[machine];
        let urgent = load.over_safety * row.urgency;
        let excess = if L::IS_EVENING {
            urgent * load.over_safety
        } else {
            urgent.max(load.over_safety * row.slope_below)
        };
        excess + load.over_capacity.positive() * row.price
    }

    #[inline(always)]
    pub fn set_load(&mut self, machine: usize, load: Load<L>) {
        self.rows[machine].load = load;
        self.entries[machine].penalty = self.penalties(machine, load).sum();
    }
}

impl<L> Index<usize> for Machines<L> {
    type Output = Machine;

    #[inline(always)]
    fn index(&self, machine: usize) -> &Machine {
        &self.entries[machine]
    }
}
