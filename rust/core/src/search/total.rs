//! Pursuing the goal `cost`.
//!
//! The annealer sees all of it, and chooses machines well where their curves decide how full they
//! get. Where it pays to fill them to the brim, the stages of `pack` choose better.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::random::Random;
use super::tuning::{CHOOSING_SHARE, PACKING_SHARE, PLAIN_PACKING_SHARE};
use super::{pack, stand_ins};
use crate::state::State;
use crate::threads::ThreadError;

/// `state` is valid. Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    let estimate = state.estimate();
    let Some(total) = estimate.total().filter(|total| total.pays_to_pack()) else {
        return annealer.run(state, budget, best, random);
    };
    let is_plain = total.is_plain();
    let share = if is_plain { PLAIN_PACKING_SHARE } else { PACKING_SHARE };
    state = pack::run(annealer, state, &budget.portion(share), best, random.fork())?;
    if is_plain {
        return annealer.run(state, budget, best, random);
    }
    // The curves and the traffic may call for other machines than `pack` has kept.
    state = annealer.run(state, &budget.portion(CHOOSING_SHARE), best, random.fork())?;
    best.restore(&mut state);
    let stand_in = stand_ins::on_machines_in_use(&state);
    annealer.improve(&mut state, stand_in, budget, random)?;
    best.offer(&state);
    Ok(state)
}
