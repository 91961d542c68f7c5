//! The local search: simulated annealing with priced capacities, on all cores.
//!
//! From the top: `strategy` decides which anneals the `portfolio` runs side by side, a `team` of threads runs one as
//! a series of `round`s, and a round cuts the fleet into `part`s, each of which one thread takes
//! through `anneal`. Every number that was tuned is in `tuning`.

mod anneal;
mod best;
mod budget;
mod context;
mod grouping;
mod lanes;
mod moves;
mod part;
mod portfolio;
mod prices;
mod random;
mod repair;
mod room;
mod round;
mod rules;
mod schedule;
mod strategy;
mod survey;
mod team;
mod tuning;

use crate::model::MachineId;
use crate::state::{State, lower_bound};
pub use best::{Best, Solution};
pub use budget::Budget;
use context::Context;
pub use lanes::VectorPath;
use random::Random;
use repair::Repair;
pub use rules::Rules;
use survey::Survey;
pub use team::ThreadError;

pub struct Settings {
    pub seed: u64,
    pub threads: usize,
    pub path: VectorPath,
    pub rules: Rules,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    /// The best cost equals the lower bound.
    Optimal,
    /// The rules, or a lack of machines, leave nothing to decide.
    NoMoves,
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
    let (instance, rules) = (state.instance().clone(), &settings.rules);
    let survey = Survey::new(&instance, rules);
    let context =
        Context { survey, rules, path: settings.path, budget, best, bound: lower_bound(&instance) };
    let mut random = Random::new(settings.seed);
    let repair = Repair { state: &mut state, survey: &context.survey, rules, random: &mut random };
    let is_repaired = repair.run(&mut budget.clock(1, 1, None));
    let is_allowed = is_repaired && context.offer(&state);
    let can_move = !context.survey.by_size.is_empty()
        && context.survey.open_machines() > 1
        && !(is_allowed && rules.max_moves == 0);
    if is_repaired && can_move && !context.is_solved() && budget.clock(1, 1, None).progress() < 1.0
    {
        state = strategy::run(&context, &state, settings.threads, random)?;
    }
    let reason = match () {
        () if context.is_solved() => StopReason::Optimal,
        () if !can_move => StopReason::NoMoves,
        () if budget.is_spent() => StopReason::MaxEvaluations,
        () if budget.is_out_of_time() => StopReason::TimeLimit,
        () => StopReason::Stopped,
    };
    Ok(Ending { reason, last: state.assignment().to_vec() })
}
