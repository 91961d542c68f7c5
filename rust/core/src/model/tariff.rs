//! All that the goal `cost` charges for. Every price is in millionths.

use super::{Curve, MachineId, Model, Traffic};

/// The weights of the three move costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MoveWeights {
    pub process: u64,
    pub service: u64,
    pub machine: u64,
}

/// The caller sees to it that no machine can cost less than nothing, and no total pass 126 bits.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tariff {
    /// For each machine, in proportion to the policy's running costs.
    pub running_prices: Vec<u64>,
    /// There is one for each resource.
    pub curves: Vec<Curve>,
    pub traffic: Traffic,
    /// They stand in for the model's.
    pub move_weights: MoveWeights,
}

impl Tariff {
    pub(super) fn is_sound(&self, model: &Model) -> bool {
        self.running_prices.len() == model.machine_count()
            && self.curves.len() == model.resource_count()
            && self.curves.iter().all(Curve::is_sound)
            && self.traffic.is_sound(model.spread_min.len(), model.machine_count())
    }

    /// The tariff of a component of these `machines` and `services`, in its own numbers.
    pub(super) fn among(&self, machines: &[MachineId], services: &[u32]) -> Self {
        let price = |machine: &MachineId| self.running_prices[machine.index()];
        Self {
            running_prices: machines.iter().map(price).collect(),
            curves: self.curves.clone(),
            traffic: self.traffic.among(machines, services),
            move_weights: self.move_weights,
        }
    }
}
