//! What breaking a limit costs, kept from one round of an anneal to the next.

use crate::model::{Instance, MachineId};

/// The price of capacity, the urgency of excess, and minus the price of waste.
const KINDS: usize = 3;

pub struct Prices {
    lanes: usize,
    /// For each machine, each kind of price for each lane.
    by_machine: Vec<f32>,
    /// Of a process being away, while the limit on moves binds.
    pub of_a_move: f32,
}

impl Prices {
    /// All zero, which a part raises to their floors.
    pub fn new(instance: &Instance) -> Self {
        let lanes = instance.resource_count() + instance.balance.len();
        Self {
            lanes,
            by_machine: vec![0.0; KINDS * lanes * instance.machine_count()],
            of_a_move: 0.0,
        }
    }

    pub fn of(&self, machine: MachineId) -> [&[f32]; KINDS] {
        let first = |kind| (KINDS * machine.index() + kind) * self.lanes;
        std::array::from_fn(|kind| &self.by_machine[first(kind)..][..self.lanes])
    }

    /// `prices` has those of each of `machines`, end to end.
    pub fn update(&mut self, machines: &[MachineId], prices: &[f32]) {
        let width = KINDS * self.lanes;
        for (machine, prices) in machines.iter().zip(prices.chunks(width.max(1))) {
            self.by_machine[width * machine.index()..][..width].copy_from_slice(prices);
        }
    }
}
