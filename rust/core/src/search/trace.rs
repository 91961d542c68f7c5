//! How the best cost fell during a run.

use std::sync::Arc;

use super::budget::Budget;

/// Improvements that are closer than this ratio of their times count as one. Less draws a finer
/// line, and keeps more points.
const RESOLUTION: f64 = 1.01;

#[derive(Clone, Copy, Debug)]
pub struct TracePoint {
    pub seconds: f64,
    pub evaluations: u64,
    pub cost: i128,
}

pub(super) struct Trace {
    budget: Arc<Budget>,
    pub points: Vec<TracePoint>,
}

impl Trace {
    pub fn new(budget: Arc<Budget>) -> Self {
        Self { budget, points: Vec::new() }
    }

    pub fn record(&mut self, cost: i128) {
        if let [.., before_last, last] = self.points[..]
            && last.seconds < before_last.seconds * RESOLUTION
        {
            self.points.pop();
        }
        let (seconds, evaluations) = (self.budget.elapsed(), self.budget.evaluations());
        self.points.push(TracePoint { seconds, evaluations, cost });
    }
}
