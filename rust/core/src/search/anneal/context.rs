//! What all threads of an anneal share.

use super::kernel::lanes::VectorPath;
use super::survey::Survey;
use crate::objectives::Cost;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::move_limits::Limits;
use crate::search::tuning;
use crate::state::State;

pub struct Context<'a> {
    pub survey: Survey,
    pub limits: &'a Limits,
    pub path: VectorPath,
    pub budget: &'a Budget,
    pub best: &'a Best,
    pub bound: i128,
}

impl Context<'_> {
    pub fn allows(&self, state: &State) -> bool {
        self.limits.allow(state)
    }

    /// Keeps `state` if it is the best so far, and tells whether it is allowed at all.
    pub fn offer(&self, state: &State) -> bool {
        let is_allowed = self.allows(state);
        if is_allowed {
            self.best.offer(state);
        }
        is_allowed
    }

    /// The cost of the machines above the bound.
    pub fn excess(&self, cost: Cost) -> f64 {
        (cost.of_machines() - self.bound) as f64
    }

    /// Whether next to all that it costs above the bound is move cost.
    pub fn is_relieved(&self, cost: Cost) -> bool {
        !self.survey.is_smooth()
            && self.excess(cost) <= tuning::RELIEVED * (cost.total() - self.bound) as f64
    }

    pub fn is_solved(&self) -> bool {
        self.best.cost() == Some(self.bound)
    }
}
