//! The annealing loop, on one part and one thread.
//!
//! Code gets the vector instructions that were chosen at run time only where it is inlined into a
//! call of `vectorize`. The kernel is compiled once for each width, penalty and instruction set, so
//! set-up and rare work stay outside those calls, or have a call of their own.

pub mod lanes;
mod moves;
pub mod part;
mod penalty;

use std::ops::Range;
use std::time::Instant;

use fearless_simd::Simd;

use super::capacity_prices::Prices;
use super::schedule::Schedule;
use crate::search::budget::{Budget, Stint};
use crate::search::random::Random;
use crate::search::tuning;
use crate::state::Move;
use lanes::{Lanes, OnLanes};
use part::{Cut, Part};
use penalty::Penalty;

/// The stretch of a schedule that each part goes through in one round.
pub struct RoundSchedule<'a> {
    pub schedule: Schedule<'a>,
    pub stretch: Range<f32>,
    pub stint: Stint,
}

pub struct Anneal<'a> {
    pub cut: Cut<'a>,
    pub round_schedule: &'a RoundSchedule<'a>,
    pub prices: Option<&'a Prices>,
    pub budget: &'a Budget,
    pub random: Random,
}

pub struct Outcome {
    pub moves: Vec<Move>,
    /// For each machine, as in [`Prices`].
    pub prices: Vec<f32>,
    pub move_price: f32,
    pub evaluations: u64,
}

impl OnLanes for Anneal<'_> {
    type Output = Outcome;

    fn run<L: Lanes, P: Penalty>(self, simd: L::Simd) -> Outcome {
        let started = Instant::now();
        let RoundSchedule { schedule, stretch, stint } = self.round_schedule;
        let mut part = Part::<L, P>::new(simd, self.cut, schedule.style, self.prices, self.random);
        let epoch = schedule.epoch(self.cut.machines.len()).min(stint.evaluations).max(1.0) as u64;
        // Even a part that is late to start makes one epoch, so that every round gets somewhere.
        let mut done = 0.0;
        while done < 1.0 && !self.budget.is_cut_short() {
            let before = part.evaluations;
            part.begin_epoch(
                schedule.climate(stretch.start + (stretch.end - stretch.start) * done),
            );
            if part.can_move() {
                simd.vectorize(
                    #[inline(always)]
                    || trials(&mut part, before + epoch),
                );
            } else {
                part.evaluations += epoch;
            }
            part.settle();
            self.budget.count(part.evaluations - before);
            done = stint.progress(part.evaluations, started) as f32;
        }
        Outcome {
            moves: part.moves_since(self.cut.state),
            prices: part.prices(),
            move_price: part.quota.price,
            evaluations: part.evaluations,
        }
    }
}

#[inline(always)]
fn trials<L: Lanes, P: Penalty>(part: &mut Part<L, P>, until: u64) {
    while part.evaluations < until {
        let kind = part.random.by_shares(part.style.moves);
        let source = part.random.by_shares(part.style.sources);
        let mut processes = [0; tuning::TRIALS_IN_A_ROW];
        for process in &mut processes {
            *process = part.draw_process(source);
            part.fetch(*process);
        }
        for process in processes {
            let allowance = part.draw_allowance();
            part.evaluations += 1;
            moves::attempt(kind, part, process, allowance);
        }
    }
}
