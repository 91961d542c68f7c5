//! Putting the moves one after another, so that each is safe when its turn comes.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::transfer::{Kind, Transfer};
use crate::model::{MachineId, ProcessId};
use crate::state::State;

/// What keeps a move from being safe.
#[derive(Clone, Copy)]
pub enum Obstacle {
    /// The rule at this place among the relations refuses it.
    Relation(usize),
    Room,
}

/// The first of the relations that refuses a move.
pub fn refusing(state: &State, process: ProcessId, to: MachineId) -> Option<usize> {
    state.relations().all().iter().position(|rule| rule.refuses(state.view(), process, to))
}

pub fn fits(state: &State, process: ProcessId, to: MachineId) -> bool {
    state.rules().capacity.fits_now(state.instance(), process, to)
}

pub fn free(state: &State, machine: MachineId) -> impl Iterator<Item = i64> {
    state.rules().capacity.free(state.instance(), machine)
}

fn obstacle(state: &State, process: ProcessId, to: MachineId) -> Option<Obstacle> {
    (refusing(state, process, to).map(Obstacle::Relation))
        .or_else(|| (!fits(state, process, to)).then_some(Obstacle::Room))
}

/// The transfers of one party, or of the group of a restart.
pub type Batch = Vec<Transfer>;

pub struct Sequence<'a> {
    pub state: State,
    pub goal: &'a [MachineId],
    /// The processes that the solution moves, the largest first. No other is ever touched.
    pub movers: Vec<ProcessId>,
    /// Each mover's place in `movers`.
    pub rank: Vec<usize>,
    /// The movers now on each machine.
    pub movers_on: Vec<Vec<ProcessId>>,
    /// For each resource, the reciprocal of the fleet's capacity.
    pub scale: Vec<f64>,
    /// Whether the solution empties each machine. It may be on its way out of service.
    pub is_emptied: Vec<bool>,
    pub batches: Vec<Batch>,
    /// The machines that welcome the processes of each allowed set, as far as they were needed.
    hosts: FxHashMap<Option<u32>, Rc<[MachineId]>>,
}

impl<'a> Sequence<'a> {
    pub fn new(state: State, goal: &'a [MachineId]) -> Self {
        let instance = state.instance().clone();
        let total = |resource| {
            instance
                .machines()
                .map(|machine| f64::from(instance.capacity_of(machine)[resource]))
                .sum::<f64>()
        };
        let scale: Vec<_> =
            (0..instance.resource_count()).map(|resource| 1.0 / total(resource).max(1.0)).collect();
        let size = |process| -> f64 {
            instance
                .requirement_of(process)
                .iter()
                .zip(&scale)
                .map(|(&amount, scale)| f64::from(amount) * scale)
                .sum()
        };
        let mut movers: Vec<_> = instance
            .processes()
            .filter(|&process| state.machine(process) != goal[process.index()])
            .collect();
        movers.sort_by(|&one, &other| size(other).total_cmp(&size(one)));
        let mut rank = vec![usize::MAX; goal.len()];
        let mut movers_on = vec![Vec::new(); instance.machine_count()];
        let mut is_emptied = vec![false; instance.machine_count()];
        for (place, &process) in movers.iter().enumerate() {
            rank[process.index()] = place;
            if state.machine(process).exists() {
                movers_on[state.machine(process).index()].push(process);
                is_emptied[state.machine(process).index()] = true;
            }
        }
        for machine in goal.iter().filter(|machine| machine.exists()) {
            is_emptied[machine.index()] = false;
        }
        Self {
            state,
            goal,
            movers,
            rank,
            movers_on,
            scale,
            is_emptied,
            batches: Vec::new(),
            hosts: FxHashMap::default(),
        }
    }

    /// The machines that a process may be sent to.
    pub fn hosts(&mut self, process: ProcessId) -> Rc<[MachineId]> {
        let instance = self.state.instance();
        let list =
            || instance.machines().filter(|&machine| instance.welcomes(process, machine)).collect();
        self.hosts.entry(instance.policy.allowed.set_of(process)).or_insert_with(list).clone()
    }

    pub fn is_pending(&self, process: ProcessId) -> bool {
        self.state.machine(process) != self.goal[process.index()]
    }

    /// A process and the movers that must stay together with it, and are. They move in one wave.
    pub fn party(&self, process: ProcessId) -> Vec<ProcessId> {
        let machine = self.state.machine(process);
        let joins = |mate: ProcessId| {
            self.state.machine(mate) == machine && self.rank[mate.index()] != usize::MAX
        };
        self.state.instance().topology().party(process, joins).collect()
    }

    /// What is in the way of a process's party, whichever member arrives first, and whose way.
    pub fn obstacle(&mut self, process: ProcessId, to: MachineId) -> Option<(Obstacle, ProcessId)> {
        let party = self.party(process);
        let of = |state: &State, member| Some((obstacle(state, member, to)?, member));
        party.iter().find_map(|&member| of(&self.state, member)).or_else(|| {
            (1..party.len()).find_map(|count| {
                let arrived: Vec<_> = party[..count].iter().map(|&member| (member, to)).collect();
                self.state.preview(&arrived, |state| of(state, party[count]))
            })
        })
    }

    /// Moves a process's party if that is safe.
    pub fn try_move(&mut self, process: ProcessId, to: MachineId) -> bool {
        let is_safe = self.obstacle(process, to).is_none();
        if is_safe {
            let kind = if to == self.goal[process.index()] { Kind::Move } else { Kind::Detour };
            let batch = self
                .party(process)
                .into_iter()
                .map(|member| self.transfer(member, to, kind))
                .collect();
            self.batches.push(batch);
        }
        is_safe
    }

    pub fn transfer(&mut self, process: ProcessId, to: MachineId, kind: Kind) -> Transfer {
        let from = self.place(process, to);
        Transfer { process, from, to, kind: if from.exists() { kind } else { Kind::Start } }
    }

    /// Takes back all but the first `length` batches.
    pub fn rewind(&mut self, length: usize) {
        for transfer in self.batches.split_off(length).concat().into_iter().rev() {
            self.place(transfer.process, transfer.from);
        }
    }

    pub fn place(&mut self, process: ProcessId, to: MachineId) -> MachineId {
        let from = self.state.place(process, to);
        if from.exists() {
            self.movers_on[from.index()].retain(|&other| other != process);
        }
        if to.exists() {
            self.movers_on[to.index()].push(process);
        }
        from
    }

    /// Orders `candidates` by how much of `lack`, an amount of each resource, they make up for.
    /// Those that make up for nothing are left out.
    pub fn by_relief(
        &self,
        candidates: impl Iterator<Item = ProcessId>,
        lack: &[i64],
    ) -> Vec<ProcessId> {
        let rate = |process| {
            let amounts =
                self.state.instance().requirement_of(process).iter().zip(lack).zip(&self.scale);
            let (relief, size) =
                amounts.fold((0.0, 0.0), |(relief, size), ((&amount, &lack), scale)| {
                    (
                        relief + lack.clamp(0, amount.into()) as f64 * scale,
                        size + f64::from(amount) * scale,
                    )
                });
            // Of two that relieve as much, the smaller is easier to find a place for.
            (relief > 0.0).then_some((relief - size * 1e-6, process))
        };
        let mut rated: Vec<_> = candidates.filter_map(rate).collect();
        rated.sort_by(|one, other| other.0.total_cmp(&one.0));
        rated.into_iter().map(|(_, process)| process).collect()
    }
}
