//! The search, from a fleet as it is to the best valid assignment that a budget allows.
//!
//! A `job` first makes the fleet valid and places what is unplaced (`feasibility`). It then pursues
//! the goal, by simulated annealing (`anneal`) or by choosing machines to keep (`consolidate`). Both
//! of those stages use exact `fitting`. Every tuned number is in `tuning`.

mod anneal;
mod best;
mod budget;
mod consolidate;
mod enumerate;
mod feasibility;
mod fitting;
mod job;
mod limits;
mod live;
mod random;
mod stand_ins;
mod tuning;

use crate::model::MachineId;
use crate::rules::Shortfall;
use crate::state::State;
use crate::threads::ThreadError;
use anneal::Annealer;
pub use anneal::VectorPath;
pub use best::{Best, Solution};
pub use budget::Budget;
pub use limits::Limits;
pub(crate) use random::Random;

pub struct Settings {
    pub seed: u64,
    pub threads: usize,
    pub path: VectorPath,
    /// A fleet with no more assignments than this has them all tried.
    pub most_enumerated: u64,
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    /// The best cost equals the lower bound.
    Optimal,
    /// Every assignment was tried.
    Exhausted,
    /// The rules, or a lack of machines, leave nothing to decide.
    NoMoves,
    /// The search has nothing more to try.
    Settled,
    TimeLimit,
    MaxEvaluations,
    /// By [`Budget::stop`].
    Stopped,
}

pub struct Ending {
    pub reason: StopReason,
    /// Where the search stood. If nothing valid was found, it shows what is in the way.
    pub last: Vec<MachineId>,
}

/// Searches from `state`, which may be invalid, until `budget` is spent. What is found goes to
/// `best` at once.
///
/// # Errors
/// If the system refuses the threads.
pub fn solve(
    mut state: State,
    settings: &Settings,
    budget: &Budget,
    best: &Best,
) -> Result<Ending, ThreadError> {
    let limits = &settings.limits;
    let annealer = Annealer { limits, threads: settings.threads, path: settings.path };
    let random = Random::new(settings.seed);
    let is_exhausted = enumerate::run(&state, limits, settings.most_enumerated, budget, best);
    if !is_exhausted {
        let search = if limits.live { live::run } else { job::run };
        state = search(annealer, state, budget, best, random)?;
    }
    let last = state.assignment().to_vec();
    let is_complete = best.restore(&mut state)
        && limits.waiting(&state).is_empty()
        && state.shortfall() == Shortfall::default();
    let reason = match () {
        () if is_complete && state.cost().total() == state.lower_bound() => StopReason::Optimal,
        () if is_exhausted => StopReason::Exhausted,
        () if !limits.leave_a_choice(&state) => StopReason::NoMoves,
        () if budget.is_spent() => StopReason::MaxEvaluations,
        () if budget.is_out_of_time() => StopReason::TimeLimit,
        () if budget.is_stopped() => StopReason::Stopped,
        () => StopReason::Settled,
    };
    Ok(Ending { reason, last })
}
