//! Searching each component of a fleet alone. Each gets a whole anneal, and one that is stuck holds
//! up no other.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::best::{Best, Rank};
use super::budget::Budget;
use super::gate::Gate;
use super::move_limits::Limits;
use super::random::Random;
use super::{Settings, whole};
use crate::model::{Component, Goal, MachineId};
use crate::state::State;
use crate::threads::{ThreadError, thread_pool};

/// A limit on moves, or a cost on the moves of one service, ties the components together. The
/// second counts only for the goal `relieve`, and is given up where the gate would be too slow.
/// Traffic between components may tie them too.
pub fn applies(state: &State, limits: &Limits) -> bool {
    let instance = state.instance();
    let minds_services = instance.policy.goal == Goal::Relieve && instance.service_move_weight > 0;
    limits.max_moves >= instance.process_count()
        && (!minds_services || Gate::is_needed(instance, limits))
        && !instance.components().is_empty()
        && !instance
            .policy
            .goal
            .tariff()
            .is_some_and(|tariff| tariff.traffic.ties_components(instance))
}

/// What a component's best solution adds to the rank that its assignment alone has.
#[derive(Clone, Copy)]
struct Extra {
    exposure: usize,
    cost_of_spares: i128,
}

/// The whole fleet, with the best that each component has reached.
struct Union<'a> {
    state: State,
    /// There is one for each component that has a solution.
    extras: Vec<Option<Extra>>,
    best: &'a Best,
}

impl Union<'_> {
    /// Takes a component's best solution. While it has none, its `state` stands in.
    fn take(&mut self, number: usize, component: &Component, mut state: State, own: &Best) {
        own.restore(&mut state);
        for (&process, &machine) in component.processes.iter().zip(state.assignment()) {
            self.state.place(process, component.outward(machine));
        }
        self.extras[number] = own.rank().map(|rank| Extra {
            exposure: rank.exposure,
            cost_of_spares: rank.cost - state.cost().total(),
        });
        if let Some(rank) = self.rank().filter(|_| self.state.is_valid()) {
            self.best.offer_ranked(rank, self.state.assignment());
        }
    }

    fn rank(&self) -> Option<Rank> {
        let mut rank = Rank::of(&self.state);
        for &extra in &self.extras {
            rank.exposure += extra?.exposure;
            rank.cost += extra?.cost_of_spares;
        }
        Some(rank)
    }
}

/// One component, as a search of its own.
struct Task<'a> {
    component: &'a Component,
    start: Vec<MachineId>,
    limits: Limits,
    seed: u64,
    best: Best,
}

impl<'a> Task<'a> {
    fn new(component: &'a Component, fleet: &State, limits: &Limits, random: &mut Random) -> Self {
        let pinned = component.processes.iter().map(|process| limits.pinned[process.index()]);
        Self {
            component,
            start: component.inward(fleet.assignment()),
            limits: Limits { pinned: pinned.collect(), needed: Vec::new(), ..*limits },
            seed: random.below(u32::MAX as usize) as u64,
            best: Best::default(),
        }
    }

    fn first_state(&self) -> State {
        let mut state = State::new(self.component.instance.clone());
        state.assign(&self.start);
        state
    }

    /// Its time goes by the processes that may move in it.
    fn size(&self) -> usize {
        1 + self.limits.pinned.iter().filter(|&&is_pinned| !is_pinned).count()
    }
}

/// Gives the state that it was left with.
pub fn run(
    state: State,
    settings: &Settings,
    budget: &Budget,
    best: &Best,
) -> Result<State, ThreadError> {
    let instance = state.instance().clone();
    let mut random = Random::new(settings.seed);
    let task = |component| Task::new(component, &state, &settings.limits, &mut random);
    let tasks: Vec<_> = instance.components().iter().map(task).collect();
    let sizes: Vec<_> = tasks.iter().map(Task::size).collect();
    let union = Mutex::new(Union { state, extras: vec![None; tasks.len()], best });
    let publish = |number: usize, state: State| {
        let mut union = union.lock().unwrap_or_else(PoisonError::into_inner);
        union.take(number, tasks[number].component, state, &tasks[number].best);
    };
    let pool = thread_pool(settings.threads)?;

    // Every start is judged first, so that the fleet has a solution before all are searched.
    let judge_start = |number: usize| {
        let task = &tasks[number];
        let gate = Gate::new(&task.component.instance, &task.limits, &task.best);
        let state = task.first_state();
        gate.offer_start(&state);
        publish(number, state);
        Gate::is_needed(&task.component.instance, &task.limits).then_some(gate)
    };
    let gates: Vec<_> =
        pool.install(|| (0..tasks.len()).into_par_iter().map(judge_start).collect());

    let search_in_turn = |numbers: &[usize], threads: usize, budget: &Budget| {
        let mut left: usize = numbers.iter().map(|&number| sizes[number]).sum();
        for &number in numbers {
            let (task, gate) = (&tasks[number], gates[number].as_ref());
            let portion = budget.portion(sizes[number] as f64 / left as f64);
            left -= sizes[number];
            let limits = task.limits.clone();
            let settings = Settings { seed: task.seed, threads, limits, ..*settings };
            let (state, _) = whole(task.first_state(), &settings, gate, &portion, &task.best)?;
            publish(number, state);
        }
        Ok(())
    };
    let Shares { queues, large } = share_out(&sizes, settings.threads);
    let queued: usize = queues.iter().flatten().map(|&number| sizes[number]).sum();
    let share = queued as f64 / sizes.iter().sum::<usize>() as f64;
    let portions: Vec<_> =
        queues.iter().map(|_| budget.portion_among(share, queues.len())).collect();
    pool.install(|| {
        let side_by_side = queues.par_iter().zip(&portions).with_max_len(1);
        side_by_side.try_for_each(|(queue, portion)| search_in_turn(queue, 1, portion))
    })?;
    search_in_turn(&large, settings.threads, budget)?;
    Ok(union.into_inner().unwrap_or_else(PoisonError::into_inner).state)
}

/// The numbers of the components. Small ones come first, since they tend to end early and hand on
/// their time.
struct Shares {
    /// Each of these gets one thread.
    queues: Vec<Vec<usize>>,
    /// These are large enough to get all threads.
    large: Vec<usize>,
}

fn share_out(sizes: &[usize], threads: usize) -> Shares {
    let mut order: Vec<_> = (0..sizes.len()).collect();
    order.sort_by_key(|&number| sizes[number]);
    let mut left: usize = sizes.iter().sum();
    let mut large = Vec::new();
    while let Some(number) = order.pop_if(|number| 2 * threads * sizes[*number] > left) {
        left -= sizes[number];
        large.insert(0, number);
    }
    let mut queues = vec![(0, Vec::new()); threads.min(order.len())];
    for number in order.into_iter().rev() {
        if let Some((total, queue)) = queues.iter_mut().min_by_key(|(total, _)| *total) {
            *total += sizes[number];
            queue.insert(0, number);
        }
    }
    Shares { queues: queues.into_iter().map(|(_, queue)| queue).collect(), large }
}
