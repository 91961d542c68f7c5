//! The incremental state: exact costs and constraints, kept up to date move by move.

mod explain;
mod journal;
mod move_cost;
mod options;
mod replayed;
mod service_move;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::model::{Instance, MachineId, Model, ProcessId, Usage};
use crate::objectives::over_time::OverTime;
use crate::objectives::{self, Cost, Estimate, Method, Objective};
use crate::rules::{Groups, Relations, Rule, RuleSet, Shortfall, Step, View};
pub use journal::Journal;
use move_cost::MoveCost;
pub use options::Choice;
pub(crate) use service_move::ServiceMoves;

/// A process and the machine to put it on.
pub type Move = (ProcessId, MachineId);

/// Any assignment of the whole fleet, valid or not, with its exact cost.
#[derive(Clone)]
pub struct State {
    instance: Arc<Instance>,
    assignment: Vec<MachineId>,
    unplaced: usize,
    rules: RuleSet,
    objective: Box<dyn Objective>,
    /// There is one for each series of the history.
    over_time: Vec<OverTime>,
    moves: MoveCost,
    service_moves: ServiceMoves,
}

impl State {
    /// The state of the original assignment.
    pub fn new(instance: Arc<Instance>) -> Self {
        let rules = RuleSet::new(&instance);
        let mut objective = objectives::of(&instance);
        for (machine, usage) in instance.machines().zip(&rules.capacity.usage) {
            objective.update(&instance, machine, usage);
        }
        let history = instance.policy.history.iter();
        let mut state = Self {
            over_time: history.map(|series| OverTime::new(&instance, series)).collect(),
            assignment: instance.original().to_vec(),
            unplaced: instance.original().iter().filter(|home| !home.exists()).count(),
            rules,
            objective,
            moves: MoveCost::new(&instance),
            service_moves: ServiceMoves::new(instance.topology()),
            instance,
        };
        state.replay(state.instance.machines());
        state
    }

    /// The same assignment of the same fleet, under a changed model.
    pub(crate) fn under(&self, change: impl FnOnce(&mut Model)) -> Self {
        let mut state = Self::new(Arc::new(self.instance.changed(change)));
        state.assign(&self.assignment);
        state.groups_mut().adopt_ceilings(&self.relations().groups);
        state
    }

    pub fn instance(&self) -> &Arc<Instance> {
        &self.instance
    }

    pub fn assignment(&self) -> &[MachineId] {
        &self.assignment
    }

    #[inline]
    pub fn machine(&self, process: ProcessId) -> MachineId {
        self.assignment[process.index()]
    }

    pub fn cost(&self) -> Cost {
        let mut cost = self.cost_of_means();
        for (over_time, series) in self.over_time.iter().zip(&self.instance.policy.history) {
            over_time.add_to(&mut cost, &self.instance, series);
        }
        cost
    }

    /// All but what the replay of a history adds.
    pub(crate) fn cost_of_means(&self) -> Cost {
        Cost {
            process_move: self.moves.process_move(&self.instance),
            service_move: self.service_moves.cost(&self.instance),
            machine_move: self.moves.machine_move(&self.instance),
            ..self.objective.cost()
        }
    }

    /// No assignment that places the same processes costs less.
    pub fn lower_bound(&self) -> i128 {
        self.objective.lower_bound(&self.instance, &self.rules.capacity.usage)
    }

    /// Whether every rule holds.
    pub fn is_valid(&self) -> bool {
        self.violations() == 0
    }

    pub(crate) fn violations(&self) -> u64 {
        let RuleSet { placement, together, capacity, relations } = &self.rules;
        placement.violations()
            + together.violations()
            + capacity.violations()
            + relations.violations()
    }

    pub(crate) fn holds_but_for_capacity(&self) -> bool {
        self.violations() == self.rules.capacity.violations()
    }

    pub fn unplaced(&self) -> usize {
        self.unplaced
    }

