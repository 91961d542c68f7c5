//! Searching in rounds, for solutions that have to pass the gate.
//!
//! The search runs as usual. Its solution is made to survive a failure, and the planner follows it
//! as far as it can. Where that gets stuck, the processes that it could not move are pinned for the
//! next round.

use super::{Gate, pins, survival};
use crate::objectives::Method;
use crate::plan::reach;
use crate::search::anneal::Annealer;
use crate::search::best::{Best, Rank};
use crate::search::budget::Budget;
use crate::search::job;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    CAUTIOUS_SHARE, CONFIDENT_SHARE, LIVE_CUTS, ROUNDS_AT_THE_GATE, SECURING_SHARE,
};
use crate::state::State;
use crate::threads::ThreadError;

/// Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    mut state: State,
    gate: &Gate,
    budget: &Budget,
    mut random: Random,
) -> Result<State, ThreadError> {
    let best = gate.best;
    gate.offer_start(&state);
    let start = state.assignment().to_vec();
    let mut limits = annealer.limits.clone();
    let (mut share, mut may_swap) = (CAUTIOUS_SHARE, !limits.live);
    for round in 0..ROUNDS_AT_THE_GATE {
        state.forbid_swaps(!may_swap);
        limits.needed = needed(gate, &state);
        let (found, narrowed) = (Best::default(), Annealer { limits: &limits, ..annealer });
        state = job::run(narrowed, state, &budget.portion(share), &found, random.fork())?;
        // Without swaps there may be no solution.
        may_swap |= found.solution().is_none();
        if found.restore(&mut state) {
            let securing = &budget.portion(SECURING_SHARE);
            // A goal that frees machines has little else to do in a fleet that lacks the room.
            let restores = round == 0
                || state.instance().policy.goal.frees_machines()
                || best.rank().is_none_or(|rank| rank.exposure == 0);
            let binds =
                survival::secure(&mut state, gate, &limits, restores, securing, &mut random);
            let Some(reached) = cut_back(&state, gate, &limits, budget, &mut random) else { break };
            if binds {
                survival::improve(narrowed, gate, securing, &mut random)?;
            }
            if best.rank() == Some(Rank::ideal(&state)) {
                break;
            }
            let has_passed = !binds && reached.assignment() == state.assignment();
            share = if has_passed { CONFIDENT_SHARE } else { CAUTIOUS_SHARE };
            if has_passed
                && state.method() != Method::Pack
                && pins::lift_a_few(&mut limits, annealer.limits)
            {
                share = CAUTIOUS_SHARE;
            }
            let is_mended = limits.allow(&reached) || limits.allow(&gate.original);
            for process in pins::stuck(&gate.original, &state, &reached, is_mended) {
                limits.pinned[process.index()] = true;
            }
            // The next round goes on from where the plan got, unless the fleet is still broken there.
            state = reached;
            if !is_mended {
                state.assign(gate.original.assignment());
            }
            if !gate.limits.keep_pins(state.assignment(), &start) {
                state.assign(&start);
            }
        }
        if budget.is_over() {
            break;
        }
    }
    Ok(state)
}

/// The machines that are not to be freed, since a process that they could hold has no restart.
fn needed(gate: &Gate, state: &State) -> Vec<bool> {
    let mut needed = vec![false; state.instance().machine_count()];
    if state.instance().policy.survives && gate.best.rank().is_some_and(|rank| rank.exposure > 0) {
        gate.failover(state).wanted.iter().for_each(|machine| needed[machine.index()] = true);
    }
    needed
}

/// Offers the longest beginning of the plan that is a solution itself. Gives how far the plan got.
fn cut_back(
    goal: &State,
    gate: &Gate,
    limits: &Limits,
    budget: &Budget,
    random: &mut Random,
) -> Option<State> {
    let follow = |goal: &State| {
        if !limits.live {
            return Some(goal.clone());
        }
        reach(&gate.original, goal.assignment(), &mut || !budget.is_cut_short())
    };
    let first = follow(goal)?;
    let offer = |state: &State| {
        if let Some(rank) = gate.improvement(state, budget) {
            gate.best.offer_ranked(rank, state.assignment());
        }
    };
    if first.assignment() == goal.assignment() {
        offer(&first);
        return Some(first);
    }
    let (mut goal, mut reached) = (goal.clone(), first.clone());
    for _ in 0..LIVE_CUTS {
        if !limits.allow(&reached)
            || !gate.limits.keep_pins(reached.assignment(), goal.assignment())
        {
            break;
        }
        if reached.assignment() == goal.assignment() {
            offer(&reached);
            break;
        }
        goal = reached;
        survival::secure(&mut goal, gate, limits, false, &budget.portion(SECURING_SHARE), random);
        reached = follow(&goal)?;
    }
    Some(first)
}
