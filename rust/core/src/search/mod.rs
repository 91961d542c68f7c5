//! The local search: simulated annealing with priced capacities, on all cores.
//!
//! From the top: `strategy` decides which anneals the `teams` run, a `team` of threads runs one as
//! a series of `round`s, and a round cuts the fleet into `part`s, each of which one thread takes
//! through `anneal`. Every number that was tuned is in `tuning`.

mod anneal;
mod best;
mod budget;
mod lanes;
mod moves;
mod part;
mod partition;
mod prices;
mod random;
mod repair;
mod room;
mod round;
mod schedule;
mod strategy;
mod survey;
mod team;
mod teams;
mod tuning;

use crate::model::{Instance, MachineId};
use crate::state::{Cost, State, lower_bound};
pub use best::{Best, Solution};
pub use budget::Budget;
pub use lanes::VectorPath;
use random::Random;
use repair::Repair;
use survey::Survey;

/// An operator's limits on what may move.
#[derive(Clone, Debug)]
pub struct Rules {
    pub max_moves: usize,
    /// For each process, whether it must stay where it is.
    pub pinned: Vec<bool>,
    /// For each machine, whether it must end empty.
    pub drained: Vec<bool>,
}

impl Rules {
    pub fn none(instance: &Instance) -> Self {
        Self {
            max_moves: usize::MAX,
            pinned: vec![false; instance.process_count()],
            drained: vec![false; instance.machine_count()],
        }
    }
}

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

#[derive(Debug, thiserror::Error)]
#[error("the search's threads cannot be started ({0}); ask for fewer")]
pub struct ThreadError(String);

/// What all threads of a search share.
struct Context<'a> {
    survey: Survey,
    rules: &'a Rules,
    path: VectorPath,
    budget: &'a Budget,
    best: &'a Best,
    bound: i128,
}

impl Context<'_> {
    /// Pins and drains hold by construction, once the repair is done.
    fn allows(&self, state: &State) -> bool {
        state.is_valid() && state.moved() <= self.rules.max_moves
    }

    /// Keeps `state` if it is the best so far, and tells whether it is allowed at all.
    fn offer(&self, state: &State) -> bool {
        let is_allowed = self.allows(state);
        if is_allowed {
            self.best.offer(state.cost().total(), state.assignment());
        }
        is_allowed
    }

    /// The load and balance cost above the bound.
    fn excess(&self, cost: Cost) -> f64 {
        (cost.load + cost.balance - self.bound) as f64
    }

    /// Whether next to all that it costs above the bound is move cost.
    fn is_relieved(&self, cost: Cost) -> bool {
        self.excess(cost) <= tuning::RELIEVED * (cost.total() - self.bound) as f64
    }

    fn is_solved(&self) -> bool {
        self.best.cost() == Some(self.bound)
    }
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
