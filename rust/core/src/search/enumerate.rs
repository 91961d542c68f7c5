//! Trying every assignment of a tiny fleet, which is quicker than searching it.

use super::best::{Best, Rank};
use super::budget::Budget;
use super::gate::Gate;
use super::move_limits::Limits;
use super::tuning::ENUMERATION_SHARE;
use crate::model::{MachineId, ProcessId};
use crate::rules::Rule;
use crate::state::State;

/// The clock is read once in this many steps.
const STRIDE: u64 = 1024;

struct Enumeration<'a> {
    state: State,
    gate: Gate<'a>,
    budget: &'a Budget,
    steps: u64,
    /// The rank and the moves of the best so far.
    record: Option<(Rank, usize)>,
    winner: Vec<MachineId>,
}

/// Tells whether there are at most `most` assignments, and a share of `budget` sufficed for them.
pub fn run(state: &State, limits: &Limits, most: u64, budget: &Budget, best: &Best) -> bool {
    let instance = state.instance();
    let (mut choices, mut count) = (Vec::new(), 1_u64);
    for process in instance.processes().filter(|process| !limits.pinned[process.index()]) {
        let places = instance.machines().chain([MachineId::NOWHERE]);
        let options: Vec<_> =
            places.filter(|&machine| instance.permits(process, machine)).collect();
        // Even a process with no choice is a level of the recursion.
        count = count.saturating_mul(options.len().max(2) as u64);
        if count > most {
            return false;
        }
        choices.push((process, options));
    }
    let budget = &budget.portion(ENUMERATION_SHARE);
    let gate = Gate::new(instance, limits, best);
    let mut all = Enumeration {
        state: state.clone(),
        gate,
        budget,
        steps: 0,
        record: None,
        winner: Vec::new(),
    };
    for (process, _) in &choices {
        all.state.place(*process, MachineId::NOWHERE);
    }
    // A gate's verdicts may use up the budget, so the plans of one move get theirs first.
    let stages: &[usize] =
        if Gate::is_needed(instance, limits) { &[1, usize::MAX] } else { &[usize::MAX] };
    let is_complete = most > 0
        && stages.iter().all(|&most_moves| all.extend(&choices, most_moves))
        && !budget.is_cut_short();
    budget.count(all.steps % STRIDE);
    if let Some((rank, _)) = all.record {
        best.offer_ranked(rank, &all.winner);
    }
    is_complete
}

impl Enumeration<'_> {
    /// False once the budget is spent.
    fn extend(&mut self, choices: &[(ProcessId, Vec<MachineId>)], moves_left: usize) -> bool {
        self.steps += 1;
        if self.steps.is_multiple_of(STRIDE) {
            self.budget.count(STRIDE);
            if self.budget.is_over() {
                return false;
            }
        }
        let Some(((process, options), rest)) = choices.split_first() else {
            self.consider();
            // The gate's verdicts are too slow to wait for the end of the stride.
            let is_gated = Gate::is_needed(self.state.instance(), self.gate.limits);
            return !(is_gated && self.budget.is_over());
        };
        let home = self.state.instance().home(*process);
        for &machine in options {
            let is_move = home.exists() && machine != home;
            let Some(moves_left) = moves_left.checked_sub(usize::from(is_move)) else { continue };
            self.state.place(*process, machine);
            let is_lost = machine.exists()
                && (self.state.overfills(machine)
                    || self.state.relations().conflicts.violations() > 0);
            if !is_lost && !self.extend(rest, moves_left) {
                return false;
            }
        }
        self.state.place(*process, MachineId::NOWHERE);
        true
    }

    fn consider(&mut self) {
        let Self { state, gate, budget, record, .. } = self;
        let is_better = |&rank: &Rank| record.is_none_or(|record| (rank, state.moved()) < record);
        if gate.limits.allow(state)
            && is_better(&Rank::of(state))
            && let Some(rank) = gate.rank(state, budget).filter(is_better)
            && gate.is_reachable(state, budget)
        {
            (*record, self.winner) = (Some((rank, state.moved())), state.assignment().to_vec());
        }
    }
}
