//! The costs of an assignment.

/// Weighted costs. See [`crate::model::limits`] for why they cannot overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub load: i128,
    pub balance: i128,
    pub process_move: i128,
    pub service_move: i128,
    pub machine_move: i128,
    pub unevenness: i128,
    pub running: i128,
    pub traffic: i128,
    pub curves: i128,
}

impl Cost {
    pub fn total(&self) -> i128 {
        self.of_machines() + self.process_move + self.service_move + self.machine_move
    }

    /// All but the moves.
    pub fn of_machines(&self) -> i128 {
        self.load + self.balance + self.unevenness + self.running + self.traffic + self.curves
    }
}
