//! The search: simulated annealing with priced capacities, on all cores.
//!
//! From the top: a `job` makes the fleet valid, places what is unplaced, and then pursues the goal.
//! To anneal, `strategy` decides which anneals the `portfolio` runs side by side, and with what
//! `force`. A `team` of threads runs one as a series of `round`s, and a round cuts the fleet into
//! `part`s, each of which one thread takes through `anneal`. Every tuned number is in `tuning`.

mod admission;
mod anneal;
mod annealer;
mod best;
mod budget;
mod context;
mod enumerate;
mod evenness;
mod force;
mod grouping;
mod job;
mod lanes;
mod live;
mod moves;
mod pack;
mod packer;
mod part;
mod portfolio;
mod prices;
mod random;
mod repair;
mod room;
mod roster;
mod round;
mod rules;
mod schedule;
mod strategy;
mod survey;
mod team;
mod tuning;

use crate::model::MachineId;
use crate::state::{State, lower_bound};
use annealer::Annealer;
pub use best::{Best, Solution};
pub use budget::Budget;
pub use lanes::VectorPath;
pub(crate) use random::Random;
pub use rules::Rules;
pub use team::ThreadError;
pub(crate) use team::thread_pool;

pub struct Settings {
    pub seed: u64,
    pub threads: usize,
    pub path: VectorPath,
    /// A fleet with no more assignments than this has them all tried.
    pub most_enumerated: u64,
    pub rules: Rules,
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
    let rules = &settings.rules;
    let annealer = Annealer { rules, threads: settings.threads, path: settings.path };
    let random = Random::new(settings.seed);
    let is_exhausted = enumerate::run(&state, rules, settings.most_enumerated, budget, best);
    if !is_exhausted {
        let search = if rules.live { live::run } else { job::run };
        state = search(annealer, state, budget, best, random)?;
    }
    let last = state.assignment().to_vec();
    let is_complete = best.restore(&mut state) && rules.waiting(&state).is_empty();
    let reason = match () {
        () if is_complete && state.cost().total() == lower_bound(&state) => StopReason::Optimal,
        () if is_exhausted => StopReason::Exhausted,
        () if !rules.leave_a_choice(&state) => StopReason::NoMoves,
        () if budget.is_spent() => StopReason::MaxEvaluations,
        () if budget.is_out_of_time() => StopReason::TimeLimit,
        () if budget.is_stopped() => StopReason::Stopped,
        () => StopReason::Settled,
    };
    Ok(Ending { reason, last })
}
