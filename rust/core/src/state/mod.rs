//! The incremental state: exact costs and constraints, kept up to date move by move.

mod balance;
mod capacity;
mod conflict;
mod cost;
mod dependency;
mod load;
mod move_cost;
mod pacts;
mod service_move;
mod services;
mod spread;
mod tally;
mod usage;

use std::sync::Arc;

use crate::model::{Instance, MachineId, ProcessId, ServiceId};
pub(crate) use cost::fleet_pressure;
pub use cost::{Cost, lower_bound};
use move_cost::MoveCost;
pub(crate) use pacts::{Pacts, Scope};
pub(crate) use service_move::ServiceMoves;
pub(crate) use services::Services;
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
    moves: MoveCost,
    service_moves: ServiceMoves,
    services: Services,
}

impl State {
    /// The state of the original assignment.
    pub fn new(instance: Arc<Instance>) -> Self {
        let mut usage = vec![Usage::empty(&instance); instance.machine_count()];
        for process in instance.processes() {
            usage[instance.home(process).index()].add_original(&instance, process);
        }
        let assignment = instance.original().to_vec();
        let placed = instance.processes().zip(assignment.iter().copied());
        let mut state = Self {
            services: Services::new(Scope::whole(&instance), &placed.collect::<Vec<_>>()),
            service_moves: ServiceMoves::new(instance.topology()),
            moves: MoveCost::new(&instance),
            machine_costs: vec![[0, 0]; usage.len()],
            overfull: instance
                .machines()
                .filter(|&m| usage[m.index()].overfills(&instance, m))
                .count(),
            load: 0,
            balance: 0,
            usage,
            assignment,
            instance,
        };
        state.instance.machines().for_each(|machine| state.recost(machine));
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
        Cost {
            load: self.load,
            balance: self.balance,
            process_move: self.moves.process_move(&self.instance),
            service_move: self.service_moves.cost(&self.instance),
            machine_move: self.moves.machine_move(&self.instance),
        }
    }

    /// Whether all five constraints hold.
    pub fn is_valid(&self) -> bool {
        self.overfull == 0 && self.services.violations() == 0
    }

    /// The number of processes away from their original machine.
    pub fn moved(&self) -> usize {
        self.moves.moved()
    }

    /// Puts a process on a machine, whatever that breaks, and returns the machine that it left.
    pub fn place(&mut self, process: ProcessId, to: MachineId) -> MachineId {
        let from = std::mem::replace(&mut self.assignment[process.index()], to);
        if from == to {
            return from;
        }
        for (machine, sign) in [(from, -1), (to, 1)] {
            let usage = &mut self.usage[machine.index()];
            self.overfull -= usize::from(usage.overfills(&self.instance, machine));
            usage.change(&self.instance, machine, process, sign);
            self.overfull += usize::from(usage.overfills(&self.instance, machine));
            self.recost(machine);
        }
        let instance = &*self.instance;
        self.moves.shift(instance, process, from, to);
        let (home, service) = (instance.home(process), instance.topology().service(process));
        self.service_moves.shift(service, from == home, to == home);
        if let Some(service) = service {
            self.services.shift(Scope::whole(instance), Step { service, from, to });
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
