//! The conditions that only a whole assignment can be tested for: that a failure is survived, and
//! that it can be reached with no restart. They are too slow to test at each move, so a search runs
//! without them and its results pass through this gate.

use std::sync::{Arc, Mutex, PoisonError};

use super::best::{Best, Rank};
use super::budget::Budget;
use super::limits::Limits;
use super::tuning::EVALUATIONS_PER_RESTART;
use crate::failover::Failover;
use crate::model::{Goal, Instance, MachineId};
use crate::plan::reach;
use crate::state::State;

pub struct Gate<'a> {
    pub original: State,
    pub limits: &'a Limits,
    pub best: &'a Best,
    pub was_in_use: Vec<bool>,
    /// For each machine, whether its failure may strand a process, as that is no worse than today.
    pub may_strand: Vec<bool>,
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
            may_strand: vec![false; instance.machine_count()],
            component_of: instance.component_numbers(),
            is_disturbed: Vec::new(),
            last: Mutex::default(),
        };
        if instance.policy.minds_failures() {
            let is_disturbed = |state: &State| !state.is_valid() || state.shortfall().lingering > 0;
            let of_each = instance.components().iter().map(|it| State::new(it.instance.clone()));
            gate.is_disturbed = of_each.map(|it| is_disturbed(&it)).collect();
            gate.is_disturbed.push(is_disturbed(&gate.original));
            let mut is_exposed = vec![false; gate.is_disturbed.len()];
            for machine in gate.failover(&gate.original).exposed() {
                gate.may_strand[machine.index()] = true;
                is_exposed[gate.component_of[machine.index()] as usize] = true;
            }
            for at in (0..instance.machine_count()).filter(|&at| !gate.was_in_use[at]) {
                gate.may_strand[at] = is_exposed[gate.component_of[at] as usize];
            }
        }
        gate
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
        budget.count(EVALUATIONS_PER_RESTART * instance.process_count() as u64);
        let component = |it: MachineId| self.component_of[it.index()] as usize;
        let mut is_disturbed = self.is_disturbed.clone();
        for (home, &machine) in instance.original().iter().zip(state.assignment()) {
            if !home.exists() && machine.exists() {
                is_disturbed[component(machine)] = true;
            }
        }
        let lost: Vec<_> = failover.exposed().filter(|it| !self.may_strand[it.index()]).collect();
        let emptied = failover.spares.iter().filter(|it| self.was_in_use[it.index()]);
        if lost.iter().chain(emptied).any(|&it| !is_disturbed[component(it)]) {
            return None;
        }
        let mut exposed: Vec<_> = failover.exposed().map(component).collect();
        exposed.dedup();
        rank.exposure = exposed.len() + lost.len();
        if let Goal::Pack { running_factor, .. } = instance.policy.goal {
            for &machine in failover.spares.iter().chain(&failover.voters) {
                rank.cost += running_factor * i128::from(instance.policy.running_cost(machine));
            }
        }
        Some(rank)
    }

    pub fn is_reachable(&self, state: &State, budget: &Budget) -> bool {
        !self.limits.live || {
            let reached = reach(&self.original, state.assignment(), &mut || !budget.is_cut_short());
            budget.count(EVALUATIONS_PER_RESTART * state.moved() as u64);
            reached.is_some_and(|it| it.assignment() == state.assignment())
        }
    }

    /// Tells whether the state passes and is the best so far.
    pub fn offer(&self, state: &State, budget: &Budget) -> bool {
        let rank = self.improvement(state, budget).filter(|_| self.is_reachable(state, budget));
        rank.inspect(|&rank| self.best.offer_ranked(rank, state.assignment())).is_some()
    }

    /// The rank of a state that would be the best so far, if it can be reached.
    pub fn improvement(&self, state: &State, budget: &Budget) -> Option<Rank> {
        let record = self.best.rank();
        let is_better = |rank: &Rank| record.is_none_or(|record| *rank < record);
        let is_promising = self.limits.allow(state) && is_better(&Rank::of(state));
        is_promising.then(|| self.rank(state, budget)).flatten().filter(is_better)
    }
}
