//! Making a fleet valid: first its rules, then its capacities, then placing what waits, and last
//! mending the groups that are not strict.

pub mod admission;
pub mod melting;
pub mod mending;
pub mod repair;

use super::anneal::{Annealer, Survey};
use super::budget::Budget;
use super::fitting::Fitter;
use super::move_limits::Limits;
use super::random::Random;
use super::stand_ins;
use super::tuning::{RESCUE_SHARE, UNLOADING_SHARE};
use crate::state::State;
use crate::threads::ThreadError;
use repair::Repair;

/// Tells whether every rule but capacity holds afterwards.
pub fn repair_rules(
    state: &mut State,
    limits: &Limits,
    budget: &Budget,
    random: &mut Random,
) -> bool {
    state.holds_but_for_capacity() || {
        let survey = &Survey::new(state, limits);
        Repair { state, survey, limits, random }.run(&mut budget.clock(1, 1, None))
    }
}

/// Brings within their capacities the machines for which exact fitting is enough.
pub fn unload(state: State, limits: &Limits, budget: &Budget, random: &mut Random) -> State {
    if state.is_valid() {
        return state;
    }
    let mut fitter = Fitter::within_capacity(state, limits, random.fork());
    fitter.unload(&budget.portion(UNLOADING_SHARE));
    fitter.state
}

/// Anneals the rest within their capacities, and tells whether the state is then allowed.
pub fn rescue(
    annealer: Annealer,
    state: &mut State,
    budget: &Budget,
    random: &mut Random,
) -> Result<bool, ThreadError> {
    for share in [RESCUE_SHARE, RESCUE_SHARE, 1.0] {
        if !annealer.limits.allow(state) {
            let stand_in = stand_ins::relieving(state);
            annealer.improve(state, stand_in, &budget.portion(share), random.fork())?;
        }
    }
    Ok(annealer.limits.allow(state))
}
