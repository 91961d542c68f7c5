//! Searching each component of a fleet alone. Each gets a whole anneal, and one that is stuck holds
//! up no other.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::best::{Best, Rank};
use super::budget::Budget;
use super::gate::Gate;
use super::limits::Limits;
use super::random::Random;
use super::{Settings, whole};
use crate::model::{Component, Goal};
use crate::state::State;
use crate::threads::{ThreadError, thread_pool};

/// A limit on moves, or a cost on the moves of one service, ties the components together. The
/// second counts only for the goal `relieve`, and is given up where the gate would be too slow.
pub fn applies(state: &State, limits: &Limits) -> bool {
    let instance = state.instance();
    let minds_services = instance.policy.goal == Goal::Relieve && instance.service_move_weight > 0;
    limits.max_moves >= instance.process_count()
        && (!minds_services || Gate::is_needed(instance, limits))
        && !instance.components().is_empty()
}

/// The whole fleet, with the best that each component has reached.
struct Union<'a> {
    state: State,
    /// For each component that has a solution, its exposure and the cost of its spares.
    extras: Vec<Option<(usize, i128)>>,
    best: &'a Best,
}

impl Union<'_> {
    fn take(&mut self, at: usize, component: &Component, state: &State, rank: Option<Rank>) {
        for (&process, &machine) in component.processes.iter().zip(state.assignment()) {
            self.state.place(process, component.outward(machine));
        }
        self.extras[at] = rank.map(|it| (it.exposure, it.cost - state.cost().total()));
        let add = |sum: Rank, extra: &Option<(usize, i128)>| {
            extra.map(|it| Rank { exposure: sum.exposure + it.0, cost: sum.cost + it.1, ..sum })
        };
        let rank = self.extras.iter().try_fold(Rank::of(&self.state), add);
        if let Some(rank) = rank.filter(|_| self.state.is_valid()) {
            self.best.offer_ranked(rank, self.state.assignment());
        }
    }
}

/// Gives the state that it was left with.
pub fn run(
    state: State,
    settings: &Settings,
    budget: &Budget,
    best: &Best,
) -> Result<State, ThreadError> {
    let (instance, start) = (state.instance().clone(), state.assignment().to_vec());
    let (components, threads) = (instance.components(), settings.threads);
    let union = Mutex::new(Union { state, extras: vec![None; components.len()], best });
    let mut random = Random::new(settings.seed);
    let seeds: Vec<_> = components.iter().map(|_| random.below(u32::MAX as usize) as u64).collect();
    // With no budget, a component only has its start judged.
    let search = |at: usize, threads: usize, budget: Option<&Budget>| {
        let (component, own) = (&components[at], Best::default());
        let pinned =
            component.processes.iter().map(|it| settings.limits.pinned[it.index()]).collect();
        let limits = Limits { pinned, needed: Vec::new(), ..settings.limits };
        let mut state = State::new(component.instance.clone());
        state.assign(&component.inward(&start));
        if let Some(budget) = budget {
            state = whole(
                state,
                &Settings { seed: seeds[at], threads, limits, ..*settings },
                budget,
                &own,
            )?
            .0;
        } else {
            Gate::new(&component.instance, &limits, &own).offer(&state, &Budget::new(None, None));
        }
        let mut union = union.lock().unwrap_or_else(PoisonError::into_inner);
        if own.restore(&mut state) || union.extras[at].is_none() {
            union.take(at, component, &state, own.rank());
        }
        Ok(())
    };
    let pool = thread_pool(threads)?;
    pool.install(|| (0..components.len()).into_par_iter().try_for_each(|at| search(at, 1, None)))?;

    // A component's time goes by the processes that may move in it.
    let free = |it: &Component| {
        it.processes.iter().filter(|it| !settings.limits.pinned[it.index()]).count()
    };
    let sizes: Vec<_> = components.iter().map(|it| free(it) + 1).collect();
    let size = |at: &usize| sizes[*at];
    let in_turn = |order: &[usize], threads: usize, budget: &Budget| {
        let mut left: usize = order.iter().map(size).sum();
        order.iter().try_for_each(|at| {
            let portion = budget.portion(size(at) as f64 / left as f64);
            left -= size(at);
            search(*at, threads, Some(&portion))
        })
    };
    let (mut lanes, large) = schedule(&sizes, threads);
    lanes.retain(|it| !it.is_empty());
    let share =
        lanes.iter().flatten().map(size).sum::<usize>() as f64 / sizes.iter().sum::<usize>() as f64;
    let portions: Vec<_> = lanes.iter().map(|_| budget.portion_among(share, lanes.len())).collect();
    pool.install(|| {
        lanes.par_iter().zip(&portions).with_max_len(1).try_for_each(|it| in_turn(it.0, 1, it.1))
    })?;
    in_turn(&large, threads, budget)?;
    Ok(union.into_inner().unwrap_or_else(PoisonError::into_inner).state)
}

/// The components for each thread, and those that are large enough to get all threads. Small ones
/// come first, since they tend to end early and hand on their time.
fn schedule(sizes: &[usize], threads: usize) -> (Vec<Vec<usize>>, Vec<usize>) {
    let size = |at: &usize| sizes[*at];
    let mut order: Vec<_> = (0..sizes.len()).collect();
    order.sort_by_key(size);
    let (mut left, mut large): (usize, _) = (order.iter().map(size).sum(), Vec::new());
    while let Some(at) = order.pop_if(|at| 2 * threads * size(at) > left) {
        left -= size(&at);
        large.insert(0, at);
    }
    let mut lanes = vec![(0, Vec::new()); threads];
    for at in order.into_iter().rev() {
        if let Some((load, lane)) = lanes.iter_mut().min_by_key(|it| it.0) {
            *load += size(&at);
            lane.insert(0, at);
        }
    }
    (lanes.into_iter().map(|it| it.1).collect(), large)
}
