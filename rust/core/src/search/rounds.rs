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
use super::tuning::{
    CAUTIOUS_SHARE, CONFIDENT_SHARE, FEW_STUCK, LIVE_CUTS, ONE_PINNED_IN, ROUNDS_AT_THE_GATE,
    SECURING_SHARE,
};
use super::{job, survival};
use crate::model::ProcessId;
use crate::objectives::Method;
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
            let restores = round == 0 || best.rank().is_none_or(|it| it.exposure == 0);
            let binds =
                survival::secure(&mut state, gate, &limits, restores, securing, &mut random);
            let Some(reached) = cut_back(&state, gate, &limits, budget, &mut random) else { break };
            if binds {
                survival::improve(narrowed, gate, securing, &mut random)?;
            }
            let ideal =
                Rank { unplaced: state.unplaced(), cost: state.lower_bound(), ..Rank::default() };
            if best.rank() == Some(ideal) {
                break;
            }
            let has_passed = !binds && reached.assignment() == state.assignment();
            share = if has_passed { CONFIDENT_SHARE } else { CAUTIOUS_SHARE };
            if has_passed
                && state.method() == Method::Anneal
                && unpin_a_few(&mut limits, annealer.limits)
            {
                share = CAUTIOUS_SHARE;
            }
            state = pin_the_stuck(&gate.original, &state, reached, &mut limits);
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
    if state.instance().policy.survives && gate.best.rank().is_some_and(|it| it.exposure > 0) {
        gate.failover(state).wanted.iter().for_each(|it| needed[it.index()] = true);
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
        if !limits.allow(&reached) {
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
            && reached.machine(it) == home
    });
    if is_mended && stuck.len() <= FEW_STUCK && original.method() == Method::Anneal {
        // The small ones mostly wait for the large ones.
        let share = |&it: &ProcessId| {
            let pairs =
                instance.requirement_of(it).iter().zip(instance.capacity_of(instance.home(it)));
            pairs.map(|(&amount, &whole)| amount as f32 / whole.max(1) as f32).fold(0.0, f32::max)
        };
        stuck.sort_by(|one, other| share(other).total_cmp(&share(one)));
        stuck.truncate(stuck.len().div_ceil(ONE_PINNED_IN));
    }
    for process in stuck {
        limits.pinned[process.index()] = true;
    }
    if !is_mended {
        reached.assign(instance.original());
    }
    reached
}

/// A few stuck processes were bad luck, and another anneal may find an order for them. Tells
/// whether it lifted any pin.
fn unpin_a_few(limits: &mut Limits, given: &Limits) -> bool {
    let added = limits.pinned.iter().zip(&given.pinned).filter(|it| it.0 != it.1).count();
    let are_few = (1..=FEW_STUCK).contains(&added);
    if are_few {
        limits.pinned.clone_from(&given.pinned);
    }
    are_few
}
