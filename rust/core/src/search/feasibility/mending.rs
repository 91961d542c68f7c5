//! Bringing the groups that are not strict as near to holding as they can be. The state is valid,
//! and stays so. Afterwards no group may get worse, so the goal cannot undo any of it.

use super::melting::{self, Aim};
use crate::model::{GroupKind, MachineId, ProcessId};
use crate::rules::Shortfall;
use crate::search::anneal::Annealer;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    BEFORE_MELTING_SHARE, MENDING_ATTEMPTS, MENDING_BY_MELTING, MENDING_TARGETS, PATIENCE_AT_FIRST,
    USUAL_PATIENCE,
};
use crate::state::{Move, State};
use crate::threads::ThreadError;

pub fn run(
    annealer: Annealer,
    mut state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let melts = melting::applies(&state);
    let share = if melts { BEFORE_MELTING_SHARE } else { 1.0 };
    state = by_fitting(state, annealer.limits, &budget.portion(share), random);
    // Some shortfalls fall only if several processes move at once, past a broken rule.
    if state.shortfall() != Shortfall::default() && melts {
        let budget = &budget.portion(MENDING_BY_MELTING);
        melting::run(annealer, &mut state, Aim::Mending, budget, random)?;
    }
    for group in 0..state.instance().groups().groups.len() {
        state.groups_mut().keep(group);
    }
    Ok(state)
}

/// Moves one process at a time, with others making way where they must.
fn by_fitting(mut state: State, limits: &Limits, budget: &Budget, random: &mut Random) -> State {
    for patience in [PATIENCE_AT_FIRST, USUAL_PATIENCE] {
        directly(&mut state, limits, budget, random);
        if state.shortfall() != Shortfall::default() && !budget.is_over() {
            let mut fitter = Fitter::within_capacity(state, limits, random.fork());
            for group in unmet(&fitter.state).into_iter().take_while(|_| !budget.is_over()) {
                while make_room(&mut fitter, group, patience, budget) {}
            }
            state = fitter.state;
        }
    }
    state
}

/// Makes the moves that help and need no room made, until there is none.
pub fn directly(state: &mut State, limits: &Limits, budget: &Budget, random: &mut Random) {
    let mut has_gained = true;
    while std::mem::take(&mut has_gained) {
        for group in unmet(state).into_iter().take_while(|_| !budget.is_overdrawn()) {
            for process in suspects(state, limits, group, random) {
                if state.relations().groups.shortfall_of(group) == 0 || budget.is_overdrawn() {
                    break;
                }
                if let Some(moves) = best_move(state, limits, process, budget, random) {
                    state.apply(&moves);
                    has_gained = true;
                }
            }
        }
    }
}

/// The groups that do not hold. An evacuation comes first, and it is the last of the groups.
fn unmet(state: &State) -> Vec<usize> {
    let groups = 0..state.instance().groups().groups.len();
    groups.rev().filter(|&group| state.relations().groups.shortfall_of(group) > 0).collect()
}

/// The processes whose move could help a group, in a random order.
fn suspects(state: &State, limits: &Limits, number: usize, random: &mut Random) -> Vec<ProcessId> {
    let index = state.instance().groups();
    let group = &index.groups[number];
    let could_help = |&process: &ProcessId| {
        let mut roles = index.roles(process).iter().filter(|role| role.group as usize == number);
        state.machine(process).exists()
            && !limits.hold(state, process)
            && roles.any(|&role| {
                (group.kind == GroupKind::Near && role.is_other)
                    || state.relations().groups.is_to_blame(state.view(), process, role)
            })
    };
    let mut suspects: Vec<_> =
        group.members.iter().chain(&group.others).copied().filter(could_help).collect();
    random.shuffle(&mut suspects);
    suspects
}

/// Among the valid moves of a process that lower the shortfall, the one that lowers it most.
fn best_move(
    state: &mut State,
    limits: &Limits,
    process: ProcessId,
    budget: &Budget,
    random: &mut Random,
) -> Option<Vec<Move>> {
    let (instance, now) = (state.instance().clone(), state.shortfall());
    let (machines, first) = (instance.machine_count(), random.below(instance.machine_count()));
    let (mut best, mut found) = (None, 0);
    for to in (first..machines).chain(0..first).map(|index| MachineId(index as u32)) {
        let moves: Vec<_> = state.moves_with_mates(process, to).collect();
        if !moves.iter().all(|&(member, _)| instance.permits(member, to)) {
            continue;
        }
        let rank = state.preview(&moves, |state| {
            (state.shortfall() < now && limits.allow(state))
                .then(|| (state.shortfall(), state.cost().total()))
        });
        budget.count(1);
        if let Some(rank) = rank {
            if best.as_ref().is_none_or(|(best, _)| rank < *best) {
                best = Some((rank, moves));
            }
            found += 1;
            if found == MENDING_TARGETS {
                break;
            }
        }
    }
    best.map(|(_, moves)| moves)
}

/// Lowers a group's shortfall by moving one of its processes, for which others make way.
fn make_room(fitter: &mut Fitter, group: usize, patience: usize, budget: &Budget) -> bool {
    let groups = &fitter.state.relations().groups;
    let (shortfall, ceiling, all) =
        (groups.shortfall_of(group), groups.ceiling(group), groups.shortfall());
    let suspects = suspects(&fitter.state, fitter.limits, group, &mut fitter.random);
    suspects.into_iter().take(MENDING_ATTEMPTS).any(|process| {
        let unit = fitter.unit_of(process).filter(|_| shortfall > 0 && !budget.is_over());
        let Some(unit) = unit else { return false };
        fitter.checkpoint();
        fitter.state.groups_mut().set_ceiling(group, shortfall - 1);
        fitter.lift(unit);
        let helps = fitter.empty_pool(patience, budget)
            && fitter.limits.allow(&fitter.state)
            && fitter.state.shortfall() < all;
        if !helps {
            fitter.roll_back();
        }
        fitter.state.groups_mut().set_ceiling(group, ceiling);
        helps
    })
}
