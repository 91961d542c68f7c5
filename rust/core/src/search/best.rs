//! The best valid assignment so far, which another thread may read at any time.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::model::MachineId;

#[derive(Clone, Debug)]
pub struct Solution {
    pub cost: i128,
    pub assignment: Vec<MachineId>,
}

#[derive(Default)]
pub struct Best(Mutex<Option<Solution>>);

impl Best {
    pub fn cost(&self) -> Option<i128> {
        self.lock().as_ref().map(|best| best.cost)
    }

    pub fn solution(&self) -> Option<Solution> {
        self.lock().clone()
    }

    /// Ties go by the assignment, so the outcome does not depend on which thread comes first.
    pub(super) fn offer(&self, cost: i128, assignment: &[MachineId]) {
        let mut best = self.lock();
        if best.as_ref().is_none_or(|best| (cost, assignment) < (best.cost, &best.assignment)) {
            *best = Some(Solution { cost, assignment: assignment.to_vec() });
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Solution>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
