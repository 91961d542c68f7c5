//! A fleet whose moves are over, in which one failure after another is played out and taken back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Failure;
use super::restart::{self, Party};
use crate::model::{Availability, GroupKind, Instance, MachineId, ProcessId};
use crate::state::State;

/// The steps for the failures that are hard to decide: for one, and for all of a scene together.
const STEPS: [u64; 2] = [100_000, 500_000];

pub struct Scene {
    /// It follows only the processes that a rule ties to others. `free` follows all.
    pub state: State,
    pub(super) free: Vec<i64>,
    /// The open machines, in the order in which they are tried.
    hosts: Arc<[MachineId]>,
    /// The same for each small set of allowed machines, as far as they were needed.
    hosts_of_set: FxHashMap<u32, Arc<[MachineId]>>,
    place_of: Vec<u32>,
    pub(super) remains: Vec<bool>,
    /// For each resource, the most that a host has free, and what all have.
    pub(super) most_free: Vec<i64>,
    pub(super) all_free: Vec<i64>,
    /// What each machine would have free with nothing but its daemons.
    room: Vec<i64>,
    /// The processes on each machine that are no daemons.
    pub residents: Vec<Vec<ProcessId>>,
    pub steps_left: u64,
}

impl Scene {
    pub fn new(instance: &Instance, assignment: &[MachineId]) -> Self {
        let (instance, width) = (Arc::new(instance.settled(assignment)), instance.resource_count());
        let mut state = State::new(instance.clone());
        state.groups_mut().lift_ceilings(&instance);
        let mut room: Vec<_> = instance.capacity.iter().map(|&it| i64::from(it)).collect();
        let (mut free, mut residents) = (room.clone(), vec![Vec::new(); instance.machine_count()]);
        for (process, machine) in instance.processes().zip(assignment).filter(|it| it.1.exists()) {
            let is_daemon = instance.policy.is_daemon(process);
            residents[machine.index()].extend((!is_daemon).then_some(process));
            for (at, &amount) in (machine.index() * width..).zip(instance.requirement_of(process)) {
                free[at] -= i64::from(amount);
                room[at] -= i64::from(amount) * i64::from(is_daemon);
            }
        }
        let is_open = |it: MachineId| instance.policy.availability(it) == Availability::Open;
        let hosts: Arc<[_]> = instance.machines().filter(|&it| is_open(it)).collect();
        let column = |at: usize| hosts.iter().map(move |it| it.index() * width + at);
        let mut scene = Self {
            most_free: (0..width)
                .map(|it| column(it).map(|at| free[at]).fold(0, i64::max))
                .collect(),
            all_free: (0..width).map(|it| column(it).map(|at| free[at].max(0)).sum()).collect(),
            remains: instance.machines().map(is_open).collect(),
            steps_left: STEPS[1],
            state,
            free,
            hosts,
            hosts_of_set: FxHashMap::default(),
            place_of: vec![0; instance.machine_count()],
            room,
            residents,
        };
        let mut rated: Vec<_> = scene.hosts.iter().map(|&it| (scene.roominess(it), it)).collect();
        rated.sort_by(|one, other| other.0.total_cmp(&one.0));
        scene.set_hosts(rated.into_iter().map(|it| it.1).collect());
        scene
    }

    fn set_hosts(&mut self, hosts: Arc<[MachineId]>) {
        (0..).zip(hosts.iter()).for_each(|(place, it)| self.place_of[it.index()] = place);
        self.hosts = hosts;
        self.hosts_of_set.clear();
    }

    /// The machines to try for a process, in their order. Not all of them need be allowed, or open.
    pub(super) fn hosts(&mut self, process: ProcessId) -> Arc<[MachineId]> {
        let allowed = &self.state.instance().policy.allowed;
        let listed = allowed.set_of(process).and_then(|set| Some((set, allowed.as_list(set)?)));
        let Some((set, list)) = listed.filter(|it| 4 * it.1.len() <= self.hosts.len()) else {
            return self.hosts.clone();
        };
        let in_order = || {
            let mut hosts = list.clone();
            hosts.sort_by_key(|it| self.place_of[it.index()]);
            hosts.into()
        };
        self.hosts_of_set.entry(set).or_insert_with(in_order).clone()
    }

    fn roominess(&self, machine: MachineId) -> f64 {
        let shares = self.free(machine).iter().zip(&self.most_free);
        shares.map(|(&free, &most)| (free as f64 / most.max(1) as f64).max(0.0).sqrt()).sum()
    }

    pub fn is_in_use(&self, machine: MachineId) -> bool {
        !self.residents[machine.index()].is_empty()
    }

    pub fn free(&self, machine: MachineId) -> &[i64] {
        &self.free[machine.index() * self.all_free.len()..][..self.all_free.len()]
    }

