//! Independent teams that go through a run side by side, in stages.

use std::thread;

use super::team::Team;
use crate::objectives::Cost;
use crate::search::anneal::context::Context;
use crate::search::anneal::exploration::Exploration;
use crate::search::random::Random;
use crate::search::tuning;
use crate::state::State;
use crate::threads::ThreadError;

pub struct Portfolio<'a> {
    pub context: &'a Context<'a>,
    pub start: &'a State,
    /// The teams' progress at the end of the last stage.
    pub now: f64,
    threads: usize,
    random: Random,
    formed: Vec<Team<'a>>,
}

impl<'a> Portfolio<'a> {
    /// Its teams have yet to be formed.
    pub fn new(context: &'a Context, start: &'a State, threads: usize, random: Random) -> Self {
        Self { context, start, now: 0.0, threads, random, formed: Vec::new() }
    }

    /// Forms even teams. Their clocks, and `now`, run from zero over what is left of the budget.
    pub fn form(&mut self, largest: usize) -> Result<(), ThreadError> {
        if self.is_over() && !self.formed.is_empty() {
            return Ok(());
        }
        let before = std::mem::take(&mut self.formed)
            .into_iter()
            .next()
            .map(|team| (team.state, team.clock.rate()));
        let (state, rate) =
            before.map_or((self.start.clone(), None), |(state, rate)| (state, Some(rate)));
        let count = self.threads.div_ceil(largest);
        for index in 0..count {
            let threads = (self.threads + index) / count;
            let clock = self.context.budget.clock(threads, self.threads, rate);
            self.formed.push(Team::new(
                self.context,
                state.clone(),
                threads,
                clock,
                self.random.fork(),
            )?);
        }
        self.now = 0.0;
        Ok(())
    }

    /// Every team anneals from the start. Gives the median outcome among those that are valid.
    pub fn anneal(
        &mut self,
        exploration: Exploration,
        end: f64,
    ) -> Result<Option<Cost>, ThreadError> {
        let (start, style) = (self.start, &exploration.style(self.context));
        Ok(median(self.stage(end, |team| team.sweep(start.assignment(), style, end))?))
    }

    /// Every team refines the best assignment for the rest of the run, or tries to find a first.
    pub fn refine(&mut self) -> Result<(), ThreadError> {
        if self.context.best.cost().is_none() {
            return self.anneal(Exploration(1.0), 1.0).map(drop);
        }
        let stages = if self.formed.len() > 1 { tuning::REFINING_STAGES } else { 1 };
        for stage in 1..=stages {
            let (best, end) = (self.context.best.solution(), f64::from(stage) / f64::from(stages));
            self.stage(end, |team| best.as_ref().map(|best| team.refine(&best.assignment, end)))?;
        }
        Ok(())
    }

    /// The state that the first team was left with.
    pub fn into_state(mut self) -> State {
        self.formed.swap_remove(0).state
    }

    /// Runs `work` on all teams at once. Teams learn of each other only between stages, which
    /// keeps a run reproducible.
    fn stage<T: Send>(
        &mut self,
        end: f64,
        work: impl Fn(&mut Team<'a>) -> T + Sync,
    ) -> Result<Vec<T>, ThreadError> {
        self.now = end;
        if self.is_over() {
            return Ok(Vec::new());
        }
        if let [team] = &mut self.formed[..] {
            return Ok(team.perform(&work).into_iter().collect());
        }
        thread::scope(|scope| {
            let spawn =
                |team| thread::Builder::new().spawn_scoped(scope, || Team::perform(team, &work));
            let running: Result<Vec<_>, _> = self.formed.iter_mut().map(spawn).collect();
            let running = running
                .inspect_err(|_| self.context.budget.stop())
                .map_err(|error| ThreadError(error.to_string()))?;
            Ok(running
                .into_iter()
                .filter_map(|handle| {
                    handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect())
        })
    }

    fn is_over(&self) -> bool {
        self.context.is_solved() || self.context.budget.is_cut_short()
    }

    /// What a team can expect to make in the whole run.
    pub fn evaluations(&self) -> f64 {
        self.formed[0].clock.whole_run()
    }

    /// The evaluations for each process in play that a share of the run gives a team.
    pub fn effort(&self, share: f64) -> f64 {
        let contenders =
            self.context.limits.max_moves.max(1).saturating_mul(tuning::CONTENDERS_PER_MOVE);
        self.evaluations() * share / self.context.survey.by_size.len().min(contenders) as f64
    }
}

fn median(outcomes: Vec<Option<Cost>>) -> Option<Cost> {
    let mut costs: Vec<_> = outcomes.into_iter().flatten().collect();
    costs.sort_by_key(Cost::total);
    costs.get(costs.len() / 2).copied()
}
