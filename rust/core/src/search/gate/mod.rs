//! The conditions that only a whole assignment can be tested for: that a failure is survived, and
//! that it can be reached with no restart. They are too slow to test at each move, so a search runs
//! without them and its results pass through this gate.
//!
//! The search goes in `rounds`. In each, its result is made to meet `survival`, and the processes
//! that the planner cannot move get `pins`.

mod pins;
pub mod rounds;
mod survival;

use std::sync::{Arc, Mutex, PoisonError};

use super::best::{Best, Rank};
use super::budget::Budget;
use super::move_limits::Limits;
use super::tuning::{EVALUATIONS_PER_RESTART, MOMENTS_PER_EVALUATION, REPLAYS_PER_RESTART};
use crate::failover::{Exposure, Failover};
use crate::model::{Instance, MachineId};
use crate::plan::reach;
use crate::state::State;

pub struct Gate<'a> {
    pub original: State,
    pub limits: &'a Limits,
    pub best: &'a Best,
    pub was_in_use: Vec<bool>,
    /// For each machine, how exposed it may be, as that is no worse than today.
    pub tolerated: Vec<Exposure>,
    pub component_of: Vec<u32>,
    /// For each component, whether a drain or a repair has to come first.
    is_disturbed: Vec<bool>,
    /// The last assignment whose failures were played out, as it tends to be asked for again.
    last: Mutex<(Vec<MachineId>, Arc<Failover>)>,
}

impl<'a> Gate<'a> {
    pub fn is_needed(instance: &Instance, limits: &Limits) -> bool {
        limits.live || instance.policy.minds_failures()
    }

    pub fn new(instance: &Arc<Instance>, limits: &'a Limits, best: &'a Best) -> Self {
        let mut gate = Self {
            original: State::new(instance.clone()),
            limits,
            best,
            was_in_use: instance.in_use(instance.original()),
            tolerated: vec![Exposure::Safe; instance.machine_count()],
            component_of: instance.component_numbers(),
            is_disturbed: Vec::new(),
            last: Mutex::default(),
        };
        if instance.policy.minds_failures() {
            gate.is_disturbed = disturbed_components(&gate.original);
            gate.tolerated = gate.exposed_today();
        }
        gate
    }

    /// For each machine, its exposure today. One that is empty counts as the worst of its component.
    fn exposed_today(&self) -> Vec<Exposure> {
        let failover = self.failover(&self.original);
        let mut worst = vec![Exposure::Safe; self.is_disturbed.len()];
        for (machine, exposure) in failover.exposed() {
            let worst = &mut worst[self.component_of[machine.index()] as usize];
            *worst = exposure.max(*worst);
        }
        let today = |machine: usize| {
            let component = self.component_of[machine] as usize;
            if self.was_in_use[machine] { failover.exposure[machine] } else { worst[component] }
        };
        (0..self.was_in_use.len()).map(today).collect()
    }

    /// The components in which some failure strands a process.
    fn exposed_components(&self, failover: &Failover) -> Vec<u32> {
        self.components_of(failover.exposed().map(|(machine, _)| machine))
    }

    /// Those that should survive several failures and do not survive even one.
    fn doubly_exposed_components(&self, failover: &Failover) -> Vec<u32> {
        let policy = &self.original.instance().policy;
        let counts = |&(machine, exposure): &(MachineId, Exposure)| {
            exposure == Exposure::Alone && policy.protection(machine).is_wide()
        };
        self.components_of(failover.exposed().filter(counts).map(|(machine, _)| machine))
    }

    fn components_of(&self, machines: impl Iterator<Item = MachineId>) -> Vec<u32> {
        let mut components: Vec<_> = machines.map(|one| self.component_of[one.index()]).collect();
        components.sort_unstable();
        components.dedup();
        components
    }

