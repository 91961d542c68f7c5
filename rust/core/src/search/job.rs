//! The order of the work: make the fleet valid, place what is unplaced, mend the groups that are
//! not strict, and pursue the goal.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::feasibility::melting::Aim;
use super::feasibility::{self, admission, melting, mending};
use super::random::Random;
use super::tuning::{ADMISSION_SHARE, BEFORE_MELTING_SHARE, MELTING_SHARE, MENDING_SHARE};
use super::{over_time, pack, total};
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
    if !state.instance().policy.history.is_empty() {
        return over_time::run(annealer, state, budget, best, random);
    }
    let limits = annealer.limits;
    let melts = melting::applies(&state);
    let allowance = || budget.portion(if melts { BEFORE_MELTING_SHARE } else { 1.0 });
    let has_waiting = !limits.waiting(&state).is_empty();
    let has_groups = !state.relations().groups.is_empty();
    let mut is_ready = feasibility::repair_rules(&mut state, limits, &allowance(), &mut random);
    if is_ready {
        state = feasibility::unload(state, limits, budget, &mut random);
        // An anneal of the goal itself brings machines within their capacities as it goes.
        if has_waiting || has_groups || melts || state.method() != Method::Anneal {
            is_ready = feasibility::rescue(annealer, &mut state, &allowance(), &mut random)?;
        }
    }
    if !is_ready && melts {
        melting::run(
            annealer,
            &mut state,
            Aim::Validity,
            &budget.portion(MELTING_SHARE),
            &mut random,
        )?;
        is_ready = state.holds_but_for_capacity()
            && feasibility::rescue(annealer, &mut state, budget, &mut random)?;
    }
    if !is_ready {
        return Ok(state);
    }
    if has_waiting {
        let budget = &budget.portion(ADMISSION_SHARE);
        let share = if melts { BEFORE_MELTING_SHARE } else { 1.0 };
        state = admission::run(annealer, state, &budget.portion(share), &mut random)?;
        if melts {
            melting::run(annealer, &mut state, Aim::Admission, budget, &mut random)?;
        }
    }
    if has_groups {
        state = mending::run(annealer, state, &budget.portion(MENDING_SHARE), &mut random)?;
    }
    state = match state.method() {
        Method::Anneal => annealer.run(state, budget, best, random.clone())?,
        Method::Pack => pack::run(annealer, state, budget, best, random.clone())?,
        Method::Both => total::run(annealer, state, budget, best, random.clone())?,
    };
    if (has_waiting || state.shortfall() != Shortfall::default()) && best.restore(&mut state) {
        // The goal's moves may have made room.
        admission::place_directly(&mut state, limits);
        mending::directly(&mut state, limits, budget, &mut random);
        best.offer(&state);
    }
    Ok(state)
}
