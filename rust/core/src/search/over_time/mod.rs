//! Searching a fleet that has a history.
//!
//! The moments that look alike are grouped into a few `periods`. Each becomes a resource of a
//! `stand_in`, which the usual search solves at its usual speed. Its solution is then replayed and
//! mended (`mending`), and only the replay decides what is accepted. Where a series has a curve,
//! the replay is annealed too (`curves`).
//!
//! A process counts in a period at its mean and a `margin`. Short trials find the margin that gives
//! the best solution, and the last search uses that.

mod admission;
mod curves;
mod margin;
mod mending;
mod penalty;
mod periods;
mod stand_in;
mod track;

use super::anneal::Annealer;
use super::best::{Best, Rank};
use super::budget::Budget;
use super::job;
use super::random::Random;
use super::tuning::{
    CURVES_SHARE, MARGIN_TRIAL_SHARE, NARROWER_MARGINS, PERIODS_SHARE, PERIODS_SHARE_WITH_A_CURVE,
    REPLAYED_ADMISSION_SHARE, SECOND_TRIAL_SHARE, WIDER_MARGINS,
};
use crate::model::Series;
use crate::state::State;
use crate::threads::ThreadError;
use penalty::Aim;
use stand_in::StandIn;

/// What came of one margin.
struct Outcome {
    state: State,
    /// Whether the replay found more overload than the risk allows.
    is_too_full: bool,
    /// Whether the budget ran out while that was being mended.
    was_hurried: bool,
    /// Whether the stand-in had too little room for everything.
    is_too_cautious: bool,
}

struct Search<'a> {
    annealer: Annealer<'a>,
    start: State,
    stand_in: StandIn,
    best: &'a Best,
    random: Random,
    /// The rank of the best solution that a margin has given, and that margin.
    record: Option<(Rank, f32)>,
}

/// Gives the state that it was left with.
pub fn run(
    annealer: Annealer,
    start: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    if annealer.limits.allow(&start) {
        best.offer(&start);
    }
    let limits = &admission::without_the_hopeless(&start, annealer.limits);
    let annealer = Annealer { limits, ..annealer };
    let stand_in = StandIn::new(start.instance(), &mut random);
    let mut search = Search { annealer, start, stand_in, best, random, record: None };
    let trial = || budget.portion(MARGIN_TRIAL_SHARE);

    let mut outcome = search.attempt(0.0, &trial())?;
    if outcome.is_too_cautious {
        for caution in NARROWER_MARGINS {
            if outcome.is_too_cautious && !budget.is_over() {
                outcome = search.attempt(caution, &trial())?;
            }
        }
    } else {
        let was_hurried = outcome.was_hurried;
        for caution in WIDER_MARGINS {
            if outcome.is_too_full && !budget.is_over() {
                outcome = search.attempt(caution, &trial())?;
            }
        }
        // A wider margin may cost many machines, and is not needed if only time was lacking.
        if was_hurried && !budget.is_over() {
            outcome = search.attempt(0.0, &budget.portion(SECOND_TRIAL_SHARE))?;
        }
    }
    if !budget.is_over() {
        let caution = search.record.map_or(0.0, |(_, caution)| caution);
        outcome = search.attempt(caution, budget)?;
    }
    best.restore(&mut outcome.state);
    Ok(outcome.state)
}

impl Search<'_> {
    /// `caution` goes from -1 for no margin, through 0 for the one that was found, to 1.
    fn attempt(&mut self, caution: f32, budget: &Budget) -> Result<Outcome, ThreadError> {
        let limits = self.annealer.limits;
        let found = Best::default();
        let mut solved = job::run(
            self.annealer,
            self.stand_in.state(&self.start, caution),
            &budget.portion(self.periods_share()),
            &found,
            self.random.fork(),
        )?;
        let is_solved = found.restore(&mut solved);
        let is_too_cautious = !is_solved
            || !limits.waiting(&solved).is_empty()
            || solved.shortfall().lingering > 0
            || solved.cost().load > 0;

        let mut state = self.start.clone();
        state.assign(solved.assignment());
        self.offer(&state, caution);
        let mut random = self.random.fork();
        mending::run(&mut state, &[Aim::Capacity, Aim::Safety], limits, budget, &mut random);
        let is_too_full = !state.is_valid() || state.beyond_risk() > 0;
        let was_hurried = is_too_full && budget.is_over();
        admission::withdraw(&mut state, &self.start);
        if limits.allow(&state) {
            admission::place_directly(
                &mut state,
                limits,
                &budget.portion(REPLAYED_ADMISSION_SHARE),
            );
        }
        let for_curves = &budget.portion(CURVES_SHARE);
        curves::run(self.annealer, &mut state, for_curves, &mut random, |state| {
            self.offer(state, caution);
        })?;
        mending::run(&mut state, &[Aim::Goal], limits, budget, &mut random);
        self.offer(&state, caution);
        Ok(Outcome { state, is_too_full, was_hurried, is_too_cautious })
    }

    fn periods_share(&self) -> f64 {
        let policy = &self.start.instance().policy;
        let has_curve = |series: &Series| policy.goal.curve(series.resource).is_some();
        // Only the periods pursue the traffic.
        let has_traffic =
            policy.goal.tariff().is_some_and(|tariff| !tariff.traffic.pairs.is_empty());
        if policy.history.iter().any(has_curve) && !has_traffic {
            PERIODS_SHARE_WITH_A_CURVE
        } else {
            PERIODS_SHARE
        }
    }

    fn offer(&mut self, state: &State, caution: f32) {
        if self.annealer.limits.allow(state) {
            self.best.offer(state);
            let rank = Rank::of(state);
            if self.record.is_none_or(|(record, _)| rank < record) {
                self.record = Some((rank, caution));
            }
        }
    }
}
