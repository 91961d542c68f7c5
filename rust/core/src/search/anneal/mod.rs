//! Simulated annealing with priced capacities, on all cores.
//!
//! The `strategy` decides which anneals to run, and with how much `exploration`. In `parallel`,
//! teams of threads cut the fleet into parts, and the `kernel` anneals one part on one thread.

mod capacity_prices;
mod context;
mod exploration;
mod kernel;
mod parallel;
mod process_table;
mod room;
mod schedule;
mod strategy;
mod survey;
mod total_style;

use super::best::Best;
use super::budget::Budget;
use super::move_limits::Limits;
use super::random::Random;
use crate::state::State;
use crate::threads::ThreadError;
use context::Context;
pub use kernel::lanes::VectorPath;
pub use survey::Survey;

#[derive(Clone, Copy)]
pub struct Annealer<'a> {
    pub limits: &'a Limits,
    pub threads: usize,
    pub path: VectorPath,
}

impl Annealer<'_> {
    /// `state` may break capacities and the limit on moves, and nothing else. What is unplaced
    /// stays so. Gives the state that it was left with.
    pub fn run(
        self,
        state: State,
        budget: &Budget,
        best: &Best,
        random: Random,
    ) -> Result<State, ThreadError> {
        let (limits, budget) = (self.limits, &budget.portion(1.0));
        let survey = Survey::new(&state, limits);
        let context =
            Context { survey, limits, path: self.path, budget, best, bound: state.lower_bound() };
        context.offer(&state);
        let can_move = limits.leave_a_choice(&state) && !context.survey.by_size.is_empty();
        if !can_move || context.is_solved() || budget.is_over() {
            return Ok(state);
        }
        strategy::run(&context, &state, self.threads, random)
    }

    /// Takes `state` to the best that an anneal finds for `stand_in`, which is the same fleet under
    /// other costs. Tells whether it found anything valid.
    pub fn improve(
        self,
        state: &mut State,
        stand_in: State,
        budget: &Budget,
        random: Random,
    ) -> Result<bool, ThreadError> {
        let best = Best::default();
        self.run(stand_in, budget, &best, random)?;
        Ok(best.restore(state))
    }
}
