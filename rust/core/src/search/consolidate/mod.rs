//! Freeing machines, for the goal `pack`.
//!
//! Which machines to keep, and which processes complement each other, are decided for the fleet as
//! a whole, in two ways side by side: by a `cover` of the total demand, and by `patterns`. The
//! fitter carries each out. Where machines hold few processes, whole `loads` are chosen next. Where
//! room is left, the annealer can `squeeze` the processes into a tighter cover. Under a limit on
//! moves, a `knapsack` is tried first.
//!
//! Where rules say how many `hosts` must stay, greedy passes take the place of all that. Last,
//! `shrink` frees what more it can, and the annealer takes back needless moves.

mod cover;
mod hosts;
mod knapsack;
mod layout;
mod loads;
mod master;
mod patterns;
mod pricing;
mod shrink;
mod squeeze;
mod supply;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::fitting::Fitter;
use super::random::Random;
use super::stand_ins;
use super::tuning::{
    COVERS_SHARE, GREEDY_SHARE, HASTY_PLANNING_SHARE, LOADS_SHARE, MOVES_NEARLY_SPENT,
    PATIENCE_AT_FIRST, PATTERNS_SHARE, PLANNING_SHARE, RESCUE_SHARE, RULED_GREEDY_SHARE,
    RULED_PATIENCE, RULED_STARTS, SHRINKING_SHARE, SQUEEZING_SHARE, TIDYINGS,
    TIDYINGS_AT_THE_LIMIT, UNLOADING_SHARE,
};
use crate::state::State;
use crate::threads::{ThreadError, thread_pool};
use shrink::Order;
use supply::Supply;

/// `state` is valid. Gives the best state.
pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    best.offer(&state);
    let state = relieve(annealer, state, budget, &mut random)?;
    best.offer(&state);
    if budget.is_over() || !annealer.limits.leave_a_choice(&state) {
        return Ok(state);
    }
    let start = fitter_within(&state, &state, annealer, &mut random);
    let (supply, pool) = (Supply::new(&start), thread_pool(annealer.threads)?);
    let (is_ruled, has_few_each) = (supply.is_ruled(&start.open), loads::applies(&start, &supply));
    let mut crew = Crew { annealer, start, supply, best, pool, state, random };
    if is_ruled {
        crew.pass_greedily(&budget.portion(RULED_GREEDY_SHARE));
    } else {
        crew.plan(budget, if has_few_each { HASTY_PLANNING_SHARE } else { PLANNING_SHARE });
    }
    // At the limit on moves, each move that the annealer takes back lets more machines be freed.
    let is_short_of_moves =
        crew.state.moved() as f64 > MOVES_NEARLY_SPENT * annealer.limits.max_moves as f64;
    if has_few_each {
        crew.side_by_side(budget, LOADS_SHARE, &|_, fitter, supply, budget| {
            loads::run(fitter, supply, budget, best);
        });
    }
    if !is_short_of_moves && !is_ruled {
        squeeze::run(
            annealer,
            crew.start.clone(),
            &crew.supply,
            &budget.portion(SQUEEZING_SHARE),
            best,
        )?;
        best.restore(&mut crew.state);
    }
    let tidyings = if is_short_of_moves { TIDYINGS_AT_THE_LIMIT } else { TIDYINGS };
    for left in (1..=tidyings).rev().take_while(|_| !budget.is_over()) {
        crew.shrink_and_tidy(&budget.portion(1.0 / f64::from(left)))?;
    }
    Ok(crew.state)
}

/// The threads that work on one fleet, each with a fitter of its own.
struct Crew<'a> {
    annealer: Annealer<'a>,
    /// The fleet before any machine was freed.
    start: Fitter<'a>,
    supply: Supply,
    best: &'a Best,
    pool: ThreadPool,
    /// What the next step starts from, which is the best unless a step says otherwise.
    state: State,
    random: Random,
}

