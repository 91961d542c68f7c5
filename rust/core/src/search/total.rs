//! Pursuing the goal `cost`.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::pack;
use super::random::Random;
use super::tuning::PACKING_SHARE;
use crate::state::State;
use crate::threads::ThreadError;

/// `state` is valid. Gives the best state.
pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    state = pack::run(annealer, state, &budget.portion(PACKING_SHARE), best, random.fork())?;
    annealer.run(state, budget, best, random)
}
