//! What all threads of a search share.

use super::best::Best;
use super::budget::Budget;
use super::lanes::VectorPath;
use super::rules::Rules;
use super::survey::Survey;
use super::tuning;
use crate::state::{Cost, State};

pub struct Context<'a> {
    pub survey: Survey,
    pub rules: &'a Rules,
    pub path: VectorPath,
    pub budget: &'a Budget,
    pub best: &'a Best,
    pub bound: i128,
}

impl Context<'_> {
    /// Pins and drains hold by construction, once the repair is done.
    pub fn allows(&self, state: &State) -> bool {
        state.is_valid() && state.moved() <= self.rules.max_moves
    }

    /// Keeps `state` if it is the best so far, and tells whether it is allowed at all.
    pub fn offer(&self, state: &State) -> bool {
        let is_allowed = self.allows(state);
        if is_allowed {
            self.best.offer(state.cost().total(), state.assignment());
        }
        is_allowed
    }

    /// The load and balance cost above the bound.
    pub fn excess(&self, cost: Cost) -> f64 {
        (cost.load + cost.balance - self.bound) as f64
    }

    /// Whether next to all that it costs above the bound is move cost.
    pub fn is_relieved(&self, cost: Cost) -> bool {
        self.excess(cost) <= tuning::RELIEVED * (cost.total() - self.bound) as f64
    }

    pub fn is_solved(&self) -> bool {
        self.best.cost() == Some(self.bound)
    }
}
