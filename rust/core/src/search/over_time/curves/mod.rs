//! Annealing the curves of the goal `cost`, with each change replayed over all the moments.
//!
//! A curve is paid on every burst, and the periods cannot tell whose bursts cancel. This anneal runs
//! in rounds, each of which deals the machines into parts that the threads anneal side by side. The
//! early rounds also choose the machines.

mod choosing;
mod part;

use std::time::Instant;

use rayon::prelude::*;

use super::mending::mean_move_cost;
use crate::model::{Instance, MachineId, ProcessId, Series};
use crate::rules::{Reservations, Scope};
use crate::search::anneal::Annealer;
use crate::search::best::Best;
use crate::search::budget::{Budget, Clock};
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    AMOUNTS_PER_PART, CHANGES_PER_ROUND, CHOOSING_ROUNDS_SHARE, CURVE_HEAT, CURVE_ROUNDS,
    LEAST_MACHINES_PER_PART, MOMENTS_PER_EVALUATION, MOST_AWAY_CHARGE,
};
use crate::state::{Move, State};
use crate::threads::{ThreadError, thread_pool};
use part::Part;

/// What all parts share.
struct Setting<'a> {
    annealer: Annealer<'a>,
    budget: &'a Budget,
    /// The first resource with a history and a curve. Sizes are measured in it.
    resource: usize,
    /// The processes that may move, the smallest first, and those that may not.
    movable: Vec<ProcessId>,
    held: Vec<ProcessId>,
    /// What a change counts as.
    evaluations_per_change: u64,
    /// The most that is charged for leaving home. It is zero if moves are free and unlimited.
    most_away_charge: f32,
    /// The amounts that the tracks of all parts hold.
    amounts: usize,
}

/// Anneals a valid `state` if a series has a curve, and leaves it at the best that was found.
/// Each round's result is passed to `offer`.
pub fn run(
    annealer: Annealer,
    state: &mut State,
    budget: &Budget,
    random: &mut Random,
    mut offer: impl FnMut(&State),
) -> Result<(), ThreadError> {
    let instance = state.instance().clone();
    let Some(setting) = Setting::new(annealer, state, budget) else { return Ok(()) };
    let part_count = setting.part_count(state);
    let threads = annealer.threads.min(part_count);
    let pool = thread_pool(threads)?;

    let best = Best::default();
    best.offer(state);
    let mut current = state.clone();
    // No rule may get worse than it is now.
    (0..instance.groups().groups.len()).for_each(|group| current.groups_mut().keep(group));
    let mut clock = budget.clock(threads, threads, None);
    while clock.progress() < 1.0 {
        let parts = deal(&current, part_count, random);
        pool.install(|| round(&setting, &mut current, &parts, &mut clock, random));
        debug_assert!(
            annealer.limits.allow(&current),
            "the reservations keep the parts compatible"
        );
        if annealer.limits.allow(&current) {
            best.offer(&current);
            offer(&current);
        }
    }
    best.restore(state);
    Ok(())
}

/// Each part gets its share of the machines in use, and one that is not while there are any.
fn deal(state: &State, count: usize, random: &mut Random) -> Vec<Vec<MachineId>> {
    let instance = state.instance();
    let mut machines: Vec<_> = instance.machines().collect();
    random.shuffle(&mut machines);
    let (in_use, mut spare): (Vec<_>, Vec<_>) =
        machines.into_iter().partition(|&machine| state.usage(machine).is_in_use());
    spare.retain(|&machine| !instance.policy.is_closed(machine));
    let part = |index: usize| {
        in_use.iter().skip(index).step_by(count).chain(spare.get(index)).copied().collect()
    };
    (0..count).map(part).collect()
}

