//! A fleet whose moves are over, in which one failure after another is played out and taken back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Failure;
use super::attempt;
use super::party::Party;
use crate::model::{Availability, GroupKind, Instance, MachineId, ProcessId};
use crate::state::State;

/// The steps for one failure that is hard to decide, and for all those of a scene together. More
/// leave fewer undecided, and make each judgement of a tight fleet slower.
const STEPS_PER_FAILURE: u64 = 100_000;
const STEPS_PER_SCENE: u64 = 500_000;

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
        let instance = Arc::new(instance.settled(assignment));
        let width = instance.resource_count();
        let mut state = State::new(instance.clone());
        state.groups_mut().lift_ceilings(&instance);
        let mut room: Vec<_> =
            instance.capacity.iter().map(|&capacity| i64::from(capacity)).collect();
        let mut free = room.clone();
        for (free, &real) in free.iter_mut().zip(&instance.policy.real_capacity) {
            *free = (*free).min(i64::from(real));
        }
        let mut residents = vec![Vec::new(); instance.machine_count()];
        for (process, machine) in instance.processes().zip(assignment) {
            if !machine.exists() {
                continue;
            }
            let is_daemon = instance.policy.is_daemon(process);
            if !is_daemon {
                residents[machine.index()].push(process);
            }
            for (cell, &amount) in (machine.index() * width..).zip(instance.requirement_of(process))
            {
                // An overloaded machine still takes what needs none of the resource that it lacks.
                free[cell] = (free[cell] - i64::from(amount)).max(0);
                if is_daemon {
                    room[cell] -= i64::from(amount);
                }
            }
        }
        let is_open =
            |machine: MachineId| instance.policy.availability(machine) == Availability::Open;
        let hosts: Arc<[_]> = instance.machines().filter(|&machine| is_open(machine)).collect();
        let free_on_hosts = |resource: usize| {
            let free = &free;
            hosts.iter().map(move |host| free[host.index() * width + resource])
        };
        let mut scene = Self {
            most_free: (0..width)
                .map(|resource| free_on_hosts(resource).fold(0, i64::max))
                .collect(),
            all_free: (0..width).map(|resource| free_on_hosts(resource).sum()).collect(),
            remains: instance.machines().map(is_open).collect(),
            steps_left: STEPS_PER_SCENE,
            state,
            free,
            hosts,
            hosts_of_set: FxHashMap::default(),
            place_of: vec![0; instance.machine_count()],
            room,
            residents,
        };
        let mut rated: Vec<_> =
            scene.hosts.iter().map(|&machine| (scene.roominess(machine), machine)).collect();
        rated.sort_by(|one, other| other.0.total_cmp(&one.0));
        scene.set_hosts(rated.into_iter().map(|(_, machine)| machine).collect());
        scene
    }

    fn set_hosts(&mut self, hosts: Arc<[MachineId]>) {
        (0..).zip(hosts.iter()).for_each(|(place, machine)| self.place_of[machine.index()] = place);
        self.hosts = hosts;
        self.hosts_of_set.clear();
    }

    /// The machines to try for a process, in their order. Not all of them need be allowed, or open.
    pub(super) fn hosts(&mut self, process: ProcessId) -> Arc<[MachineId]> {
        let allowed = &self.state.instance().policy.allowed;
        let listed = allowed.set_of(process).and_then(|set| Some((set, allowed.as_list(set)?)));
        let Some((set, list)) = listed.filter(|(_, list)| 4 * list.len() <= self.hosts.len())
        else {
            return self.hosts.clone();
        };
        let in_order = || {
            let mut hosts = list.clone();
            hosts.sort_by_key(|machine| self.place_of[machine.index()]);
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
            let in_use = self.hosts.iter().filter(|&&machine| self.is_in_use(machine));
            self.set_hosts(in_use.chain(machines).copied().collect());
        }
    }

    /// An open machine that does not remain takes nothing.
    pub fn set_remaining(&mut self, machine: MachineId, remains: bool) {
        if std::mem::replace(&mut self.remains[machine.index()], remains) != remains {
            let own = &self.free[machine.index() * self.all_free.len()..];
            for (all, &free) in self.all_free.iter_mut().zip(own) {
                *all += if remains { free } else { -free };
            }
        }
    }

    /// Whether a machine could take these processes if it had nothing but its daemons.
    pub fn could_hold(&self, machine: MachineId, processes: &[ProcessId]) -> bool {
        let instance = self.state.instance();
        let width = self.all_free.len();
        let amount = |resource: usize| -> i64 {
            processes
                .iter()
                .map(|&process| i64::from(instance.requirement_of(process)[resource]))
                .sum()
        };
        instance.policy.availability(machine) != Availability::Down
            && processes.iter().all(|&process| instance.policy.allowed.admits(process, machine))
            && (0..width)
                .all(|resource| amount(resource) <= self.room[machine.index() * width + resource])
    }

    /// The machines that could take one of these processes, in rising order.
    pub(super) fn holders<'a>(
        &self,
        processes: impl Iterator<Item = &'a ProcessId>,
    ) -> Vec<MachineId> {
        let instance = self.state.instance();
        let kind = |&process: &ProcessId| {
            ((instance.policy.allowed.set_of(process), instance.requirement_of(process)), process)
        };
        let kinds: FxHashMap<_, _> = processes.map(kind).collect();
        instance
            .machines()
            .filter(|&to| kinds.values().any(|&process| self.could_hold(to, &[process])))
            .collect()
    }

    pub fn fail(&mut self, machine: MachineId) -> Failure {
        let instance = self.state.instance().clone();
        let parties = self.parties(machine);
        let remained = self.remains[machine.index()];
        let tolerated = self.state.relations().violations();
        let skews = self.skews_that_lose(machine, &parties);
        let tied = || {
            parties
                .iter()
                .filter(|party| party.is_tied)
                .flat_map(|party| party.members.iter().copied())
        };
        self.set_remaining(machine, false);
        for process in tied() {
            self.state.place(process, MachineId::NOWHERE);
        }
        for &skew in &skews {
            self.state.groups_mut().count_empty_domain(&instance, skew, -1);
        }

        let given = self.steps_left.min(STEPS_PER_FAILURE);
        let (failure, steps) = attempt::find_restarts(self, machine, &parties, tolerated, given);
        self.steps_left -= steps.min(given);

        for &skew in &skews {
            self.state.groups_mut().count_empty_domain(&instance, skew, 1);
        }
        for process in tied() {
            self.state.place(process, machine);
        }
        self.set_remaining(machine, remained);
        failure
    }

    /// What has to restart.
    fn parties(&self, machine: MachineId) -> Vec<Party> {
        let instance = self.state.instance();
        let policy = &instance.policy;
        let mut parties = Vec::new();
        for &process in &self.residents[machine.index()] {
            let is_here = |mate| self.state.machine(mate) == machine;
            let mut members: Vec<_> = instance.topology().party(process, is_here).collect();
            // The mates of a process that is lost restart without it.
            members.retain(|&member| policy.is_restartable(member) || policy.is_daemon(member));
            let is_first_member = members.iter().min() == Some(&process);
            if is_first_member && !self.is_excused(&members, machine) {
                parties.push(members);
            }
        }
        Party::all(instance, parties)
    }

    /// A party need not restart if it has a daemon, or if no other machine could hold it.
    fn is_excused(&self, members: &[ProcessId], failed: MachineId) -> bool {
        let instance = self.state.instance();
        if members.iter().any(|&member| instance.policy.is_daemon(member)) {
            return true;
        }
        let could_take_it = |to: MachineId| to != failed && self.could_hold(to, members);
        match instance.policy.allowed.set_of(members[0]) {
            Some(set) => !instance.policy.allowed.machines(set).any(could_take_it),
            None => !instance.machines().any(could_take_it),
        }
    }

    /// The skews that no longer count a machine which has failed, as it was a domain by itself and
    /// all their members leave it.
    fn skews_that_lose(&self, machine: MachineId, parties: &[Party]) -> Vec<usize> {
        let index = self.state.instance().groups();
        let leavers = || parties.iter().flat_map(|party| &party.members);
        let mut skews: Vec<_> = leavers()
            .flat_map(|&leaver| index.roles(leaver))
            .map(|role| role.group as usize)
            .collect();
        skews.retain(|&number| {
            let group = &index.groups[number];
            let domains = &index.domains[number];
            let is_gone = |member: &ProcessId| {
                self.state.machine(*member) != machine || leavers().any(|other| other == member)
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