    /// How far the groups are from holding. In a valid state, none of that is a strict group's.
    pub fn shortfall(&self) -> Shortfall {
        self.relations().groups.shortfall()
    }

    /// The number of processes away from their original machine.
    pub fn moved(&self) -> usize {
        self.moves.moved()
    }

    /// Puts a process on a machine or nowhere, whatever that breaks, and returns the machine that
    /// it left.
    pub fn place(&mut self, process: ProcessId, to: MachineId) -> MachineId {
        let from = self.shift(process, to);
        if from != to {
            self.replay([from, to]);
        }
        from
    }

    /// The same, but it leaves the costs of a history as they were.
    #[inline]
    fn shift(&mut self, process: ProcessId, to: MachineId) -> MachineId {
        let from = std::mem::replace(&mut self.assignment[process.index()], to);
        if from == to {
            return from;
        }
        let instance = &*self.instance;
        let home = instance.home(process);
        let service = instance.topology().service(process);
        self.unplaced = self.unplaced + usize::from(!to.exists()) - usize::from(!from.exists());
        self.rules.shift(instance, Step { process, service, from, to });
        for machine in [from, to].into_iter().filter(|machine| machine.exists()) {
            self.objective.update(instance, machine, &self.rules.capacity.usage[machine.index()]);
        }
        self.objective.shift(instance, process, from, to);
        self.moves.shift(instance, process, from, to);
        if home.exists() {
            self.service_moves.shift(service, from == home, to == home);
        }
        from
    }

    /// The moves that take a process to a machine, with its mates that are placed.
    pub(crate) fn moves_with_mates(
        &self,
        process: ProcessId,
        to: MachineId,
    ) -> impl Iterator<Item = Move> {
        let party = self.instance.topology().party(process, |mate| self.machine(mate).exists());
        party.map(move |member| (member, to))
    }

    /// Makes moves and returns those that undo them.
    pub fn apply(&mut self, moves: &[Move]) -> Vec<Move> {
        let mut undo: Vec<_> =
            moves.iter().map(|&(process, to)| (process, self.place(process, to))).collect();
        undo.reverse();
        undo
    }

    /// Moves every process to its machine in `assignment`.
    pub fn assign(&mut self, assignment: &[MachineId]) {
        for (process, &machine) in self.instance.processes().zip(assignment) {
            self.shift(process, machine);
        }
        self.replay(self.instance.machines());
    }

    /// Looks at the state after some moves, and takes them back.
    pub fn preview<T>(&mut self, moves: &[Move], look: impl FnOnce(&Self) -> T) -> T {
        let undo = self.apply(moves);
        let seen = look(self);
        self.apply(&undo);
        seen
    }

    pub(crate) fn view(&self) -> View<'_> {
        View { instance: &self.instance, assignment: &self.assignment }
    }

    pub(crate) fn rules(&self) -> &RuleSet {
        &self.rules
    }

    pub(crate) fn relations(&self) -> &Relations {
        &self.rules.relations
    }

    /// Starts or ends counting it as a violation if members of a group trade domains.
    pub(crate) fn forbid_swaps(&mut self, forbids: bool) {
        let view = View { instance: &self.instance, assignment: &self.assignment };
        self.rules.relations.groups.forbid_swaps(forbids.then_some(view));
    }

    /// This is for changing their ceilings.
    pub(crate) fn groups_mut(&mut self) -> &mut Groups {
        &mut self.rules.relations.groups
    }

    pub fn usage(&self, machine: MachineId) -> &Usage {
        &self.rules.capacity.usage[machine.index()]
    }

    pub(crate) fn overfills(&self, machine: MachineId) -> bool {
        self.usage(machine).overfills(&self.instance, machine)
    }

    pub(crate) fn estimate(&self) -> Box<dyn Estimate> {
        self.objective.estimate(&self.instance, &self.rules.capacity.usage)
    }

    pub(crate) fn method(&self) -> Method {
        self.objective.method()
    }

    pub(crate) fn service_moves(&self) -> &ServiceMoves {
        &self.service_moves
    }
}
