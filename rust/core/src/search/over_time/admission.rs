//! What the replay decides about the processes that wait for a machine.

use crate::model::{Instance, MachineId, ProcessId, Series};
use crate::search::budget::Budget;
use crate::search::move_limits::Limits;
use crate::search::tuning::MOMENTS_PER_EVALUATION;
use crate::state::State;

/// The same limits, under which a process stays unplaced if its peaks fit no machine. The periods
/// hide those peaks, and would keep room for it.
pub fn without_the_hopeless(state: &State, limits: &Limits) -> Limits {
    let mut limits = limits.clone();
    for process in limits.waiting(state) {
        limits.pinned[process.index()] = !fits_somewhere(state.instance(), process);
    }
    limits
}

fn fits_somewhere(instance: &Instance, process: ProcessId) -> bool {
    let need = |series: &Series| {
        let place = series.moments - 1 - series.moments_at_risk(1);
        i64::from(*series.of(process).to_vec().select_nth_unstable(place).1)
    };
    let history = &instance.policy.history;
    let needs: Vec<_> = history.iter().map(need).collect();
    instance.machines().any(|machine| {
        instance.permits(process, machine)
            && history
                .iter()
                .zip(&needs)
                .all(|(series, &need)| need <= series.ceiling[machine.index()])
    })
}

/// Takes off the machines that are overloaded what `start` had not placed, the largest first.
pub fn withdraw(state: &mut State, start: &State) {
    let instance = state.instance().clone();
    let mut arrivals: Vec<_> =
        instance.processes().filter(|&process| !start.machine(process).exists()).collect();
    arrivals.sort_by_key(|&process| std::cmp::Reverse(size(&instance, process)));
    for process in arrivals {
        if state.relations().replay.is_overloaded(state.machine(process)) {
            let moves: Vec<_> = state.moves_with_mates(process, MachineId::NOWHERE).collect();
            state.apply(&moves);
        }
    }
}

/// Places what fits somewhere as things stand, the smallest first. `state` stays valid.
pub fn place_directly(state: &mut State, limits: &Limits, budget: &Budget) {
    let instance = state.instance().clone();
    let moments: usize = instance.policy.history.iter().map(|series| series.moments).sum();
    let mut waiting = limits.waiting(state);
    waiting.sort_by_key(|&process| size(&instance, process));
    for process in waiting.into_iter().take_while(|_| !budget.is_over()) {
        let takes = |&machine: &MachineId| {
            budget.count(moments.div_ceil(MOMENTS_PER_EVALUATION) as u64);
            instance.permits(process, machine)
                && state.preview(&[(process, machine)], State::is_valid)
        };
        if let Some(machine) = instance.machines().find(takes) {
            state.place(process, machine);
        }
    }
}

/// The mean of the first series.
fn size(instance: &Instance, process: ProcessId) -> u32 {
    instance.requirement_of(process)[instance.policy.history[0].resource]
}