fn round(
    setting: &Setting,
    state: &mut State,
    parts: &[Vec<MachineId>],
    clock: &mut Clock,
    random: &mut Random,
) {
    let started = Instant::now();
    let progress = clock.progress();
    let share = setting.share_of_a_round(clock).min(1.0 - progress);
    let chooses = progress < CHOOSING_ROUNDS_SHARE;
    let anneals = if chooses { 2 * parts.len() } else { parts.len() };
    let stint = clock.stint(clock.whole_run() * share / anneals as f64);
    let cooling = libm::pow(CURVE_HEAT.least / CURVE_HEAT.most, progress + share);
    let heat = (CURVE_HEAT.most * cooling) as f32;

    let turn = random.below(1 << 30) as u32;
    let reservations = Reservations::new(state.relations(), state.view(), parts, turn);
    let movable = by_part(state, parts, &setting.movable);
    let held = by_part(state, parts, &setting.held);
    let randoms: Vec<_> = parts.iter().map(|_| random.fork()).collect();
    let outcomes: Vec<_> = (randoms.into_par_iter().enumerate().with_max_len(1))
        .map(|(index, random)| {
            let scope = Scope::part(state.instance(), &reservations, index);
            let residents = [&movable[index][..], &held[index]];
            let mut part = Part::new(setting, state, scope, &parts[index], residents, random);
            let temperature = heat * part.mean_loss();
            if chooses {
                part = part.choose_machines(temperature, stint);
            } else {
                part.anneal(temperature, stint);
            }
            (part.placed(), part.evaluations)
        })
        .collect();

    let mut assignment = state.assignment().to_vec();
    for &(process, machine) in outcomes.iter().flat_map(|(placed, _)| placed) {
        assignment[process.index()] = machine;
    }
    state.assign(&assignment);
    let evaluations = outcomes.iter().map(|(_, evaluations)| evaluations).sum();
    clock.record(evaluations, started.elapsed().as_secs_f64());
}

/// For each part, those of the processes that are in it, with their machines.
fn by_part(state: &State, parts: &[Vec<MachineId>], processes: &[ProcessId]) -> Vec<Vec<Move>> {
    let mut part_of = vec![None; state.instance().machine_count()];
    for (part, machines) in parts.iter().enumerate() {
        for machine in machines {
            part_of[machine.index()] = Some(part);
        }
    }
    let mut by_part = vec![Vec::new(); parts.len()];
    for &process in processes {
        let machine = state.machine(process);
        if let Some(&Some(part)) = part_of.get(machine.index()) {
            by_part[part].push((process, machine));
        }
    }
    by_part
}

fn most_away_charge(instance: &Instance, limits: &Limits) -> f32 {
    if limits.max_moves < instance.process_count() {
        return f32::INFINITY;
    }
    let move_cost = mean_move_cost(instance) + instance.move_weights().service as f64;
    (MOST_AWAY_CHARGE * move_cost) as f32
}

impl<'a> Setting<'a> {
    /// There is none if there is nothing to anneal.
    fn new(annealer: Annealer<'a>, state: &State, budget: &'a Budget) -> Option<Self> {
        let instance = state.instance();
        let has_curve = |series: &&Series| instance.policy.goal.curve(series.resource).is_some();
        let curved: Vec<_> = instance.policy.history.iter().filter(has_curve).collect();
        let (resource, moments) = curved.first().map(|first| (first.resource, first.moments))?;

        // This anneal does not see the traffic, so it leaves alone what has any.
        let mut has_traffic = vec![false; instance.spread_min.len()];
        for pair in &instance.policy.goal.tariff()?.traffic.pairs {
            pair.services.iter().for_each(|&service| has_traffic[service as usize] = true);
        }
        let may_move = |&process: &ProcessId| {
            state.machine(process).exists()
                && !annealer.limits.pinned[process.index()]
                && instance.topology().mates(process).is_empty()
                && !has_traffic[instance.service[process.index()] as usize]
        };
        let (mut movable, held): (Vec<_>, Vec<_>) = instance.processes().partition(may_move);
        movable.sort_by_key(|&process| instance.requirement_of(process)[resource]);
        let setting = Self {
            annealer,
            budget,
            resource,
            movable,
            held,
            evaluations_per_change: (moments * curved.len()).div_ceil(MOMENTS_PER_EVALUATION)
                as u64,
            most_away_charge: most_away_charge(instance, annealer.limits),
            amounts: instance.process_count() * moments * curved.len(),
        };
        (annealer.limits.allow(state) && !setting.movable.is_empty()).then_some(setting)
    }

    #[inline(always)]
    fn minds_moves(&self) -> bool {
        self.most_away_charge > 0.0
    }

    fn part_count(&self, state: &State) -> usize {
        let instance = state.instance();
        let machines =
            instance.machines().filter(|&machine| state.usage(machine).is_in_use()).count();
        let wanted =
            self.amounts.div_ceil(AMOUNTS_PER_PART).next_multiple_of(self.annealer.threads);
        wanted.min(machines / LEAST_MACHINES_PER_PART).max(1)
    }

    fn share_of_a_round(&self, clock: &Clock) -> f64 {
        let changes = CHANGES_PER_ROUND * self.movable.len() as f64;
        let rounds = clock.whole_run() / (changes * self.evaluations_per_change as f64);
        1.0 / rounds.clamp(CURVE_ROUNDS.least, CURVE_ROUNDS.most)
    }
}
