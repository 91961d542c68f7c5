//! Threads that work on one assignment together.

mod overfull;
mod refining;

use std::sync::Arc;
use std::time::Instant;

use rayon::ThreadPool;

use super::grouping;
use super::round::round;
use crate::model::MachineId;
use crate::objectives::Cost;
use crate::search::anneal::capacity_prices::Prices;
use crate::search::anneal::context::Context;
use crate::search::anneal::kernel::{Outcome, RoundSchedule};
use crate::search::anneal::schedule::Schedule;
use crate::search::anneal::survey::Survey;
use crate::search::budget::Clock;
use crate::search::random::Random;
use crate::search::tuning::{self, Style};
use crate::state::{Move, State};
use crate::threads::{ThreadError, thread_pool};

pub struct Team<'a> {
    pub state: State,
    pub clock: Clock<'a>,
    context: &'a Context<'a>,
    pool: Arc<ThreadPool>,
    random: Random,
}

impl<'a> Team<'a> {
    pub fn new(
        context: &'a Context,
        state: State,
        threads: usize,
        clock: Clock<'a>,
        random: Random,
    ) -> Result<Self, ThreadError> {
        Ok(Self { state, clock, context, pool: Arc::new(thread_pool(threads)?), random })
    }

    /// Runs `work` on the team's threads, unless the run is over.
    pub fn perform<T: Send>(&mut self, work: &(impl Fn(&mut Self) -> T + Sync)) -> Option<T> {
        (self.clock.progress() < 1.0).then(|| self.pool.clone().install(|| work(self)))
    }

    /// Anneals the whole fleet from `start` until the run's progress is `end`, or a little longer
    /// if the state is not valid by then. Gives the lowest valid cost on the way.
    pub fn sweep(&mut self, start: &[MachineId], style: &Style, end: f64) -> Option<Cost> {
        let context = self.context;
        let (processes, machines) = (context.survey.by_size.len(), context.survey.open_machines());
        let wanted =
            (processes / tuning::PROCESSES_PER_PART).min(machines / tuning::MACHINES_PER_PART);
        let wanted = wanted.min(context.limits.max_moves / tuning::MOVES_PER_PART);
        let parts = wanted.max(1).next_multiple_of(self.threads());
        self.state.assign(start);
        let begun = self.clock.progress();
        let mut prices = Prices::new(self.state.instance());
        let mut costs = Vec::new();
        let mut overfull_rounds = 0;
        loop {
            let (now, is_allowed) = (self.clock.progress(), context.allows(&self.state));
            let done = (now - begun) / (end - begun);
            let is_settling = done >= f64::from(tuning::URGENCY_GONE);
            let may_focus = is_settling
                && machines > tuning::LARGE_FLEET
                && overfull_rounds < tuning::OVERFULL_ROUNDS;
            let overfull = if may_focus { self.overfull_machines() } else { Vec::new() };
            let is_over =
                overfull.is_empty() && done >= if is_allowed { 1.0 } else { tuning::OVERTIME };
            if now >= 1.0 || end <= begun || is_over {
                break;
            }
            let evaluations = self.clock.whole_run() * (end - begun);
            let schedule = Schedule::new(style, &context.survey, evaluations / machines as f64);
            let left = self.clock.whole_run() * (1.0 - now);
            let in_round = round_length(evaluations, &context.survey).min(left);
            if overfull.is_empty() {
                let stretch = done as f32..(done + in_round / evaluations) as f32;
                let round_schedule = RoundSchedule {
                    schedule,
                    stretch,
                    stint: self.clock.stint(in_round / parts as f64),
                };
                let mut dealt = grouping::deal(&context.survey, parts, &mut self.random);
                self.round(&mut dealt, &round_schedule, Some(&mut prices), |state, moves| {
                    let undo = state.apply(moves);
                    if is_settling && is_allowed && !context.allows(state) {
                        state.apply(&undo);
                    }
                });
                overfull_rounds = 0;
            } else {
                self.relieve_overfull(&overfull, schedule, done as f32, in_round, &mut prices);
                overfull_rounds += 1;
            }
            costs.extend(context.allows(&self.state).then(|| self.state.cost()));
        }
        if !context.allows(&self.state) {
            costs.extend(self.salvage(start));
        }
        costs.into_iter().min_by_key(Cost::total)
    }

    fn round(
        &mut self,
        parts: &mut [Vec<MachineId>],
        round_schedule: &RoundSchedule,
        mut prices: Option<&mut Prices>,
        merge: impl Fn(&mut State, &[Move]),
    ) {
        let started = Instant::now();
        let outcomes: Vec<Outcome> = round(
            self.context,
            &self.state,
            parts,
            round_schedule,
            prices.as_deref(),
            &mut self.random,
        );
        for outcome in &outcomes {
            merge(&mut self.state, &outcome.moves);
        }
        debug_assert_eq!(
            self.state.relations().violations(),
            0,
            "the reservations keep the parts compatible"
        );
        if let Some(prices) = &mut prices {
            for (machines, outcome) in parts.iter().zip(&outcomes) {
                prices.update(machines, &outcome.prices);
            }
            prices.of_a_move = outcomes.iter().map(|outcome| outcome.move_price).sum::<f32>()
                / outcomes.len() as f32;
        }
        self.publish();
        self.clock.record(
            outcomes.iter().map(|outcome| outcome.evaluations).sum(),
            started.elapsed().as_secs_f64(),
        );
    }

    fn publish(&mut self) {
        if self.context.offer(&self.state) && self.state.cost().total() == self.context.bound {
            self.clock.finish();
        }
    }

    fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }
}

/// The evaluations in one round of an anneal that has `evaluations` in all.
fn round_length(evaluations: f64, survey: &Survey) -> f64 {
    let (processes, machines) = (survey.by_size.len(), survey.open_machines());
    let [least, most] = [tuning::ROUND_EFFORT.least, tuning::ROUND_EFFORT.most]
        .map(|effort| effort * processes as f64);
    let length = (evaluations / tuning::ROUNDS).max(least * (machines as f64).sqrt()).min(most);
    let for_pins = tuning::DILUTED_ROUND * (processes * (survey.dilution - 1)) as f64;
    let length = length.max(tuning::SHORTEST_ROUND).max(for_pins);
    length.min(evaluations / tuning::FEWEST_ROUNDS)
}

fn apply_unless_worse(context: &Context, state: &mut State, moves: &[Move]) {
    let before = state.cost().total();
    let undo = state.apply(moves);
    if !context.allows(state) || state.cost().total() > before {
        state.apply(&undo);
    }
}
