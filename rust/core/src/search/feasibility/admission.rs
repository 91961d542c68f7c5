//! Placing as many unplaced processes as can be, which outranks every cost.

use rustc_hash::FxHashSet;

use super::repair::Repair;
use crate::model::{MachineId, ProcessId};
use crate::search::anneal::Annealer;
use crate::search::anneal::Survey;
use crate::search::budget::Budget;
use crate::search::fitting::{Fitter, Unit};
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::stand_ins;
use crate::search::tuning::{
    ADMISSION_BY_ANNEALING, ADMISSION_BY_FITTING, ADMISSION_OF_ALL_TIED, ADMISSION_OF_ONE_TIED,
    SQUEEZES,
};
use crate::state::State;
use crate::threads::ThreadError;

/// `state` is valid, and stays so.
pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let limits = annealer.limits;
    let mut fitter = Fitter::within_capacity(state, limits, random.fork());
    let left = fitter.admit(&budget.portion(ADMISSION_BY_FITTING));
    let mut state =
        squeeze_in(annealer, &fitter, &left, &budget.portion(ADMISSION_BY_ANNEALING), random)?;
    place_directly(&mut state, limits);
    let instance = state.instance().clone();
    let topology = instance.topology();
    let is_tied = |&process: &ProcessId| {
        let service = topology.service(process).map(|id| &topology.services[id.index()]);
        topology.together_set(process).is_some()
            || !instance.groups().roles(process).is_empty()
            || service.is_some_and(|service| service.has_dependencies() || service.spreads())
    };
    let tied: Vec<_> = limits.waiting(&state).into_iter().filter(is_tied).collect();
    if !tied.is_empty() {
        place_and_repair(&mut state, &tied, limits, &budget.portion(ADMISSION_OF_ALL_TIED), random);
    }
    for process in tied {
        if !state.machine(process).exists() && !budget.is_over() {
            place_and_repair(
                &mut state,
                &[process],
                limits,
                &budget.portion(ADMISSION_OF_ONE_TIED),
                random,
            );
        }
    }
    Ok(state)
}

/// The annealer packs tighter than the fitter. It is given the first so many of the units that are
/// `left`: at first all that the free room adds up to, and then more or fewer, by halves.
fn squeeze_in(
    annealer: Annealer,
    fitter: &Fitter,
    left: &[Unit],
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let mut free: Vec<i64> = (0..fitter.lanes)
        .map(|lane| fitter.open.iter().map(|&machine| fitter.free(machine)[lane]).sum())
        .collect();
    let adds_up = |&&unit: &&Unit| {
        free.iter_mut()
            .zip(&fitter.units.shape(unit).demand)
            .for_each(|(free, amount)| *free -= amount);
        free.iter().all(|&free| free >= 0)
    };
    let mut count = left.iter().take_while(adds_up).count();
    let (mut best, mut fitting, mut too_many) = (fitter.state.clone(), 0, count + 1);
    for tries in (1..=SQUEEZES).rev() {
        if count <= fitting || budget.is_over() {
            break;
        }
        let budget = &budget.portion(1.0 / f64::from(tries.min(3)));
        let mut trial = stand_ins::confined(&best, fitter, |_| true);
        let added: Vec<_> = left[fitting..count]
            .iter()
            .flat_map(|&unit| fitter.units.members(unit))
            .copied()
            .collect();
        let survey = Survey::new(&trial, annealer.limits);
        Repair { state: &mut trial, survey: &survey, limits: annealer.limits, random }
            .place_anyway(&added, &mut budget.clock(1, 1, None));
        for &process in added.iter().rev() {
            if trial.relations().violations() > 0 {
                let (before, from) =
                    (trial.relations().violations(), trial.place(process, MachineId::NOWHERE));
                if trial.relations().violations() >= before {
                    trial.place(process, from);
                }
            }
        }
        if trial.holds_but_for_capacity()
            && annealer.improve(&mut best, trial, budget, random.fork())?
        {
            fitting = count;
        } else {
            too_many = count;
        }
        count = usize::midpoint(fitting, too_many);
    }
    Ok(best)
}

/// For processes that can only be placed with others, or once their service has moved: they are
/// placed whatever that breaks, and stay if it can be repaired.
fn place_and_repair(
    state: &mut State,
    processes: &[ProcessId],
    limits: &Limits,
    budget: &Budget,
    random: &mut Random,
) {
    let (mut trial, survey) = (state.clone(), Survey::new(state, limits));
    let mut clock = budget.clock(1, 1, None);
    let mut repair = Repair { state: &mut trial, survey: &survey, limits, random };
    repair.place_anyway(processes, &mut clock);
    if repair.run(&mut clock) {
        let mut fitter = Fitter::within_capacity(trial, limits, random.fork());
        fitter.unload(budget);
        if limits.allow(&fitter.state) {
            *state = fitter.state;
        }
    }
}

/// Places each process that fits somewhere as things stand.
pub fn place_directly(state: &mut State, limits: &Limits) {
    let instance = state.instance().clone();
    let (topology, machines) = (instance.topology(), instance.machine_count());
    let mut next = 0;
    loop {
        let (unplaced, mut refused) = (state.unplaced(), FxHashSet::default());
        for process in limits.waiting(state) {
            let kind = (
                instance.requirement_of(process),
                instance.policy.allowed.set_of(process),
                topology.service(process),
                topology.together_set(process),
                instance.groups().roles(process).iter().map(|role| role.group).collect::<Vec<_>>(),
            );
            if refused.contains(&kind) {
                continue;
            }
            let takes = |&machine: &usize| {
                let machine = MachineId(machine as u32);
                let amounts = state.usage(machine).over_capacity(&instance, machine).zip(kind.0);
                let fits = { amounts }.all(|(over, &amount)| over + i64::from(amount) <= 0);
                fits && instance.permits(process, machine)
                    && state.preview(&[(process, machine)], State::is_valid)
            };
            match (next..machines).chain(0..next).find(takes) {
                Some(machine) => {
                    state.place(process, MachineId(machine as u32));
                    next = machine;
                }
                None => _ = refused.insert(kind),
            }
        }
        // What was placed may be what another depends on.
        if state.unplaced() == unplaced {
            return;
        }
    }
}
