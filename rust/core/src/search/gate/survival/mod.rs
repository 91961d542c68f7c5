//! Keeping room for a failure. A solution that was found without the condition is first made to
//! meet it, and is then improved in steps that each pass the gate.

mod changes;
mod restart_room;

use crate::failover::Exposure;
use crate::model::MachineId;
use crate::search::anneal::Annealer;
use crate::search::best::Rank;
use crate::search::budget::Budget;
use crate::search::gate::{Gate, evaluations_per_restart};
use crate::search::move_limits::Limits;
use crate::search::pack;
use crate::search::random::Random;
use crate::search::tuning::{FREEING_PATIENCE, POLISHING_PATIENCE, REOPENINGS, SECURING_PATIENCE};
use crate::state::State;
use crate::threads::ThreadError;
use changes::Changes;

/// Changes a valid state so that it survives a failure, as far as that can be done. Tells whether
/// the condition binds: whether it changed the state, or adds to its cost. With `restores`, it also
/// tries to make room where the fleet has none today.
pub fn secure(
    state: &mut State,
    gate: &Gate,
    limits: &Limits,
    restores: bool,
    budget: &Budget,
    random: &mut Random,
) -> bool {
    let instance = state.instance().clone();
    if !instance.policy.minds_failures() {
        return false;
    }
    let (found, mut failover) = (state.assignment().to_vec(), gate.failover(state));
    let has_spares = !failover.spares.is_empty() || !failover.voters.is_empty();
    let mut changes = Changes::new(state, limits, random);
    for turn in 0..REOPENINGS {
        let kept = failover.spares.iter().chain(&failover.voters);
        let emptied: Vec<_> =
            kept.copied().filter(|machine| gate.was_in_use[machine.index()]).collect();
        if emptied.is_empty() || budget.is_cut_short() {
            break;
        }
        // Sending all home saves the most moves, and sending one keeps the most room.
        changes.reopen(&emptied, if turn % 2 == 0 { usize::MAX } else { 1 });
        budget.count_verdict(evaluations_per_restart(&instance) * failover.wide_restarts);
        failover = gate.failover(changes.state);
    }
    let mut remains = instance.in_use(changes.state.assignment());
    for (remains, was_in_use) in remains.iter_mut().zip(&gate.was_in_use) {
        *remains |= !was_in_use || !instance.policy.goal.frees_machines();
    }
    let mut tolerated = gate.tolerated.clone();
    let mut is_lost = !gate.newly_exposed(&failover).is_empty();
    // A component that cannot survive the failure of several machines may yet survive that of one.
    let stages = [
        (gate.doubly_exposed_components(&failover), Exposure::WithOthers),
        (gate.exposed_components(&failover), Exposure::Safe),
    ];
    for (components, aim) in stages.into_iter().filter(|_| restores) {
        for component in components {
            let mut stricter = tolerated.clone();
            for (most, _) in
                stricter.iter_mut().zip(&gate.component_of).filter(|(_, own)| **own == component)
            {
                *most = aim.min(*most);
            }
            let budget = &budget.portion(0.5);
            if restart_room::make(&mut changes, &remains, &stricter, SECURING_PATIENCE, budget) {
                (tolerated, is_lost) = (stricter, false);
            }
        }
    }
    if is_lost {
        restart_room::make(&mut changes, &remains, &tolerated, SECURING_PATIENCE, budget);
    }
    has_spares || is_lost || state.assignment() != found
}

/// Improves the gate's best solution.
pub fn improve(
    annealer: Annealer,
    gate: &Gate,
    budget: &Budget,
    random: &mut Random,
) -> Result<(), ThreadError> {
    let mut state = gate.original.clone();
    if !gate.best.restore(&mut state) {
        return Ok(());
    }
    state.forbid_swaps(annealer.limits.live);
    if state.instance().policy.goal.frees_machines() {
        let mut own = random.fork();
        let mut passes = |state: &mut State, remains: &[bool], budget: &Budget| {
            let is_safe = gate.best.rank().is_some_and(|rank| rank.exposure == 0);
            let mut tolerated = gate.tolerated.clone();
            if is_safe {
                tolerated.fill(Exposure::Safe);
            }
            let mut changes = Changes::new(state, annealer.limits, &mut own);
            restart_room::make(&mut changes, remains, &tolerated, FREEING_PATIENCE, budget)
                && gate.offer(state, budget)
        };
        pack::under_condition(annealer, &state, &budget.portion(0.7), random, &mut passes)?;
        gate.best.restore(&mut state);
    }
    polish(&mut Changes::new(&mut state, annealer.limits, random), gate, budget);
    Ok(())
}

/// Keeps each single change that lowers the cost and passes the gate.
fn polish(changes: &mut Changes, gate: &Gate, budget: &Budget) {
    let instance = changes.state.instance().clone();
    let mut movable: Vec<_> =
        instance.processes().filter(|&process| changes.may_move(process)).collect();
    let machines: Vec<MachineId> = instance.machines().collect();
    let mut fruitless = 0;
    while fruitless < POLISHING_PATIENCE && !budget.is_over() {
        fruitless += 1;
        changes.random.shuffle(&mut movable);
        for &process in &movable {
            let (home, before) = (instance.home(process), Rank::of(changes.state));
            let is_homeward =
                home.exists() && home != changes.state.machine(process) && fruitless % 2 == 1;
            let to = if is_homeward { Some(home) } else { changes.random.pick(&machines) };
            let partner =
                changes.random.pick(&movable).filter(|_| !is_homeward && fruitless % 3 == 0);
            let undo = match partner {
                Some(partner) => changes.swap(process, partner),
                None => to.and_then(|to| changes.shift(process, to)),
            };
            if let Some(undo) = undo {
                if Rank::of(changes.state) < before
                    && !budget.is_over()
                    && gate.offer(changes.state, budget)
                {
                    fruitless = 0;
                } else {
                    changes.state.apply(&undo);
                }
            }
        }
        budget.count(movable.len() as u64);
    }
}
