//! Threads that work on one assignment together.

use std::sync::Arc;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::anneal::{Course, Outcome};
use super::budget::Clock;
use super::context::Context;
use super::grouping;
use super::prices::Prices;
use super::random::Random;
use super::round::round;
use super::schedule::Schedule;
use super::tuning::{self, Style};
use crate::model::MachineId;
use crate::state::{Cost, Move, State};

#[derive(Debug, thiserror::Error)]
#[error("the search's threads cannot be started ({0}); ask for fewer")]
pub struct ThreadError(pub(super) String);

pub fn thread_pool(threads: usize) -> Result<ThreadPool, ThreadError> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| ThreadError(error.to_string()))
}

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
        let wanted = wanted.min(context.rules.max_moves / tuning::MOVES_PER_PART);
        let parts = wanted.max(1).next_multiple_of(self.threads());
        self.state.assign(start);
        let begun = self.clock.progress();
        let mut prices = Prices::new(self.state.instance());
        let mut costs = Vec::new();
        let mut mendings = 0;
        loop {
            let (now, is_allowed) = (self.clock.progress(), context.allows(&self.state));
            let done = (now - begun) / (end - begun);
            let is_settling = done >= f64::from(style.knee_at.max(style.urgency_fades[1]));
            let may_mend = is_settling
                && machines > tuning::MENDED_FLEET
                && mendings < tuning::MENDINGS_IN_A_ROW;
            let overfull = if may_mend { self.overfull_machines() } else { Vec::new() };
            let is_over =
                overfull.is_empty() && done >= if is_allowed { 1.0 } else { tuning::OVERTIME };
            if now >= 1.0 || end <= begun || is_over {
                break;
            }
            let evaluations = self.clock.whole_run() * (end - begun);
            let schedule = Schedule::new(style, &context.survey, evaluations / machines as f64);
            let in_round = round_length(evaluations, processes);
            if overfull.is_empty() {
                let stretch = done as f32..(done + in_round / evaluations) as f32;
                let course =
                    Course { schedule, stretch, stint: self.clock.stint(in_round / parts as f64) };
                let mut dealt = grouping::deal(&context.survey, parts, &mut self.random);
                self.round(&mut dealt, &course, Some(&mut prices), |state, moves| {
                    let undo = state.apply(moves);
                    if is_settling && is_allowed && !context.allows(state) {
                        state.apply(&undo);
                    }
                });
                mendings = 0;
            } else {
                self.mend(&overfull, schedule, done as f32, in_round, &mut prices);
                mendings += 1;
            }
            costs.extend(context.allows(&self.state).then(|| self.state.cost()));
        }
        if !context.allows(&self.state) {
            costs.extend(self.salvage(start));
        }
        costs.into_iter().min_by_key(Cost::total)
    }

    /// In a large fleet, the way back for a process that overfills a machine is seldom in the same
    /// part. So each such machine gets a small part of its own.
    fn mend(
        &mut self,
        overfull: &[MachineId],
        schedule: Schedule,
        done: f32,
        most: f64,
        prices: &mut Prices,
    ) {
        let (survey, size) = (&self.context.survey, tuning::MENDED_MACHINES);
        let seeds = &overfull[..overfull.len().min(survey.open_machines() / size)];
        let mut grown = grouping::grow(&self.state, survey, seeds, size, &mut self.random);
        let evaluations =
            (tuning::MENDING_EPOCHS * schedule.epoch(size)).min(most / seeds.len() as f64);
        let course = Course { schedule, stretch: done..done, stint: self.clock.stint(evaluations) };
        self.round(&mut grown, &course, Some(prices), |state, moves| _ = state.apply(moves));
    }

    /// After an anneal that ends invalid, makes those of its moves that are valid and pay alone.
    fn salvage(&mut self, start: &[MachineId]) -> Option<Cost> {
        let mut state = self.state.clone();
        state.assign(start);
        self.context.allows(&state).then_some(())?;
        // In a large fleet this overruns the time limit, which only a first gain is worth.
        let has_gained = self.context.best.cost() < Some(state.cost().total());
        (!has_gained || !self.context.budget.is_cut_short()).then_some(())?;
        let by_size = &self.context.survey.by_size;
        for &process in by_size.iter().chain(by_size) {
            if state.machine(process) != self.state.machine(process) {
                apply_unless_worse(
                    self.context,
                    &mut state,
                    &[(process, self.state.machine(process))],
                );
            }
        }
        self.context.offer(&state).then(|| state.cost())
    }

    fn overfull_machines(&self) -> Vec<MachineId> {
        self.state.instance().machines().filter(|&machine| self.state.overfills(machine)).collect()
    }

    /// Anneals small parts of a valid state, keeping each outcome that is no worse, until the
    /// run's progress is `end`. It does so thriftily if only moves are left to save.
    pub fn refine(&mut self, style: &Style, end: f64) {
        let context = self.context;
        let (processes, machines) = (context.survey.by_size.len(), context.survey.open_machines());
        let style = if context.is_relieved(self.state.cost()) { &tuning::THRIFTY } else { style };
        let style = &Style { hot: style.refining.hot, ..*style };
        self.send_idlers_home();
        while self.clock.progress() < end {
            let size = style.refining.machines.min(machines / self.threads());
            let size = size - self.random.below(size / 2);
            let parts = (machines / size / self.threads()).min(tuning::REFINED_PARTS_PER_THREAD)
                * self.threads();
            let evaluations = style.refining.effort * (processes * size) as f64 / machines as f64;
            let evaluations = evaluations
                .min(self.clock.whole_run() * (end - self.clock.progress()) / parts as f64);
            let course = Course {
                schedule: Schedule::new(style, &context.survey, evaluations / size as f64),
                stretch: 0.0..1.0,
                stint: self.clock.stint(evaluations),
            };
            let seeds = grouping::by_need(&self.state, &context.survey, &mut self.random);
            let mut grown = grouping::grow(
                &self.state,
                &context.survey,
                &seeds[..parts],
                size,
                &mut self.random,
            );
            self.round(&mut grown, &course, None, |state, moves| {
                apply_unless_worse(context, state, moves);
            });
        }
    }

    /// Takes back each move that gains nothing. Beside a huge cost, the estimates cannot see them.
    fn send_idlers_home(&mut self) {
        let instance = self.state.instance().clone();
        for &process in &self.context.survey.by_size {
            let home = instance.home(process);
            if self.state.machine(process) != home
                && home.exists()
                && instance.permits(process, home)
            {
                apply_unless_worse(self.context, &mut self.state, &[(process, home)]);
            }
        }
        self.publish();
    }

    fn round(
        &mut self,
        parts: &mut [Vec<MachineId>],
        course: &Course,
        mut prices: Option<&mut Prices>,
        merge: impl Fn(&mut State, &[Move]),
    ) {
        let started = Instant::now();
        let outcomes: Vec<Outcome> =
            round(self.context, &self.state, parts, course, prices.as_deref(), &mut self.random);
        for outcome in &outcomes {
            merge(&mut self.state, &outcome.moves);
        }
        debug_assert_eq!(
            self.state.services().violations(),
            0,
            "the pacts keep the parts compatible"
        );
        if let Some(prices) = &mut prices {
            for (machines, outcome) in parts.iter().zip(&outcomes) {
                prices.update(machines, &outcome.prices);
            }
            prices.of_a_move =
                outcomes.iter().map(|it| it.move_price).sum::<f32>() / outcomes.len() as f32;
        }
        self.publish();
        self.clock.record(
            outcomes.iter().map(|it| it.evaluations).sum(),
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
fn round_length(evaluations: f64, processes: usize) -> f64 {
    let [least, most] = tuning::ROUND_EFFORT.map(|effort| effort * processes as f64);
    let length = (evaluations / tuning::ROUNDS).clamp(least, most).max(tuning::SHORTEST_ROUND);
    length.min(evaluations / tuning::FEWEST_ROUNDS)
}

fn apply_unless_worse(context: &Context, state: &mut State, moves: &[Move]) {
    let before = state.cost().total();
    let undo = state.apply(moves);
    if !context.allows(state) || state.cost().total() > before {
        state.apply(&undo);
    }
}