impl Crew<'_> {
    fn side_by_side(
        &mut self,
        budget: &Budget,
        share: f64,
        work: &(dyn Fn(usize, Fitter, &Supply, &Budget) + Sync),
    ) {
        let Self { annealer, start, supply, state, random, .. } = self;
        let task = |_| (budget.portion_among(share, annealer.threads), random.fork());
        let tasks: Vec<_> = (0..annealer.threads).map(task).collect();
        self.pool.install(|| {
            tasks.into_par_iter().enumerate().with_max_len(1).for_each(
                |(number, (budget, mut random))| {
                    work(
                        number,
                        fitter_within(&start.state, state, *annealer, &mut random),
                        supply,
                        &budget,
                    );
                },
            );
        });
        self.best.restore(&mut self.state);
    }

    fn plan(&mut self, budget: &Budget, share: f64) {
        let (best, is_alone) = (self.best, self.annealer.threads == 1);
        self.side_by_side(budget, share, &|number, fitter, supply, budget| {
            if number == 0 {
                let (budget, order) = (&budget.portion(GREEDY_SHARE), Order::Lightest);
                shrink::greedily(
                    &mut fitter.clone(),
                    supply,
                    order,
                    PATIENCE_AT_FIRST,
                    budget,
                    best,
                );
            }
            if number > 0 || is_alone {
                knapsack::run(fitter.clone(), supply, &budget.portion(GREEDY_SHARE), best);
                patterns::run(fitter.clone(), supply, &budget.portion(PATTERNS_SHARE), best);
            }
            cover::run(fitter, supply, &budget.portion(COVERS_SHARE), best);
        });
    }

    fn pass_greedily(&mut self, budget: &Budget) {
        let best = self.best;
        for start in 0..RULED_STARTS {
            self.state.assign(self.start.state.assignment());
            let (mut before, mut patience) = (None, RULED_PATIENCE << start);
            while best.cost() != before && !budget.is_over() {
                before = best.cost();
                self.side_by_side(budget, 1.0, &|number, mut fitter, supply, budget| {
                    let order = if number % 4 < 3 { Order::Dearest } else { Order::Lightest };
                    shrink::greedily(&mut fitter, supply, order, patience, budget, best);
                });
                patience += RULED_PATIENCE;
            }
            self.side_by_side(budget, 1.0, &|_, mut fitter, supply, budget| {
                shrink::by_substitutes(&mut fitter, supply, budget, best);
            });
        }
        best.restore(&mut self.state);
    }

    fn shrink_and_tidy(&mut self, budget: &Budget) -> Result<(), ThreadError> {
        let best = self.best;
        self.side_by_side(budget, SHRINKING_SHARE, &|_, mut fitter, supply, budget| {
            shrink::persistently(&mut fitter, supply, budget, best);
        });
        if !budget.is_cut_short() {
            let state = &mut self.state;
            let stand_in =
                stand_ins::confined(state, &self.start, |it| state.usage(it).is_in_use());
            self.annealer.improve(state, stand_in, budget, self.random.fork())?;
            best.offer(state);
            best.restore(state);
        }
        Ok(())
    }
}

/// Takes a state, the machines that stay and a budget, and tells whether the state is an
/// improvement.
pub type Condition<'a> = dyn FnMut(&mut State, &[bool], &Budget) -> bool + 'a;

/// Frees what more it can, and takes back needless moves, in steps that each pass a condition.
pub fn under_condition(
    annealer: Annealer,
    state: &State,
    budget: &Budget,
    random: &mut Random,
    passes: &mut Condition,
) -> Result<(), ThreadError> {
    let mut fitter = fitter_within(state, state, annealer, random);
    let supply = Supply::new(&fitter);
    shrink::under_condition(&mut fitter, &supply, &budget.portion(1.0 - SHRINKING_SHARE), passes);
    let mut shrunk = fitter.state.clone();
    if shrunk.assignment() != state.assignment() {
        let stand_in = stand_ins::confined(&shrunk, &fitter, |it| shrunk.usage(it).is_in_use());
        annealer.improve(&mut shrunk, stand_in, &budget.portion(0.5), random.fork())?;
        passes(&mut shrunk, &fitter.is_open, budget);
    }
    Ok(())
}

/// A fitter that takes no machine further above a safety capacity than it is when `relieved`.
fn fitter_within<'a>(
    relieved: &State,
    state: &State,
    annealer: Annealer<'a>,
    random: &mut Random,
) -> Fitter<'a> {
    Fitter::new(state.clone(), annealer.limits, random.fork(), |machine, resource| {
        stand_ins::safe_use(relieved, machine, resource)
            .max(relieved.usage(machine).amounts[resource].used)
    })
}

/// Use above the safety capacities outranks the running cost, so it goes first.
fn relieve(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    random: &mut Random,
) -> Result<State, ThreadError> {
    let is_relieved = |state: &State| state.cost().load == state.lower_bound();
    if is_relieved(&state) {
        return Ok(state);
    }
    let mut fitter =
        Fitter::new(state.clone(), annealer.limits, random.fork(), |machine, resource| {
            stand_ins::safe_use(&state, machine, resource)
        });
    if state.lower_bound() == 0 {
        fitter.unload(&budget.portion(UNLOADING_SHARE));
    }
    let mut state = fitter.state;
    if !is_relieved(&state) {
        let stand_in = stand_ins::relieving(&state);
        annealer.improve(&mut state, stand_in, &budget.portion(RESCUE_SHARE), random.fork())?;
    }
    Ok(state)
}
