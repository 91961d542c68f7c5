//! Placing as many unplaced processes as can be, which outranks every cost.

use rustc_hash::FxHashSet;

use super::annealer::Annealer;
use super::budget::Budget;
use super::pack;
use super::packer::{Packer, Unit};
use super::random::Random;
use super::repair::Repair;
use super::rules::Rules;
use super::survey::Survey;
use super::team::ThreadError;
use super::tuning::SQUEEZES;
use crate::model::{MachineId, ProcessId};
use crate::state::State;

/// `state` is valid, and stays so.
pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let rules = annealer.rules;
    let mut packer = Packer::within_capacity(state, rules, random.fork());
    let left = packer.admit(&budget.portion(0.2));
    let mut state = squeeze_in(annealer, &packer, &left, &budget.portion(0.9), random)?;
    place_directly(&mut state, rules);
    let instance = state.instance().clone();
    let topology = instance.topology();
    let is_tied = |&process: &ProcessId| {
        let service = topology.service(process).map(|it| &topology.services[it.index()]);
        topology.bond(process).is_some()
            || service.is_some_and(|it| it.has_dependencies() || it.spreads())
    };
    let tied: Vec<_> = rules.waiting(&state).into_iter().filter(is_tied).collect();
    if !tied.is_empty() {
        force(&mut state, &tied, rules, &budget.portion(0.5), random);
    }
    for process in tied {
        if !state.machine(process).exists() && !budget.is_over() {
            force(&mut state, &[process], rules, &budget.portion(0.1), random);
        }
    }
    Ok(state)
}

/// The annealer packs tighter than the packer. It is given the first so many of the units that are
/// `left`: at first all that the free room adds up to, and then more or fewer, by halves.
fn squeeze_in(
    annealer: Annealer,
    packer: &Packer,
    left: &[Unit],
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let mut free: Vec<i64> = (0..packer.lanes)
        .map(|lane| packer.open.iter().map(|&it| packer.free(it)[lane]).sum())
        .collect();
    let adds_up = |&&unit: &&Unit| {
        free.iter_mut()
            .zip(&packer.units.shape(unit).demand)
            .for_each(|(free, amount)| *free -= amount);
        free.iter().all(|&free| free >= 0)
    };
    let mut count = left.iter().take_while(adds_up).count();
    let (mut best, mut fitting, mut too_many) = (packer.state.clone(), 0, count + 1);
    for tries in (1..=SQUEEZES).rev() {
        if count <= fitting || budget.is_over() {
            break;
        }
        let budget = &budget.portion(1.0 / f64::from(tries.min(3)));
        let mut trial = pack::confined(&best, packer, |_| true);
        let added: Vec<_> =
            left[fitting..count].iter().flat_map(|&it| packer.units.members(it)).copied().collect();
        let survey = Survey::new(&trial, annealer.rules);
        Repair { state: &mut trial, survey: &survey, rules: annealer.rules, random }
            .force(&added, &mut budget.clock(1, 1, None));
        for &process in added.iter().rev() {
            if trial.services().violations() > 0 {
                let (before, from) =
                    (trial.services().violations(), trial.place(process, MachineId::NOWHERE));
                if trial.services().violations() >= before {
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
fn force(
    state: &mut State,
    processes: &[ProcessId],
    rules: &Rules,
    budget: &Budget,
    random: &mut Random,
) {
    let (mut trial, survey) = (state.clone(), Survey::new(state, rules));
    let mut clock = budget.clock(1, 1, None);
    let mut repair = Repair { state: &mut trial, survey: &survey, rules, random };
    repair.force(processes, &mut clock);
    if repair.run(&mut clock) {
        let mut packer = Packer::within_capacity(trial, rules, random.fork());
        packer.mend(budget);
        if rules.allow(&packer.state) {
            *state = packer.state;
        }
    }
}

/// Places each process that fits somewhere as things stand.
pub fn place_directly(state: &mut State, rules: &Rules) {
    let instance = state.instance().clone();
    let (topology, machines) = (instance.topology(), instance.machine_count());
    let mut next = 0;
    loop {
        let (unplaced, mut refused) = (state.unplaced(), FxHashSet::default());
        for process in rules.waiting(state) {
            let kind = (
                instance.requirement_of(process),
                instance.policy.allowed.set_of(process),
                topology.service(process),
                topology.bond(process),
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
