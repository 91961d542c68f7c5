//! The search for a budget so small that preparing an anneal would take longer than spending it.
//!
//! It works on the exact state, on the caller's thread. Each waiting process gets the cheapest
//! machine that is seen for it. Then random processes are lifted off their machines, and one that
//! is worth moving goes to the best of a few others. Under `pack`, whole machines are emptied too.

mod emptying;

use super::best::{Best, Rank};
use super::budget::Budget;
use super::move_limits::Limits;
use super::random::Random;
use super::tuning::{DESCENT_TARGETS, PLACING_SHARE, RELIEVING_SHARE};
use crate::model::{MachineId, ProcessId};
use crate::objectives::{Cost, Method};
use crate::rules::Shortfall;
use crate::state::State;

struct Descent<'a> {
    state: &'a mut State,
    limits: &'a Limits,
    budget: &'a Budget,
    random: Random,
}

/// Tells whether it has done the search. It has not if anything is left that outranks the cost, or
/// under the goal `cost`, which needs moves that are aimed.
pub fn run(state: &mut State, limits: &Limits, budget: &Budget, best: &Best, seed: u64) -> bool {
    let is_sound = limits.allow(state) && state.shortfall() == Shortfall::default();
    if !is_sound || state.method() == Method::Both {
        return false;
    }
    let mut descent = Descent { state, limits, budget, random: Random::new(seed) };
    if !descent.place_the_waiting() {
        return false;
    }
    best.offer(descent.state);
    if descent.state.method() == Method::Pack {
        // Use above the safety capacities outranks the running cost, so it goes first.
        descent.improve(&budget.portion(RELIEVING_SHARE), |cost| cost.load);
        descent.empty_machines();
    }
    descent.improve(budget, |cost| cost.total());
    best.offer(descent.state);
    true
}

impl Descent<'_> {
    /// Either all are placed, or none is. Those that are hard to place need the whole search.
    fn place_the_waiting(&mut self) -> bool {
        let waiting = self.limits.waiting(self.state);
        let machines = self.state.instance().machine_count();
        for (placed, &process) in waiting.iter().enumerate() {
            let share = self.budget.portion(PLACING_SHARE / (waiting.len() - placed) as f64);
            let (first, mut cheapest) = (self.random.below(machines), None);
            for machine in (first..machines).chain(0..first).map(|index| MachineId(index as u32)) {
                share.count(1);
                let option = self.rank_on(process, machine).map(|rank| (rank, machine));
                cheapest = cheapest.into_iter().chain(option).min();
                if cheapest.is_some() && share.is_spent() {
                    break;
                }
            }
            match cheapest.filter(|_| !self.budget.is_cut_short()) {
                Some((_, machine)) => _ = self.state.place(process, machine),
                None => return self.take_back(&waiting[..placed]),
            }
        }
        self.state.shortfall() == Shortfall::default() || self.take_back(&waiting)
    }

    /// Tells that the placing has failed.
    fn take_back(&mut self, placed: &[ProcessId]) -> bool {
        for &process in placed {
            self.state.place(process, MachineId::NOWHERE);
        }
        false
    }

    /// Makes single moves until the `measured` part of the cost is at the lower bound.
    fn improve(&mut self, budget: &Budget, measured: impl Fn(Cost) -> i128) {
        let instance = self.state.instance().clone();
        let may_move = |&process: &ProcessId| {
            !self.limits.pinned[process.index()] && self.state.machine(process).exists()
        };
        let movable: Vec<_> = instance.processes().filter(may_move).collect();
        let bound = self.state.lower_bound();
        while !budget.is_over() && measured(self.state.cost()) > bound {
            let Some(process) = self.random.pick(&movable) else { break };
            self.move_if_it_pays(process, budget);
        }
    }

    fn move_if_it_pays(&mut self, process: ProcessId, budget: &Budget) {
        let instance = self.state.instance();
        let (home, machines) = (instance.home(process), instance.machine_count());
        let rank = Rank::of(self.state);
        let from = self.state.place(process, MachineId::NOWHERE);
        let mut choice = (rank, from);
        budget.count(1);
        let is_worth_moving = self.state.cost().total() < rank.cost;
        let targets = if is_worth_moving { DESCENT_TARGETS } else { 0 };
        let homeward = (home.exists() && home != from).then_some(home);
        for turn in 0..targets + usize::from(homeward.is_some()) {
            let drawn = MachineId(self.random.below(machines) as u32);
            let machine = homeward.filter(|_| turn == 0).unwrap_or(drawn);
            budget.count(1);
            if let Some(rank) = self.rank_on(process, machine).filter(|rank| *rank < choice.0) {
                choice = (rank, machine);
            }
        }
        self.state.place(process, choice.1);
    }

    /// The rank with a process that is unplaced now on a machine, if it may be there.
    fn rank_on(&mut self, process: ProcessId, machine: MachineId) -> Option<Rank> {
        let instance = self.state.instance();
        let excesses = self.state.usage(machine).over_capacity(instance, machine);
        let fits = (excesses.zip(instance.requirement_of(process)))
            .all(|(excess, &amount)| excess + i64::from(amount) <= 0);
        // A process that returns home finds its transient resources there.
        if !(fits || machine == instance.home(process)) || !instance.permits(process, machine) {
            return None;
        }
        self.state.place(process, machine);
        let rank = self.limits.allow(self.state).then(|| Rank::of(self.state));
        self.state.place(process, MachineId::NOWHERE);
        rank
    }
}
