//! What breaking a limit costs, kept from one round of an anneal to the next.

use crate::model::{Instance, MachineId};

/// A machine has the price of its capacity, the factor on its deviation, and minus the price of waste.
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

    /// Raises the `floors` of a machine's price and factor to what it had, and gives it its slope.
    pub fn restore(&self, machine: MachineId, floors: [&mut [f32]; 2], slope_below: &mut [f32]) {
        let kept =
            |kind| &self.by_machine[(KINDS * machine.index() + kind) * self.lanes..][..self.lanes];
        for (kind, lanes) in floors.into_iter().enumerate() {
            lanes.iter_mut().zip(kept(kind)).for_each(|(lane, &kept)| *lane = lane.max(kept));
        }
        slope_below[..self.lanes].copy_from_slice(kept(KINDS - 1));
    }

    /// `prices` has those of each of `machines`, end to end.
    pub fn update(&mut self, machines: &[MachineId], prices: &[f32]) {
        let width = KINDS * self.lanes;
        for (machine, prices) in machines.iter().zip(prices.chunks(width.max(1))) {
            self.by_machine[width * machine.index()..][..width].copy_from_slice(prices);
        }
    }
}
