//! Effort, counted in evaluations where a run must reproduce and in seconds otherwise.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// A slow core's evaluations a second: the guess until a rate is measured.
const ASSUMED_RATE: f64 = 3e7;

pub struct Budget {
    started: Instant,
    seconds: Option<f64>,
    max_evaluations: Option<u64>,
    /// The evaluations that a portion could take before the whole run had none left for it.
    ceiling: Option<u64>,
    /// Its own, and then those of the budgets that it is a portion of.
    meters: Vec<Arc<Meter>>,
}

#[derive(Default)]
struct Meter {
    evaluations: AtomicU64,
    stopped: AtomicBool,
    /// Whether a portion of this budget was used up.
    ran_short: AtomicBool,
}

impl Budget {
    /// With both limits, the evaluations pace the search and the seconds only cut it short.
    pub fn new(seconds: Option<f64>, max_evaluations: Option<u64>) -> Self {
        let (started, meters) = (Instant::now(), vec![Arc::default()]);
        Self { started, seconds, max_evaluations, ceiling: max_evaluations, meters }
    }

    /// A share of what is left. Stopping a portion leaves the whole running.
    pub(super) fn portion(&self, share: f64) -> Self {
        self.portion_among(share, 1)
    }

    /// A share of what is left, or as much more of it as about so many evaluations take.
    pub(super) fn portion_of_at_least(&self, share: f64, evaluations: usize) -> Self {
        let needed = self.share_for(evaluations as f64 / ASSUMED_RATE, 1);
        self.portion(needed.clamp(share, 1.0))
    }

    /// A share for one of several that run side by side.
    pub(super) fn portion_among(&self, share: f64, among: usize) -> Self {
        let of_time = if self.is_counted() { 1.0 } else { share };
        let mut portion = Self::new(
            self.seconds.map(|seconds| (seconds - self.elapsed()).max(0.0) * of_time),
            self.evaluations_left().map(|left| (left as f64 * share / among as f64).ceil() as u64),
        );
        let room = self.ceiling.map(|ceiling| ceiling.saturating_sub(self.evaluations()));
        portion.ceiling = room.map(|room| room.div_ceil(among as u64));
        portion.meters.extend(self.meters.iter().cloned());
        portion
    }

    /// The share of what is left that lasts so many seconds on these threads.
    pub(super) fn share_for(&self, seconds: f64, threads: usize) -> f64 {
        match (self.evaluations_left(), self.seconds) {
            (Some(left), _) => seconds * ASSUMED_RATE * threads as f64 / left as f64,
            (None, Some(limit)) => seconds / (limit - self.elapsed()).max(0.0),
            (None, None) => 1.0,
        }
    }

    /// The share of the whole that is left, by the limit that paces the search.
    pub(super) fn share_left(&self) -> f64 {
        match (self.max_evaluations, self.seconds) {
            _ if self.is_over() => 0.0,
            (Some(most), _) => 1.0 - self.evaluations() as f64 / most as f64,
            (None, Some(limit)) => 1.0 - self.elapsed() / limit,
            (None, None) => 1.0,
        }
    }

    /// Whether the search is paced by evaluations, so that it reproduces.
    pub(super) fn is_counted(&self) -> bool {
        self.max_evaluations.is_some()
    }

    /// Whether this budget, or any portion of it, ended some work that would have gone on.
    pub(super) fn ran_short(&self) -> bool {
        self.is_spent() || self.is_out_of_time() || self.meters[0].ran_short.load(Relaxed)
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_cut_short() || self.is_spent()
    }

    /// For work that is lost unless it is finished, or that outranks all that follows. It may take
    /// more evaluations than its portion has, but not more than the run has.
    pub(super) fn is_overdrawn(&self) -> bool {
        self.is_cut_short() || self.ceiling.is_some_and(|ceiling| self.evaluations() >= ceiling)
    }

    /// Whether the run has the evaluations to finish such work. If not, it has run short.
    pub(super) fn affords(&self, evaluations: usize) -> bool {
        let total = self.evaluations() + evaluations as u64;
        let is_enough = self.ceiling.is_none_or(|ceiling| total <= ceiling);
        if !is_enough {
            self.note_running_short();
        }
        is_enough
    }

    fn note_running_short(&self) {
        self.meters.iter().for_each(|meter| meter.ran_short.store(true, Relaxed));
    }

