//! The best valid assignment so far, which another thread may read at any time.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::model::MachineId;
use crate::rules::Shortfall;
use crate::state::State;

/// Ordered from the best. Ties go by the assignment, so that the outcome does not depend on which
/// thread comes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Solution {
    pub unplaced: usize,
    pub shortfall: Shortfall,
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

    pub(super) fn offer(&self, state: &State) {
        let (unplaced, shortfall, cost, assignment) =
            (state.unplaced(), state.shortfall(), state.cost().total(), state.assignment());
        let mut best = self.lock();
        if best.as_ref().is_none_or(|best| {
            (unplaced, shortfall, cost, assignment)
                < (best.unplaced, best.shortfall, best.cost, &best.assignment)
        }) {
            *best = Some(Solution { unplaced, shortfall, cost, assignment: assignment.to_vec() });
        }
    }

    /// Takes `state` to the best assignment, if there is one.
    pub(super) fn restore(&self, state: &mut State) -> bool {
        self.solution().inspect(|best| state.assign(&best.assignment)).is_some()
    }

    fn lock(&self) -> MutexGuard<'_, Option<Solution>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
