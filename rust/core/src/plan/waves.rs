//! Packing a safe sequence into waves: each move goes as early as those that it relies on allow.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::sequence::{Batch, free};
use super::transfer::{Kind, Transfer};
use crate::model::{GroupKind, Instance, MachineId, ProcessId, ServiceId, Topology};
use crate::state::State;

struct Schedule {
    /// After all the batches so far.
    state: State,
    per_machine: usize,
    waves: Vec<Vec<Transfer>>,
    /// The first wave after the last restart. Nothing overtakes a restart.
    first_open: usize,
    /// The wave after the last move of each process and of each service.
    process_ready: Vec<usize>,
    service_ready: Vec<usize>,
    /// The wave after each service's last start. Its starts need not wait for each other.
    service_started: Vec<usize>,
    /// The wave after the last batch in each group. Those batches keep the order of the sequence.
    group_ready: Vec<usize>,
    /// The wave after a service last entered or left a neighborhood.
    presence_ready: FxHashMap<(ServiceId, u32), usize>,
    /// Services with a process that stays in a neighborhood throughout, so none need wait for them.
    always_present: FxHashSet<(ServiceId, u32)>,
    /// Who left each machine, the latest wave first.
    departures: Vec<Vec<(Reverse<usize>, ProcessId)>>,
    traffic: FxHashMap<(MachineId, usize), usize>,
}

pub fn from_batches(state: State, batches: &[Batch], per_machine: usize) -> Vec<Vec<Transfer>> {
    let instance = state.instance().clone();
    let topology = instance.topology();
    let movers: FxHashSet<_> = batches.iter().flatten().map(|transfer| transfer.process).collect();
    let stayers = instance
        .processes()
        .filter(|&process| !movers.contains(&process) && state.machine(process).exists());
    let place =
        |process| Some((topology.service(process)?, topology.neighborhood(state.machine(process))));
    let mut schedule = Schedule {
        always_present: stayers.filter_map(place).collect(),
        state,
        per_machine: per_machine.max(1),
        waves: Vec::new(),
        first_open: 0,
        process_ready: vec![0; instance.process_count()],
        service_ready: vec![0; instance.topology().services.len()],
        service_started: vec![0; instance.topology().services.len()],
        group_ready: vec![0; instance.groups().groups.len()],
        presence_ready: FxHashMap::default(),
        departures: vec![Vec::new(); instance.machine_count()],
        traffic: FxHashMap::default(),
    };
    for batch in batches {
        let is_party = |transfer: &Transfer| {
            transfer.kind != Kind::Restart
                && (transfer.from, transfer.to) == (batch[0].from, batch[0].to)
        };
        if batch.iter().all(is_party) {
            schedule.add(batch);
        } else {
            schedule.waves.push(batch.clone());
            schedule.first_open = schedule.waves.len();
            for transfer in batch {
                schedule.state.place(transfer.process, transfer.to);
            }
        }
    }
    schedule.waves
}

impl Schedule {
    /// A party that is larger than the limit for a machine gets its machines to itself.
    fn add(&mut self, party: &[Transfer]) {
        let mut wave = self.first_open;
        for &transfer in party {
            wave = wave.max(self.earliest(transfer));
            self.state.place(transfer.process, transfer.to);
        }
        let machines = [party[0].from, party[0].to].into_iter().filter(|machine| machine.exists());
        let is_busy = |machine, wave| {
            self.traffic
                .get(&(machine, wave))
                .is_some_and(|&moves| moves + party.len() > self.per_machine)
        };
        while machines.clone().any(|machine| is_busy(machine, wave)) {
            wave += 1;
        }
        for machine in machines {
            *self.traffic.entry((machine, wave)).or_default() += party.len();
        }
        for &transfer in party {
            self.record(transfer, wave);
        }
    }

    fn earliest(&self, transfer: Transfer) -> usize {
        let Transfer { process, from, to, .. } = transfer;
        let topology = self.state.instance().topology();
        let own = topology.party(process, |_| true).map(|mate| self.process_ready[mate.index()]);
        let mut wave = own.fold(self.room_ready(process, to), usize::max);
        for group in paced_groups(self.state.instance(), process) {
            wave = wave.max(self.group_ready[group]);
        }
        if let Some(id) = topology.service(process) {
            wave = wave.max(self.service_ready[id.index()]);
            if from.exists() {
                wave = wave.max(self.service_started[id.index()]);
            }
            for neighborhood in crossed(topology, transfer) {
                wave = wave.max(self.dependencies_ready(id, neighborhood));
            }
        }
        wave
    }

    fn record(&mut self, transfer: Transfer, wave: usize) {
        let Transfer { process, from, .. } = transfer;
        let topology = self.state.instance().topology();
        self.process_ready[process.index()] = wave + 1;
        for group in paced_groups(self.state.instance(), process) {
            self.group_ready[group] = wave + 1;
        }
        if let Some(id) = topology.service(process) {
            let ready =
                if from.exists() { &mut self.service_ready } else { &mut self.service_started };
            ready[id.index()] = ready[id.index()].max(wave + 1);
            for neighborhood in crossed(topology, transfer) {
                let ready = self.presence_ready.entry((id, neighborhood)).or_default();
                *ready = (*ready).max(wave + 1);
            }
        }
        if let Some(departures) = self.departures.get_mut(from.index()) {
            departures.insert(
                departures.partition_point(|&(other_wave, _)| other_wave < Reverse(wave)),
                (Reverse(wave), process),
            );
        }
        self.waves.resize(self.waves.len().max(wave + 1), Vec::new());
        self.waves[wave].push(transfer);
    }

    /// The wave after the last change in a neighborhood that bears on a dependency of `id` or on it.
    fn dependencies_ready(&self, id: ServiceId, neighborhood: u32) -> usize {
        let service = &self.state.instance().topology().services[id.index()];
        let may_be_absent =
            |service: &ServiceId| !self.always_present.contains(&(*service, neighborhood));
        let dependents = if may_be_absent(&id) { &service.needed_by[..] } else { &[] };
        let related = service.needs.iter().filter(|needed| may_be_absent(needed)).chain(dependents);
        related
            .filter_map(|&other| self.presence_ready.get(&(other, neighborhood)).copied())
            .max()
            .unwrap_or(0)
    }

    /// The first wave from which `process` fits on `machine`, even if every earlier arrival of
    /// the sequence is there already.
    fn room_ready(&self, process: ProcessId, machine: MachineId) -> usize {
        let instance = self.state.instance();
        if !instance.policy.history.is_empty() {
            // The replay has only shown room once every earlier departure is over.
            let latest = self.departures[machine.index()].first();
            return latest.map_or(0, |&(Reverse(wave), _)| wave + 1);
        }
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

/// The neighborhoods that a transfer leaves and enters, unless they are the same.
fn crossed(topology: &Topology, transfer: Transfer) -> impl Iterator<Item = u32> {
    let ends = [transfer.from, transfer.to]
        .map(|machine| machine.exists().then(|| topology.neighborhood(machine)));
    ends.into_iter().flatten().filter(move |_| ends[0] != ends[1])
}

/// The groups of a process, but for an evacuation, whose moves do not bear on each other.
fn paced_groups(instance: &Instance, process: ProcessId) -> impl Iterator<Item = usize> {
    let groups = instance.groups().roles(process).iter().map(|role| role.group as usize);
    groups.filter(|&group| instance.groups().groups[group].kind != GroupKind::Evacuate)
}