    pub fn elapsed(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn evaluations(&self) -> u64 {
        self.meters[0].evaluations.load(Relaxed)
    }

    pub fn stop(&self) {
        self.meters[0].stopped.store(true, Relaxed);
    }

    /// Stops those that share it, unless the run must reproduce and so cannot depend on their pace.
    pub(super) fn finish(&self) {
        if !self.is_counted() {
            self.stop();
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.meters.iter().any(|meter| meter.stopped.load(Relaxed))
    }

    pub fn is_out_of_time(&self) -> bool {
        self.seconds.is_some_and(|seconds| self.elapsed() >= seconds)
    }

    pub(super) fn is_cut_short(&self) -> bool {
        self.is_stopped() || self.is_out_of_time()
    }

    pub(super) fn count(&self, evaluations: u64) {
        for meter in &self.meters {
            meter.evaluations.fetch_add(evaluations, Relaxed);
        }
    }

    /// Counts a verdict on a whole assignment. It is of no use unless it is finished, so it costs
    /// at most what is left.
    pub(super) fn count_verdict(&self, evaluations: u64) {
        self.count(evaluations.min(self.evaluations_left().unwrap_or(u64::MAX)));
    }

    pub(super) fn is_spent(&self) -> bool {
        self.evaluations_left() == Some(0)
    }

    fn evaluations_left(&self) -> Option<u64> {
        self.max_evaluations.map(|most| most.saturating_sub(self.evaluations()))
    }

    /// The clock of `threads` threads among `all` that share what is left of the budget.
    pub(super) fn clock(&self, threads: usize, all: usize, rate: Option<f64>) -> Clock<'_> {
        let left = self.evaluations_left().map(u128::from);
        let share = left.map(|left| (left * threads as u128).div_ceil(all as u128) as u64);
        Clock {
            budget: self,
            share,
            threads,
            evaluations: 0,
            first_seconds: self.elapsed(),
            rate: rate.unwrap_or(ASSUMED_RATE),
        }
    }
}

/// A portion ends with its stage, and then tells the whole whether the stage wanted more.
impl Drop for Budget {
    fn drop(&mut self) {
        if self.ran_short() {
            self.note_running_short();
        }
    }
}

/// How far a team of threads is through the run, from 0 to 1.
pub struct Clock<'a> {
    pub budget: &'a Budget,
    share: Option<u64>,
    threads: usize,
    evaluations: u64,
    first_seconds: f64,
    /// One thread's recent evaluations a second.
    rate: f64,
}

impl Clock<'_> {
    /// Counts evaluations that are made outside a round.
    pub fn count(&mut self, evaluations: u64) {
        self.evaluations += evaluations;
        self.budget.count(evaluations);
    }

    /// Gives up this team's share. The budget decides whether the other teams stop too.
    pub fn finish(&mut self) {
        if let Some(share) = &mut self.share {
            *share = 0;
        }
        self.budget.finish();
    }

    pub fn progress(&self) -> f64 {
        match self.share {
            _ if self.budget.is_cut_short() => 1.0,
            Some(share) if self.evaluations >= share => 1.0,
            Some(share) => self.evaluations as f64 / share as f64,
            None => (self.budget.elapsed() - self.first_seconds) / self.seconds(),
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// The evaluations that the team can expect to make in the whole run.
    pub fn whole_run(&self) -> f64 {
        self.share.map_or(self.seconds() * self.rate * self.threads as f64, |share| share as f64)
    }

    /// What one thread gets in order to make about this many evaluations.
    pub fn stint(&self, evaluations: f64) -> Stint {
        let seconds = self.share.is_none().then_some(evaluations / self.rate);
        Stint { evaluations: evaluations.max(1.0), seconds }
    }

    /// Records what the team did in `seconds`.
    pub fn record(&mut self, evaluations: u64, seconds: f64) {
        self.evaluations += evaluations;
        let rate = evaluations as f64 / seconds.max(1e-9) / self.threads as f64;
        self.rate = (0.7 * self.rate + 0.3 * rate).max(ASSUMED_RATE / 100.0);
    }

    fn seconds(&self) -> f64 {
        (self.budget.seconds.unwrap_or(1e9) - self.first_seconds).max(1e-9)
    }
}

/// The effort for one part in one round. Timed stints end together however uneven the cores are.
#[derive(Clone, Copy, Debug)]
pub struct Stint {
    pub evaluations: f64,
    seconds: Option<f64>,
}

impl Stint {
    pub fn progress(&self, evaluations: u64, started: Instant) -> f64 {
        self.seconds.map_or(evaluations as f64 / self.evaluations, |seconds| {
            started.elapsed().as_secs_f64() / seconds
        })
    }
}