    /// These machines take only what fits on no other, and in this order.
    pub(super) fn try_last(&mut self, machines: &[MachineId]) {
        if !machines.is_empty() {
            let in_use = self.hosts.iter().filter(|&&it| self.is_in_use(it));
            self.set_hosts(in_use.chain(machines).copied().collect());
        }
    }

    /// An open machine that does not remain takes nothing.
    pub fn set_remaining(&mut self, machine: MachineId, remains: bool) {
        if std::mem::replace(&mut self.remains[machine.index()], remains) != remains {
            let own = &self.free[machine.index() * self.all_free.len()..];
            for (all, &free) in self.all_free.iter_mut().zip(own) {
                *all += if remains { free.max(0) } else { -free.max(0) };
            }
        }
    }

    /// Whether a machine could take these processes if it had nothing but its daemons.
    pub fn could_hold(&self, machine: MachineId, processes: &[ProcessId]) -> bool {
        let (instance, width) = (self.state.instance(), self.all_free.len());
        let amount = |at: usize| -> i64 {
            processes.iter().map(|&it| i64::from(instance.requirement_of(it)[at])).sum()
        };
        instance.policy.availability(machine) != Availability::Down
            && processes.iter().all(|&it| instance.policy.allowed.admits(it, machine))
            && (0..width).all(|at| amount(at) <= self.room[machine.index() * width + at])
    }

    /// The machines that could take one of these processes, in rising order.
    pub(super) fn holders<'a>(
        &self,
        processes: impl Iterator<Item = &'a ProcessId>,
    ) -> Vec<MachineId> {
        let instance = self.state.instance();
        let kind = |&it: &ProcessId| {
            ((instance.policy.allowed.set_of(it), instance.requirement_of(it)), it)
        };
        let kinds: FxHashMap<_, _> = processes.map(kind).collect();
        instance
            .machines()
            .filter(|&to| kinds.values().any(|&it| self.could_hold(to, &[it])))
            .collect()
    }

    pub fn fail(&mut self, machine: MachineId) -> Failure {
        let (instance, parties) = (self.state.instance().clone(), self.parties(machine));
        let (remained, tolerated) =
            (self.remains[machine.index()], self.state.relations().violations());
        let skews = self.skews_that_lose(machine, &parties);
        let tied =
            || parties.iter().filter(|it| it.is_tied).flat_map(|it| it.members.iter().copied());
        self.set_remaining(machine, false);
        for process in tied() {
            self.state.place(process, MachineId::NOWHERE);
        }
        for &it in &skews {
            self.state.groups_mut().count_empty_domain(&instance, it, -1);
        }

        let given = self.steps_left.min(STEPS[0]);
        let (failure, steps) = restart::find(self, machine, &parties, tolerated, given);
        self.steps_left -= steps.min(given);

        for &it in &skews {
            self.state.groups_mut().count_empty_domain(&instance, it, 1);
        }
        for process in tied() {
            self.state.place(process, machine);
        }
        self.set_remaining(machine, remained);
        failure
    }

    /// What has to restart. A party that no other machine could hold is excused.
    fn parties(&self, machine: MachineId) -> Vec<Party> {
        let (instance, mut parties) = (self.state.instance(), Vec::new());
        for &process in &self.residents[machine.index()] {
            let is_here = |mate| self.state.machine(mate) == machine;
            let members: Vec<_> = instance.topology().party(process, is_here).collect();
            let is_held = |to: MachineId| to != machine && self.could_hold(to, &members);
            if members.iter().min() == Some(&process)
                && !members.iter().any(|&it| instance.policy.is_daemon(it))
                && match instance.policy.allowed.set_of(process) {
                    Some(set) => instance.policy.allowed.machines(set).any(is_held),
                    None => instance.machines().any(is_held),
                }
            {
                parties.push(members);
            }
        }
        Party::all(instance, parties)
    }

    /// The skews that no longer count a machine which has failed, as it was a domain by itself and
    /// all their members leave it.
    fn skews_that_lose(&self, machine: MachineId, parties: &[Party]) -> Vec<usize> {
        let index = self.state.instance().groups();
        let leavers = || parties.iter().flat_map(|it| &it.members);
        let mut skews: Vec<_> =
            leavers().flat_map(|&it| index.roles(it)).map(|it| it.group as usize).collect();
        skews.retain(|&at| {
            let (group, domains) = (&index.groups[at], &index.domains[at]);
            let is_gone = |it: &ProcessId| {
                self.state.machine(*it) != machine || leavers().any(|other| other == it)
            };
            group.kind == GroupKind::Skew
                && !group.counts_closed
                && domains.count > 1
                && domains.is_alone(machine)
                && group.members.iter().all(is_gone)
        });
        skews.sort_unstable();
        skews.dedup();
        skews
    }
}
