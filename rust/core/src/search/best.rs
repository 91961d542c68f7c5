//! The best valid assignment so far, which another thread may read at any time.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::budget::Budget;
use super::trace::{Trace, TracePoint};
use crate::model::MachineId;
use crate::rules::Shortfall;
use crate::state::State;

/// What a solution is judged by, the weightiest first. Less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    pub unplaced: usize,
    pub shortfall: Shortfall,
    /// The components that do not survive a failure, and the machines that have become unsafe.
    pub exposure: usize,
    pub cost: i128,
}

impl Rank {
    /// It leaves out all that a failure brings, and so is never above the true rank.
    pub(super) fn of(state: &State) -> Self {
        let (unplaced, shortfall) = (state.unplaced(), state.shortfall());
        Self { unplaced, shortfall, exposure: 0, cost: state.cost().total() }
    }

    /// No solution that places the same processes ranks better.
    pub(super) fn ideal(state: &State) -> Self {
        Self { unplaced: state.unplaced(), cost: state.lower_bound(), ..Self::default() }
    }
}

/// Ordered from the best. Ties go by the assignment, so that the outcome does not depend on which
/// thread comes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Solution {
    pub rank: Rank,
    pub assignment: Vec<MachineId>,
}

#[derive(Default)]
pub struct Best {
    solution: Mutex<Option<Solution>>,
    trace: Option<Mutex<Trace>>,
    outer: Option<Arc<Best>>,
}

impl Best {
    /// One that notes how much of `budget` was spent at each improvement.
    pub fn traced(budget: Arc<Budget>) -> Self {
        Self { trace: Some(Mutex::new(Trace::new(budget))), ..Self::default() }
    }

    /// One that starts empty, and passes each of its improvements on to `outer`.
    pub(super) fn within(outer: &Arc<Self>) -> Self {
        Self { outer: Some(outer.clone()), ..Self::default() }
    }

    pub fn trace(&self) -> Vec<TracePoint> {
        self.trace.as_ref().map(|trace| locked(trace).points.clone()).unwrap_or_default()
    }

    pub fn cost(&self) -> Option<i128> {
        self.rank().map(|rank| rank.cost)
    }

    pub fn rank(&self) -> Option<Rank> {
        self.lock().as_ref().map(|best| best.rank)
    }

    pub fn solution(&self) -> Option<Solution> {
        self.lock().clone()
    }

    pub(super) fn offer(&self, state: &State) {
        self.offer_ranked(Rank::of(state), state.assignment());
    }

    pub(super) fn offer_ranked(&self, rank: Rank, assignment: &[MachineId]) {
        let mut best = self.lock();
        if best.as_ref().is_none_or(|best| (rank, assignment) < (best.rank, &best.assignment)) {
            let is_better = best.as_ref().is_none_or(|best| rank < best.rank);
            if let Some(trace) = self.trace.as_ref().filter(|_| is_better) {
                locked(trace).record(rank.cost);
            }
            *best = Some(Solution { rank, assignment: assignment.to_vec() });
            if let Some(outer) = &self.outer {
                outer.offer_ranked(rank, assignment);
            }
        }
    }

    /// Takes `state` to the best assignment, if there is one.
    pub(super) fn restore(&self, state: &mut State) -> bool {
        self.solution().inspect(|best| state.assign(&best.assignment)).is_some()
    }

    fn lock(&self) -> MutexGuard<'_, Option<Solution>> {
        locked(&self.solution)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
