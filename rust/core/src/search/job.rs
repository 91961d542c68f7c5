//! The order of the work: make the fleet valid, place what is unplaced, mend the groups that are
//! not strict, and pursue the goal.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::consolidate;
use super::feasibility::{self, admission, mending};
use super::random::Random;
use super::tuning::{ADMISSION_SHARE, MENDING_SHARE};
use crate::objectives::Method;
use crate::rules::Shortfall;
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
    let has_groups = !state.relations().groups.is_empty();
    let must_be_valid = has_waiting || has_groups || state.method() != Method::Anneal;
    if must_be_valid && !feasibility::rescue(annealer, &mut state, budget, &mut random)? {
        return Ok(state);
    }
    if has_waiting {
        state = admission::run(annealer, state, &budget.portion(ADMISSION_SHARE), &mut random)?;
    }
    if has_groups {
        state = mending::run(state, limits, &budget.portion(MENDING_SHARE), &mut random);
    }
    state = match state.method() {
        Method::Anneal => annealer.run(state, budget, best, random.clone())?,
        Method::Consolidate => consolidate::run(annealer, state, budget, best, random.clone())?,
    };
    if (has_waiting || state.shortfall() != Shortfall::default()) && best.restore(&mut state) {
        // The goal's moves may have made room.
        admission::place_directly(&mut state, limits);
        mending::directly(&mut state, limits, budget, &mut random);
        best.offer(&state);
    }
    Ok(state)
}
