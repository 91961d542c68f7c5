//! Trying every assignment of a tiny fleet, which is quicker than searching it.

use super::best::Best;
use super::budget::Budget;
use super::limits::Limits;
use super::live;
use super::tuning::ENUMERATION_SHARE;
use crate::model::{MachineId, ProcessId};
use crate::rules::{Rule, Shortfall};
use crate::state::State;

/// The clock is read once in this many steps.
const STRIDE: u64 = 1024;

struct Enumeration<'a> {
    state: State,
    original: State,
    limits: &'a Limits,
    budget: &'a Budget,
    steps: u64,
    /// The unplaced processes, shortfall, cost and moves of the best so far.
    record: Option<(usize, Shortfall, i128, usize)>,
    winner: Vec<MachineId>,
}

/// Tells whether there are at most `most` assignments, and a share of `budget` sufficed for them.
pub fn run(state: &State, limits: &Limits, most: u64, budget: &Budget, best: &Best) -> bool {
    let instance = state.instance();
    let (mut choices, mut count) = (Vec::new(), 1_u64);
    for process in instance.processes().filter(|it| !limits.pinned[it.index()]) {
        let places = instance.machines().chain([MachineId::NOWHERE]);
        let options: Vec<_> = places.filter(|&it| instance.permits(process, it)).collect();
        // Even a process with no choice is a level of the recursion.
        count = count.saturating_mul(options.len().max(2) as u64);
        if count > most {
            return false;
        }
        choices.push((process, options));
    }
    let budget = &budget.portion(ENUMERATION_SHARE);
    let original = State::new(instance.clone());
    let mut all = Enumeration {
        state: original.clone(),
        original,
        limits,
        budget,
        steps: 0,
        record: None,
        winner: Vec::new(),
    };
    for (process, _) in &choices {
        all.state.place(*process, MachineId::NOWHERE);
    }
    let is_complete = most > 0 && all.extend(&choices);
    budget.count(all.steps % STRIDE);
    if all.record.is_some() {
        all.state.assign(&all.winner);
        best.offer(&all.state);
    }
    is_complete
}

impl Enumeration<'_> {
    /// False once the budget is spent.
    fn extend(&mut self, choices: &[(ProcessId, Vec<MachineId>)]) -> bool {
        self.steps += 1;
        if self.steps.is_multiple_of(STRIDE) {
            self.budget.count(STRIDE);
            if self.budget.is_over() {
                return false;
            }
        }
        let Some(((process, options), rest)) = choices.split_first() else {
            self.consider();
            return true;
        };
        for &machine in options {
            self.state.place(*process, machine);
            let is_lost = machine.exists()
                && (self.state.overfills(machine)
                    || self.state.relations().conflicts.violations() > 0);
            if !is_lost && !self.extend(rest) {
                return false;
            }
        }
        self.state.place(*process, MachineId::NOWHERE);
        true
    }

    fn consider(&mut self) {
        if !self.limits.allow(&self.state) {
            return;
        }
        let rank = (
            self.state.unplaced(),
            self.state.shortfall(),
            self.state.cost().total(),
            self.state.moved(),
        );
        if self.record.is_none_or(|record| rank < record)
            && (!self.limits.live || live::is_reachable(&self.original, self.state.assignment()))
        {
            (self.record, self.winner) = (Some(rank), self.state.assignment().to_vec());
        }
    }
}
