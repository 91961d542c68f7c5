//! Solutions that can be reached with no restart.
//!
//! The search runs as usual, and the planner follows its solution as far as it can. Where it gets
//! stuck, the processes that it could not move are pinned, and the search runs again.

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::job;
use super::limits::Limits;
use super::random::Random;
use super::tuning::{LIVE_CUTS, LIVE_ROUNDS, LIVE_SHARE};
use crate::model::MachineId;
use crate::plan::reach;
use crate::rules::{Rule, Shortfall};
use crate::state::State;
use crate::threads::ThreadError;

pub fn is_reachable(original: &State, goal: &[MachineId]) -> bool {
    reach(original, goal, &mut || true).is_some_and(|reached| reached.assignment() == goal)
}

/// Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    let original = State::new(state.instance().clone());
    let mut limits = annealer.limits.clone();
    let mut may_swap = false;
    for _ in 0..LIVE_ROUNDS {
        let now = state.clone();
        state.groups_mut().forbid_swaps(Some(now.view()).filter(|_| !may_swap));
        let (found, narrowed) = (Best::default(), Annealer { limits: &limits, ..annealer });
        state = job::run(narrowed, state, &budget.portion(LIVE_SHARE), &found, random.fork())?;
        // Without swaps there may be no solution.
        may_swap |= found.solution().is_none();
        if found.restore(&mut state) {
            let Some(reached) = cut_back(&original, &state, &limits, budget, best) else { break };
            if reached.assignment() == state.assignment()
                && state.shortfall() == Shortfall::default()
                && state.cost().total() == state.lower_bound()
            {
                break;
            }
            state = pin_the_stuck(&original, &state, reached, &mut limits);
        }
        if budget.is_over() {
            break;
        }
    }
    Ok(state)
}

/// Offers the longest beginning of the plan that is a solution itself. Gives how far the plan got.
fn cut_back(
    original: &State,
    goal: &State,
    limits: &Limits,
    budget: &Budget,
    best: &Best,
) -> Option<State> {
    let follow = |goal: &State| reach(original, goal.assignment(), &mut || !budget.is_cut_short());
    let first = follow(goal)?;
    let (mut goal, mut reached) = (goal.clone(), first.clone());
    for _ in 0..LIVE_CUTS {
        if !limits.allow(&reached) {
            break;
        }
        if reached.assignment() == goal.assignment() {
            best.offer(&reached);
            break;
        }
        goal = reached;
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
