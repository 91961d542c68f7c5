//! Searching in rounds, for solutions that have to pass the gate.
//!
//! The search runs as usual. Its solution is made to survive a failure, and the planner follows it
//! as far as it can. Where that gets stuck, the processes that it could not move are pinned for the
//! next round.

use super::anneal::Annealer;
use super::best::{Best, Rank};
use super::budget::Budget;
use super::gate::Gate;
use super::limits::Limits;
use super::random::Random;
use super::tuning::{LIVE_CUTS, LIVE_SHARE, ROUNDS_AT_THE_GATE, SECURING_SHARE, UNHURRIED_SHARE};
use super::{job, survival};
use crate::plan::reach;
use crate::rules::Rule;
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
    let gate = &Gate::new(state.instance(), annealer.limits, best);
    gate.offer(&state, budget);
    let mut limits = annealer.limits.clone();
    let (share, mut may_swap) =
        if limits.live { (LIVE_SHARE, false) } else { (UNHURRIED_SHARE, true) };
    for _ in 0..ROUNDS_AT_THE_GATE {
        let now = state.clone();
        state.groups_mut().forbid_swaps(Some(now.view()).filter(|_| !may_swap));
        let (found, narrowed) = (Best::default(), Annealer { limits: &limits, ..annealer });
        state = job::run(narrowed, state, &budget.portion(share), &found, random.fork())?;
        // Without swaps there may be no solution.
        may_swap |= found.solution().is_none();
        if found.restore(&mut state) {
            let securing = &budget.portion(SECURING_SHARE);
            let binds = survival::secure(&mut state, gate, &limits, securing, &mut random);
            let Some(reached) = cut_back(&state, gate, &limits, budget, &mut random) else { break };
            if binds {
                survival::improve(narrowed, state.clone(), gate, securing, &mut random)?;
            }
            let ideal =
                Rank { unplaced: state.unplaced(), cost: state.lower_bound(), ..Rank::default() };
            if best.rank() == Some(ideal) {
                break;
            }
            state = pin_the_stuck(&gate.original, &state, reached, &mut limits);
        }
        if budget.is_over() {
            break;
        }
    }
    Ok(state)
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
    let (mut goal, mut reached) = (goal.clone(), first.clone());
    for _ in 0..LIVE_CUTS {
        if !limits.allow(&reached) {
            break;
        }
        if reached.assignment() == goal.assignment() {
            if let Some(rank) = gate.improvement(&reached, budget) {
                gate.best.offer_ranked(rank, reached.assignment());
            }
            break;
        }
        goal = reached;
        survival::secure(&mut goal, gate, limits, &budget.portion(SECURING_SHARE), random);
        reached = follow(&goal)?;
    }
    Some(first)
}

/// Gives the start of the next round. A process that has to move, or that a broken fleet may need
/// to move, is not pinned.
fn pin_the_stuck(original: &State, goal: &State, mut reached: State, limits: &mut Limits) -> State {
    let instance = original.instance();
    let is_mended = limits.allow(&reached) || limits.allow(original);
    let mut stuck: Vec<_> =
        instance.processes().filter(|&it| reached.machine(it) != goal.machine(it)).collect();
    stuck.retain(|&it| {
        let home = instance.home(it);
        home.exists()
            && instance.permits(it, home)
            && !original.rules().together.is_broken_by(original.view(), it)
            && (is_mended || !original.overfills(home))
    });
    for process in stuck {
        if reached.machine(process) == instance.home(process) {
            limits.pinned[process.index()] = true;
        }
    }
    if !is_mended {
        reached.assign(instance.original());
    }
    reached
}
