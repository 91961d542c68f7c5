//! The order of the work: make the fleet valid, place what is unplaced, and pursue the goal.

use super::annealer::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::packer::Packer;
use super::random::Random;
use super::repair::Repair;
use super::survey::Survey;
use super::team::ThreadError;
use super::tuning::{ADMISSION_SHARE, MENDING_SHARE, RESCUE_SHARE};
use super::{admission, pack};
use crate::model::Goal;
use crate::state::State;

/// Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    let rules = annealer.rules;
    if !state.holds_but_for_capacity() {
        let survey = Survey::new(&state, rules);
        let repair = Repair { state: &mut state, survey: &survey, rules, random: &mut random };
        if !repair.run(&mut budget.clock(1, 1, None)) {
            return Ok(state);
        }
    }
    if !state.is_valid() {
        let mut packer = Packer::within_capacity(state, rules, random.fork());
        packer.mend(&budget.portion(MENDING_SHARE));
        state = packer.state;
    }
    let is_packing = matches!(state.instance().policy.goal, Goal::Pack { .. });
    let has_waiting = !rules.waiting(&state).is_empty();
    let mut shares = [RESCUE_SHARE, RESCUE_SHARE, 1.0].into_iter();
    while (is_packing || has_waiting) && !rules.allow(&state) {
        let Some(share) = shares.next() else { return Ok(state) };
        let stand_in = pack::relieving(&state);
        annealer.improve(&mut state, stand_in, &budget.portion(share), random.fork())?;
    }
    if has_waiting {
        state = admission::run(annealer, state, &budget.portion(ADMISSION_SHARE), &mut random)?;
    }
    state = if is_packing {
        pack::run(annealer, state, budget, best, random)?
    } else {
        annealer.run(state, budget, best, random)?
    };
    if has_waiting && best.restore(&mut state) {
        // The goal's moves may have made room.
        admission::place_directly(&mut state, rules);
        best.offer(&state);
    }
    Ok(state)
}
