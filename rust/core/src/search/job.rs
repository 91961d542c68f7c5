//! The order of the work: make the fleet valid, place what is unplaced, and pursue the goal.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::consolidate;
use super::feasibility::{self, admission};
use super::random::Random;
use super::tuning::ADMISSION_SHARE;
use crate::objectives::Method;
use crate::state::State;
use crate::threads::ThreadError;

/// Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    let limits = annealer.limits;
    if !feasibility::repair_rules(&mut state, limits, budget, &mut random) {
        return Ok(state);
    }
    state = feasibility::unload(state, limits, budget, &mut random);
    let has_waiting = !limits.waiting(&state).is_empty();
    // An anneal of the goal itself brings machines within their capacities as it goes.
    let must_be_valid = has_waiting || state.method() != Method::Anneal;
    if must_be_valid && !feasibility::rescue(annealer, &mut state, budget, &mut random)? {
        return Ok(state);
    }
    if has_waiting {
        state = admission::run(annealer, state, &budget.portion(ADMISSION_SHARE), &mut random)?;
    }
    state = match state.method() {
        Method::Anneal => annealer.run(state, budget, best, random)?,
        Method::Consolidate => consolidate::run(annealer, state, budget, best, random)?,
    };
    if has_waiting && best.restore(&mut state) {
        // The goal's moves may have made room.
        admission::place_directly(&mut state, limits);
        best.offer(&state);
    }
    Ok(state)
}
