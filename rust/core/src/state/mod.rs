//! The incremental state: exact costs and constraints, kept up to date move by move.

mod balance;
mod capacity;
mod conflict;
mod cost;
mod dependency;
mod load;
mod move_cost;
mod pacts;
mod placement;
mod running;
mod service_move;
mod services;
mod spread;
mod tally;
mod unevenness;
mod usage;

use std::sync::Arc;

use crate::model::{Goal, Instance, MachineId, Model, ProcessId, ServiceId};
pub(crate) use cost::fleet_pressure;
pub use cost::{Cost, lower_bound};
use move_cost::MoveCost;
pub(crate) use pacts::{Pacts, Scope};
use placement::Placement;
use running::Running;
pub(crate) use service_move::ServiceMoves;
pub(crate) use services::Services;
use unevenness::Unevenness;
pub(crate) use usage::Usage;

/// A process and the machine to put it on.
pub type Move = (ProcessId, MachineId);

/// One process of a constraining service going from one machine to another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub service: ServiceId,
    pub from: MachineId,
    pub to: MachineId,
}

/// Any assignment of the whole fleet, valid or not, with its exact cost.
#[derive(Clone)]
pub struct State {
    instance: Arc<Instance>,
    assignment: Vec<MachineId>,
    usage: Vec<Usage>,
    /// The load and balance cost of each machine.
    machine_costs: Vec<[i128; 2]>,
    overfull: usize,
    load: i128,
    balance: i128,
    unevenness: Unevenness,
    running: Running,
    placement: Placement,
    moves: MoveCost,
    service_moves: ServiceMoves,
    services: Services,
}

impl State {
    /// The state of the original assignment.
    pub fn new(instance: Arc<Instance>) -> Self {
        let mut usage = vec![Usage::empty(&instance); instance.machine_count()];
        let (mut running, mut placement) = (Running::new(&instance), Placement::new(&instance));
        let mut placed = Vec::with_capacity(instance.process_count());
        for (process, &home) in instance.processes().zip(instance.original()) {
            placement.count(&instance, process, home, 1);
            if home.exists() {
                usage[home.index()].add_original(&instance, process);
                running.count(&instance, process, home, 1);
                placed.push((process, home));
            }
        }
        let mut unevenness = Unevenness::new(&instance);
        for machine in instance.machines() {
            unevenness.count(&instance, machine, &usage[machine.index()], 1);
        }
        let assignment = instance.original().to_vec();
        let mut state = Self {
            services: Services::new(Scope::whole(&instance), &placed),
            service_moves: ServiceMoves::new(instance.topology()),
            moves: MoveCost::new(&instance),
            machine_costs: vec![[0, 0]; usage.len()],
            overfull: instance
                .machines()
                .filter(|&m| usage[m.index()].overfills(&instance, m))
                .count(),
            load: 0,
            balance: 0,
            unevenness,
            running,
            placement,
            usage,
            assignment,
            instance,
        };
        state.instance.machines().for_each(|machine| state.recost(machine));
        state
    }

    /// The same assignment of the same fleet, under a changed model.
    pub(crate) fn under(&self, change: impl FnOnce(&mut Model)) -> Self {
        let mut state = Self::new(Arc::new(self.instance.changed(change)));
        state.assign(&self.assignment);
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
        let (load_factor, running_factor) = match self.instance.policy.goal {
            Goal::Pack { load_factor, running_factor } => (load_factor, running_factor),
            _ => (1, 0),
        };
        Cost {
            load: self.load * load_factor,
            unevenness: self.unevenness.cost(&self.instance),
            running: i128::from(self.running.cost) * running_factor,
            balance: self.balance,
            process_move: self.moves.process_move(&self.instance),
            service_move: self.service_moves.cost(&self.instance),
            machine_move: self.moves.machine_move(&self.instance),
        }
    }

    /// Whether the five constraints and the instance's policy hold.
    pub fn is_valid(&self) -> bool {
        self.overfull == 0 && self.holds_but_for_capacity()
    }

    pub(crate) fn holds_but_for_capacity(&self) -> bool {
        self.services.violations() == 0 && self.placement.violations == 0
    }

    pub fn unplaced(&self) -> usize {
        self.placement.unplaced as usize
    }

    /// The number of processes away from their original machine.
    pub fn moved(&self) -> usize {
        self.moves.moved()
    }

    /// Puts a process on a machine or nowhere, whatever that breaks, and returns the machine that it left.
    pub fn place(&mut self, process: ProcessId, to: MachineId) -> MachineId {
        let from = std::mem::replace(&mut self.assignment[process.index()], to);
        if from == to {
            return from;
        }
        for (machine, sign) in [(from, -1), (to, 1)] {
            self.placement.count(&self.instance, process, machine, sign);
            let Some(usage) = self.usage.get_mut(machine.index()) else { continue };
            self.running.count(&self.instance, process, machine, sign);
            self.unevenness.count(&self.instance, machine, usage, -1);
            self.overfull -= usize::from(usage.overfills(&self.instance, machine));
            usage.change(&self.instance, machine, process, sign);
            self.overfull += usize::from(usage.overfills(&self.instance, machine));
            self.unevenness.count(&self.instance, machine, usage, 1);
            self.recost(machine);
        }
        let instance = &*self.instance;
        self.moves.shift(instance, process, from, to);
        let (home, service) = (instance.home(process), instance.topology().service(process));
        if home.exists() {
            self.service_moves.shift(service, from == home, to == home);
        }
        if let Some(service) = service {
            let (scope, step) = (Scope::whole(instance), Step { service, from, to });
            match (from, to) {
                (MachineId::NOWHERE, _) => self.services.start(scope, step),
                (_, MachineId::NOWHERE) => self.services.stop(scope, step),
                _ => self.services.shift(scope, step),
            }
        }
        from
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
            self.place(process, machine);
        }
    }

    /// Looks at the state after some moves, and takes them back.
    pub fn preview<T>(&mut self, moves: &[Move], look: impl FnOnce(&Self) -> T) -> T {
        let undo = self.apply(moves);
        let seen = look(self);
        self.apply(&undo);
        seen
    }

    pub(crate) fn usage(&self, machine: MachineId) -> &Usage {
        &self.usage[machine.index()]
    }

    pub(crate) fn overfills(&self, machine: MachineId) -> bool {
        self.usage(machine).overfills(&self.instance, machine)
    }

    pub(crate) fn unevenness(&self) -> &Unevenness {
        &self.unevenness
    }

    pub(crate) fn running(&self) -> &Running {
        &self.running
    }

    pub(crate) fn is_split(&self, process: ProcessId) -> bool {
        self.instance.topology().bond(process).is_some_and(|bond| self.placement.is_split(bond))
    }

    pub(crate) fn service_moves(&self) -> &ServiceMoves {
        &self.service_moves
    }

    pub(crate) fn services(&self) -> &Services {
        &self.services
    }

    fn recost(&mut self, machine: MachineId) {
        let usage = &self.usage[machine.index()];
        let costs =
            [usage.load_cost(&self.instance, machine), usage.balance_cost(&self.instance, machine)];
        let before = std::mem::replace(&mut self.machine_costs[machine.index()], costs);
        self.load += costs[0] - before[0];
        self.balance += costs[1] - before[1];
    }
}
