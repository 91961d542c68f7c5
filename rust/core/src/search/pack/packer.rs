//! What the stages share, and the ways to run one on the threads.

use rayon::ThreadPool;
use rayon::prelude::*;

use super::supply::Supply;
use crate::search::anneal::Annealer;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::stand_ins;
use crate::state::State;
use crate::threads::{ThreadError, thread_pool};

/// A stage's work on one thread, with a fitter of its own.
pub trait Work: Fn(Fitter, &Supply, &Budget, &Best) + Sync {}

impl<F: Fn(Fitter, &Supply, &Budget, &Best) + Sync> Work for F {}

pub struct Packer<'a> {
    pub annealer: Annealer<'a>,
    /// The fleet before any machine was freed.
    pub start: Fitter<'a>,
    pub supply: Supply,
    pub best: &'a Best,
    pool: ThreadPool,
    /// It follows the best solution, whenever a stage starts from that.
    state: State,
    random: Random,
}

impl<'a> Packer<'a> {
    pub fn new(
        annealer: Annealer<'a>,
        state: State,
        best: &'a Best,
        mut random: Random,
    ) -> Result<Self, ThreadError> {
        let start = fitter_within(&state, &state, annealer.limits, random.fork());
        let supply = Supply::new(&start);
        let pool = thread_pool(annealer.threads)?;
        Ok(Self { annealer, start, supply, best, pool, state, random })
    }

    pub fn once_from_start(&mut self, work: impl Work, budget: &Budget) {
        if !budget.is_over() {
            work(self.start.with_random(self.random.fork()), &self.supply, budget, self.best);
        }
    }

    pub fn each_thread_from_start(&mut self, work: impl Work, budget: &Budget) {
        self.each_thread(work, budget, |packer, random| packer.start.with_random(random));
    }

    pub fn each_thread_from_best(&mut self, work: impl Work, budget: &Budget) {
        self.best.restore(&mut self.state);
        self.each_thread(work, budget, |packer, random| {
            fitter_within(&packer.start.state, &packer.state, packer.annealer.limits, random)
        });
    }

    fn each_thread(
        &mut self,
        work: impl Work,
        budget: &Budget,
        fitter: impl Fn(&Self, Random) -> Fitter<'a> + Sync,
    ) {
        if budget.is_over() {
            return;
        }
        let threads = self.annealer.threads;
        let task = |_| (budget.portion_among(1.0, threads), self.random.fork());
        let tasks: Vec<_> = (0..threads).map(task).collect();
        self.pool.install(|| {
            tasks.into_par_iter().with_max_len(1).for_each(|(budget, random)| {
                work(fitter(self, random), &self.supply, &budget, self.best);
            });
        });
    }

    /// Takes back the best solution's needless moves.
    pub fn tidy(&mut self, budget: &Budget) -> Result<(), ThreadError> {
        if !budget.is_over() {
            self.best.restore(&mut self.state);
            tidy(self.annealer, &mut self.state, &self.start, budget, self.random.fork())?;
            self.best.offer(&self.state);
        }
        Ok(())
    }

    pub fn into_best(mut self) -> State {
        self.best.restore(&mut self.state);
        self.state
    }
}

/// Anneals the moves alone, on the machines in use and within the fitter's limits.
pub fn tidy(
    annealer: Annealer,
    state: &mut State,
    fitter: &Fitter,
    budget: &Budget,
    random: Random,
) -> Result<(), ThreadError> {
    let stand_in = stand_ins::confined(state, fitter, |machine| state.usage(machine).is_in_use());
    annealer.improve(state, stand_in, budget, random)?;
    Ok(())
}

/// A fitter that takes no machine further above a safety capacity than it is when `relieved`.
pub fn fitter_within<'a>(
    relieved: &State,
    state: &State,
    limits: &'a Limits,
    random: Random,
) -> Fitter<'a> {
    Fitter::new(state.clone(), limits, random, |machine, resource| {
        stand_ins::safe_use(relieved, machine, resource)
            .max(relieved.usage(machine).amounts[resource].used)
    })
}
