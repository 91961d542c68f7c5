//! Dividing a run into attempts, each of which is a whole search from the start.
//!
//! A search plans for all of its budget, and has little to show before the end. So a long run opens
//! with short attempts, each longer than the last, and has a good answer whenever it is stopped.

use std::sync::Arc;

use super::best::{Best, Rank};
use super::budget::Budget;
use super::random::Random;
use super::tuning::{
    ATTEMPT_GROWTH, CONFIRMING_EFFORT, CONFIRMING_SHARE, FIRST_ATTEMPT_SECONDS,
    LONGEST_SINGLE_ATTEMPT, SHORT_ATTEMPT_SHARE, SMOOTH_AGREEMENT,
};
use super::{Ending, Settings, StopReason, attempt};
use crate::model::Goal;
use crate::state::State;
use crate::threads::ThreadError;

/// Searches from `state`, which may be invalid, until `budget` is spent or of no more use. What is
/// found goes to `best` at once.
///
/// # Errors
/// If the system refuses the threads.
pub fn solve(
    mut state: State,
    settings: &Settings,
    budget: &Budget,
    best: &Arc<Best>,
) -> Result<Ending, ThreadError> {
    let (start, mut attempts) = (state.assignment().to_vec(), Attempts::new(&state, settings));
    let (mut settings, mut seeds) = (settings.clone(), Random::new(settings.seed));
    loop {
        let (portion, found) = (budget.portion(attempts.next_share(budget)), Best::within(best));
        let is_exhausted;
        (state, is_exhausted) = attempt(state, &settings, &portion, &found)?;
        let last = state.assignment().to_vec();
        let is_settled = !portion.ran_short() || attempts.is_confirmed(found.rank(), &portion);
        let reason = proof(&mut state, &settings, best, is_exhausted)
            .or_else(|| reason_to_end(budget, is_settled));
        if let Some(reason) = reason {
            return Ok(Ending { reason, last });
        }
        attempts.ranks.push(found.rank());
        settings.seed = seeds.below(u32::MAX as usize) as u64;
        // A search leaves its own conditions in a state, so the next one gets a new state.
        state = State::new(state.instance().clone());
        state.assign(&start);
    }
}

struct Attempts {
    /// What each attempt so far has reached.
    ranks: Vec<Option<Rank>>,
    threads: usize,
    processes: u64,
    may_end_early: bool,
    /// By how much two costs that agree may differ. Only a smooth cost has any such tolerance,
    /// since it is never quite the same twice.
    tolerance: f64,
}

impl Attempts {
    fn new(start: &State, settings: &Settings) -> Self {
        let is_smooth = matches!(start.instance().policy.goal, Goal::Even { .. });
        let excess = || (start.cost().total() - start.lower_bound()).max(0) as f64;
        Self {
            ranks: Vec::new(),
            threads: settings.threads,
            processes: start.instance().process_count() as u64,
            may_end_early: settings.may_end_early,
            tolerance: if is_smooth { SMOOTH_AGREEMENT * excess() } else { 0.0 },
        }
    }

    /// Of what is left: that of the next short attempt, or all if there is no room for one.
    fn next_share(&self, budget: &Budget) -> f64 {
        let made = self.ranks.len();
        let seconds = FIRST_ATTEMPT_SECONDS * libm::pow(ATTEMPT_GROWTH, made as f64);
        let share = budget.share_for(seconds, self.threads);
        // Costs that must be equal seldom agree later if the first two did not.
        let may_confirm = self.may_end_early && (made < 2 || self.tolerance > 0.0);
        let most = if may_confirm { CONFIRMING_SHARE } else { SHORT_ATTEMPT_SHARE };
        // A run of that many seconds' evaluations is far shorter, and could not spare the share.
        let is_long = !budget.is_counted() && budget.share_for(LONGEST_SINGLE_ATTEMPT, 1) < 1.0;
        if share <= most {
            share
        } else if made == 0 && is_long {
            SHORT_ATTEMPT_SHARE
        } else {
            1.0
        }
    }

    /// Whether the run may end because an attempt only confirmed the result of the one before.
    fn is_confirmed(&self, rank: Option<Rank>, portion: &Budget) -> bool {
        let (Some(rank), Some(&Some(before))) = (rank, self.ranks.last()) else { return false };
        self.may_end_early
            && portion.evaluations() >= CONFIRMING_EFFORT * self.processes
            && Rank { cost: before.cost, ..rank } == before
            && rank.cost.abs_diff(before.cost) as f64 <= self.tolerance
    }
}

/// Why no search could do better, if that is known. It takes `state` to the best assignment.
fn proof(
    state: &mut State,
    settings: &Settings,
    best: &Best,
    is_exhausted: bool,
) -> Option<StopReason> {
    let is_complete = best.restore(state) && settings.limits.waiting(state).is_empty();
    match () {
        () if is_complete && best.rank() == Some(Rank::ideal(state)) => Some(StopReason::Optimal),
        () if is_exhausted => Some(StopReason::Exhausted),
        () if !settings.limits.leave_a_choice(state) => Some(StopReason::NoMoves),
        () => None,
    }
}

/// There is none while the search has a use for more effort, and enough is left for an attempt.
fn reason_to_end(budget: &Budget, is_settled: bool) -> Option<StopReason> {
    match () {
        () if budget.is_spent() => Some(StopReason::MaxEvaluations),
        () if budget.is_out_of_time() => Some(StopReason::TimeLimit),
        () if budget.is_stopped() => Some(StopReason::Stopped),
        () if is_settled => Some(StopReason::Settled),
        () if budget.share_left() > SHORT_ATTEMPT_SHARE => None,
        () if budget.is_counted() => Some(StopReason::MaxEvaluations),
        () => Some(StopReason::TimeLimit),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn percent_after(made: usize, budget: &Budget) -> u32 {
        let attempts = Attempts {
            ranks: vec![None; made],
            threads: 1,
            processes: 100,
            may_end_early: false,
            tolerance: 0.0,
        };
        (100.0 * attempts.next_share(budget)) as u32
    }

    #[test]
    fn a_time_limit_of_over_three_seconds_opens_with_a_short_attempt() {
        assert_eq!(percent_after(0, &Budget::new(Some(3.0), None)), 100);
        assert_eq!(percent_after(0, &Budget::new(Some(6.0), None)), 12);
        assert_eq!(percent_after(1, &Budget::new(Some(6.0), None)), 100);
        assert_eq!(percent_after(0, &Budget::new(None, Some(180_000_000))), 100);
    }
}
