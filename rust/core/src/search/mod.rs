//! The search, from a fleet as it is to the best valid assignment that a budget allows.
//!
//! A long run makes several `attempts`. In each, components that share nothing are searched `apart`.
//! Where a solution must need no restart, or must survive a failure, the search goes in rounds
//! whose results pass a `gate`.
//!
//! A `job` first makes the fleet valid and places what is unplaced (`feasibility`). It then pursues
//! the goal, by simulated annealing (`anneal`) or by choosing machines to keep (`pack`).
//! Both of those stages use exact `fitting`. Every tuned number is in `tuning`.

mod anneal;
mod apart;
mod attempts;
mod best;
mod budget;
mod descent;
mod enumerate;
mod feasibility;
mod fitting;
mod gate;
mod job;
mod move_limits;
mod over_time;
mod pack;
mod random;
mod stand_ins;
mod total;
mod trace;
mod tuning;

use crate::model::MachineId;
use crate::state::State;
use crate::threads::ThreadError;
use anneal::Annealer;
pub use anneal::VectorPath;
pub use attempts::solve;
pub use best::{Best, Rank, Solution};
pub use budget::Budget;
use gate::Gate;
pub use move_limits::Limits;
pub(crate) use random::Random;
pub use trace::TracePoint;

#[derive(Clone)]
pub struct Settings {
    pub seed: u64,
    pub threads: usize,
    pub path: VectorPath,
    /// A fleet with no more assignments than this has them all tried.
    pub most_enumerated: u64,
    /// Whether the budget is so small that a `descent` is to spend it, where one can.
    pub descends: bool,
    /// Whether the run ends once two attempts agree, which suits a budget that nobody chose.
    pub may_end_early: bool,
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
    /// More effort would not be used: no stage wanted more, or two attempts agreed.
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

/// One whole search. Gives the state that it was left with, and whether every assignment was tried.
fn attempt(
    mut state: State,
    settings: &Settings,
    budget: &Budget,
    best: &Best,
) -> Result<(State, bool), ThreadError> {
    let limits = &settings.limits;
    let is_gated = Gate::is_needed(state.instance(), limits);
    let descends = settings.descends && !is_gated;
    if descends && descent::run(&mut state, limits, budget, best, settings.seed) {
        Ok((state, false))
    } else if !apart::applies(&state, limits) {
        let gate = is_gated.then(|| Gate::new(state.instance(), limits, best));
        whole(state, settings, gate.as_ref(), budget, best)
    } else if enumerate::run(&state, limits, settings.most_enumerated, budget, best) {
        Ok((state, true))
    } else {
        Ok((apart::run(state, settings, budget, best)?, false))
    }
}

/// Searches a fleet as one, through its gate if it needs one. Also tells whether every assignment
/// was tried.
fn whole(
    state: State,
    settings: &Settings,
    gate: Option<&Gate>,
    budget: &Budget,
    best: &Best,
) -> Result<(State, bool), ThreadError> {
    let limits = &settings.limits;
    if enumerate::run(&state, limits, settings.most_enumerated, budget, best) {
        return Ok((state, true));
    }
    let annealer = Annealer { limits, threads: settings.threads, path: settings.path };
    let random = Random::new(settings.seed);
    let state = match gate {
        Some(gate) => gate::rounds::run(annealer, state, gate, budget, random)?,
        None => job::run(annealer, state, budget, best, random)?,
    };
    Ok((state, false))
}
