//! Bringing machines within their safety capacities: by the fitter if it can, else by an anneal.

use crate::objectives::Method;
use crate::search::anneal::Annealer;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::random::Random;
use crate::search::stand_ins;
use crate::search::tuning::{RESCUE_SHARE, UNLOADING_SHARE};
use crate::state::State;
use crate::threads::ThreadError;

pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let is_relieved = |state: &State| state.cost().load == state.lower_bound();
    // The goal `cost` has no safety capacities.
    if state.method() != Method::Pack || is_relieved(&state) {
        return Ok(state);
    }
    let mut fitter =
        Fitter::new(state.clone(), annealer.limits, random.fork(), |machine, resource| {
            stand_ins::safe_use(&state, machine, resource)
        });
    if state.lower_bound() == 0 {
        fitter.unload(&budget.portion(UNLOADING_SHARE));
    }
    let mut state = fitter.state;
    if !is_relieved(&state) {
        let stand_in = stand_ins::relieving(&state);
        annealer.improve(&mut state, stand_in, &budget.portion(RESCUE_SHARE), random.fork())?;
    }
    Ok(state)
}
