//! The annealer as a tool for the rest of the search.

use super::best::Best;
use super::budget::Budget;
use super::context::Context;
use super::lanes::VectorPath;
use super::random::Random;
use super::rules::Rules;
use super::strategy;
use super::survey::Survey;
use super::team::ThreadError;
use crate::state::{State, lower_bound};

#[derive(Clone, Copy)]
pub struct Annealer<'a> {
    pub rules: &'a Rules,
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
        let (rules, budget) = (self.rules, &budget.portion(1.0));
        let survey = Survey::new(&state, rules);
        let context =
            Context { survey, rules, path: self.path, budget, best, bound: lower_bound(&state) };
        context.offer(&state);
        let can_move = rules.leave_a_choice(&state) && !context.survey.by_size.is_empty();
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
