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
    /// Its own, and then those of the budgets that it is a portion of.
    meters: Vec<Arc<Meter>>,
}

#[derive(Default)]
struct Meter {
    evaluations: AtomicU64,
    stopped: AtomicBool,
}

impl Budget {
    /// With both limits, the evaluations pace the search and the seconds only cut it short.
    pub fn new(seconds: Option<f64>, max_evaluations: Option<u64>) -> Self {
        Self { started: Instant::now(), seconds, max_evaluations, meters: vec![Arc::default()] }
    }

    /// A share of what is left. Stopping a portion leaves the whole running.
    pub(super) fn portion(&self, share: f64) -> Self {
        self.portion_among(share, 1)
    }

    /// The same for one of several that run side by side.
    pub(super) fn portion_among(&self, share: f64, among: usize) -> Self {
        let of_time = if self.max_evaluations.is_some() { 1.0 } else { share };
        let left = self.max_evaluations.map(|most| most.saturating_sub(self.evaluations()));
        let mut portion = Self::new(
            self.seconds.map(|seconds| (seconds - self.elapsed()).max(0.0) * of_time),
            left.map(|left| (left as f64 * share / among as f64).ceil() as u64),
        );
        portion.meters.extend(self.meters.iter().cloned());
        portion
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_cut_short() || self.is_spent()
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
        if self.max_evaluations.is_none() {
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

    pub(super) fn is_spent(&self) -> bool {
        self.max_evaluations.is_some_and(|most| self.evaluations() >= most)
    }

    /// The clock of `threads` threads among `all` that share what is left of the budget.
    pub(super) fn clock(&self, threads: usize, all: usize, rate: Option<f64>) -> Clock<'_> {
        let left =
            self.max_evaluations.map(|most| u128::from(most.saturating_sub(self.evaluations())));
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
