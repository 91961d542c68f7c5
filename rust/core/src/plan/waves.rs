//! Packing a safe sequence into waves: each move goes as early as those that it relies on allow.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::obstacle::free;
use super::sequence::Step;
use super::transfer::{Kind, Transfer};
use crate::model::{MachineId, ProcessId, ServiceId};
use crate::state::State;

struct Packer {
    /// After all the steps so far.
    state: State,
    per_machine: usize,
    waves: Vec<Vec<Transfer>>,
    /// The first wave after the last restart. Nothing overtakes a restart.
    opening: usize,
    /// The wave after the last move of each process and of each service.
    process_ready: Vec<usize>,
    service_ready: Vec<usize>,
    /// The wave after a service last entered or left a neighborhood.
    presence_ready: FxHashMap<(ServiceId, u32), usize>,
    /// Services with a process that stays in a neighborhood throughout, so none need wait for them.
    anchored: FxHashSet<(ServiceId, u32)>,
    /// Who left each machine, the latest wave first.
    departures: Vec<Vec<(Reverse<usize>, ProcessId)>>,
    traffic: FxHashMap<(MachineId, usize), usize>,
}

pub fn pack(state: State, steps: &[Step], per_machine: usize) -> Vec<Vec<Transfer>> {
    let instance = state.instance().clone();
    let topology = instance.topology();
    let movers: FxHashSet<_> = steps.iter().flatten().map(|transfer| transfer.process).collect();
    let stayers = instance.processes().filter(|process| !movers.contains(process));
    let place =
        |process| Some((topology.service(process)?, topology.neighborhood(state.machine(process))));
    let mut packer = Packer {
        anchored: stayers.filter_map(place).collect(),
        state,
        per_machine: per_machine.max(1),
        waves: Vec::new(),
        opening: 0,
        process_ready: vec![0; instance.process_count()],
        service_ready: vec![0; instance.topology().services.len()],
        presence_ready: FxHashMap::default(),
        departures: vec![Vec::new(); instance.machine_count()],
        traffic: FxHashMap::default(),
    };
    for step in steps {
        if step[0].kind == Kind::Restart {
            packer.waves.push(step.clone());
            packer.opening = packer.waves.len();
        } else {
            packer.add(step[0]);
        }
        for transfer in step {
            packer.state.place(transfer.process, transfer.to);
        }
    }
    packer.waves
}

impl Packer {
    fn add(&mut self, transfer: Transfer) {
        let Transfer { process, from, to, .. } = transfer;
        let instance = self.state.instance().clone();
        let topology = instance.topology();
        let (left, entered) = (topology.neighborhood(from), topology.neighborhood(to));
        let mut wave =
            self.opening.max(self.process_ready[process.index()]).max(self.room_ready(process, to));
        if let Some(id) = topology.service(process) {
            wave = wave.max(self.service_ready[id.index()]);
            if left != entered {
                wave = wave
                    .max(self.dependencies_ready(id, left))
                    .max(self.dependencies_ready(id, entered));
            }
        }
        while [from, to]
            .iter()
            .any(|&machine| self.traffic.get(&(machine, wave)) == Some(&self.per_machine))
        {
            wave += 1;
        }

        self.process_ready[process.index()] = wave + 1;
        if let Some(id) = topology.service(process) {
            self.service_ready[id.index()] = wave + 1;
            if left != entered {
                self.presence_ready.extend([((id, left), wave + 1), ((id, entered), wave + 1)]);
            }
        }
        for machine in [from, to] {
            *self.traffic.entry((machine, wave)).or_default() += 1;
        }
        let departures = &mut self.departures[from.index()];
        departures.insert(
            departures.partition_point(|it| it.0 < Reverse(wave)),
            (Reverse(wave), process),
        );
        self.waves.resize(self.waves.len().max(wave + 1), Vec::new());
        self.waves[wave].push(transfer);
    }

    /// The wave after the last change in a neighborhood that bears on a dependency of `id` or on it.
    fn dependencies_ready(&self, id: ServiceId, neighborhood: u32) -> usize {
        let service = &self.state.instance().topology().services[id.index()];
        let is_loose = |service: &ServiceId| !self.anchored.contains(&(*service, neighborhood));
        let dependents = if is_loose(&id) { &service.needed_by[..] } else { &[] };
        let related = service.needs.iter().filter(|it| is_loose(it)).chain(dependents);
        related
            .filter_map(|&it| self.presence_ready.get(&(it, neighborhood)).copied())
            .max()
            .unwrap_or(0)
    }

    /// The first wave from which `process` fits on `machine`, even if every earlier arrival of
    /// the sequence is there already.
    fn room_ready(&self, process: ProcessId, machine: MachineId) -> usize {
        let instance = self.state.instance();
        let amounts = free(&self.state, machine).zip(instance.requirement_of(process));
        let mut room: Vec<_> = amounts
            .map(|(free, &amount)| if amount == 0 { i64::MAX } else { free - i64::from(amount) })
            .collect();
        for &(Reverse(wave), leaver) in &self.departures[machine.index()] {
            for (room, &amount) in room.iter_mut().zip(instance.requirement_of(leaver)) {
                *room -= i64::from(amount);
            }
            if room.iter().any(|&room| room < 0) {
                return wave + 1;
            }
        }
        0
    }
}