    /// The machines that are more exposed than they may be.
    fn newly_exposed(&self, failover: &Failover) -> Vec<MachineId> {
        let is_worse = |&(machine, exposure): &(MachineId, Exposure)| {
            exposure > self.tolerated[machine.index()]
        };
        failover.exposed().filter(is_worse).map(|(machine, _)| machine).collect()
    }

    pub fn failover(&self, state: &State) -> Arc<Failover> {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if last.0 != state.assignment() {
            let failover = Failover::of(self.original.instance(), state.assignment());
            *last = (state.assignment().to_vec(), Arc::new(failover));
        }
        last.1.clone()
    }

    /// The true rank, unless the state is worse at surviving a failure than the fleet may become.
    pub fn rank(&self, state: &State, budget: &Budget) -> Option<Rank> {
        let (instance, mut rank) = (state.instance(), Rank::of(state));
        if !instance.policy.minds_failures() {
            return Some(rank);
        }
        let failover = self.failover(state);
        budget.count_verdict(
            evaluations_per_restart(state.instance())
                * (instance.process_count() as u64 + failover.wide_restarts),
        );
        let component = |machine: MachineId| self.component_of[machine.index()] as usize;
        let mut is_disturbed = self.is_disturbed.clone();
        for (home, &machine) in instance.original().iter().zip(state.assignment()) {
            if !home.exists() && machine.exists() {
                is_disturbed[component(machine)] = true;
            }
        }
        let lost = self.newly_exposed(&failover);
        let emptied = failover.spares.iter().filter(|spare| self.was_in_use[spare.index()]);
        if lost.iter().chain(emptied).any(|&machine| !is_disturbed[component(machine)]) {
            return None;
        }
        rank.exposure = self.exposed_components(&failover).len()
            + self.doubly_exposed_components(&failover).len()
            + lost.len();
        for &machine in failover.spares.iter().chain(&failover.voters) {
            rank.cost += instance.policy.cost_of_spare(machine);
        }
        Some(rank)
    }

    pub fn is_reachable(&self, state: &State, budget: &Budget) -> bool {
        !self.limits.live || {
            let reached = reach(&self.original, state.assignment(), &mut || !budget.is_cut_short());
            budget.count_verdict(evaluations_per_restart(state.instance()) * state.moved() as u64);
            reached.is_some_and(|reached| reached.assignment() == state.assignment())
        }
    }

    /// Tells whether the state passes and is the best so far.
    pub fn offer(&self, state: &State, budget: &Budget) -> bool {
        let rank = self.improvement(state, budget).filter(|_| self.is_reachable(state, budget));
        rank.inspect(|&rank| self.best.offer_ranked(rank, state.assignment())).is_some()
    }

    /// The start is judged on no budget, so that even the shortest run has a solution.
    pub fn offer_start(&self, start: &State) {
        self.offer(start, &Budget::new(None, None));
    }

    /// The rank of a state that would be the best so far, if it can be reached.
    pub fn improvement(&self, state: &State, budget: &Budget) -> Option<Rank> {
        let record = self.best.rank();
        let is_better = |rank: &Rank| record.is_none_or(|record| *rank < record);
        let is_promising = self.limits.allow(state) && is_better(&Rank::of(state));
        is_promising.then(|| self.rank(state, budget)).flatten().filter(is_better)
    }
}

/// What it takes to find a restart for one process, or a step of a plan.
fn evaluations_per_restart(instance: &Instance) -> u64 {
    let moments: usize = instance.policy.history.iter().map(|series| series.moments).sum();
    EVALUATIONS_PER_RESTART + (REPLAYS_PER_RESTART * moments / MOMENTS_PER_EVALUATION) as u64
}

/// For each component and last for the whole fleet, whether a drain or a repair has to come first.
fn disturbed_components(original: &State) -> Vec<bool> {
    let is_disturbed = |state: &State| !state.is_valid() || state.shortfall().lingering > 0;
    let components = original.instance().components().iter();
    let of_each = components.map(|component| is_disturbed(&State::new(component.instance.clone())));
    of_each.chain([is_disturbed(original)]).collect()
}
