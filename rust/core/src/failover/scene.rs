//! A fleet whose moves are over, in which one failure after another is played out and taken back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Failure;
use super::attempt;
use super::excuses::Excuses;
use super::party::Party;
use crate::model::{Availability, GroupKind, Instance, MachineId, ProcessId};
use crate::state::State;

/// The steps for one failure that is hard to decide, and for all those of a scene together. More
/// leave fewer undecided, and make each judgement of a tight fleet slower.
const STEPS_PER_FAILURE: u64 = 100_000;
const STEPS_PER_SCENE: u64 = 500_000;
/// Where several machines fail at once, far more failures share the steps.
const STEPS_PER_WIDE_SCENE: u64 = 2_000_000;
/// So many steps take about as long as the rest of one restart.
const STEPS_PER_RESTART: u64 = 32;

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
    /// It marks the machines of a scenario while its parties are listed.
    pub(super) has_failed: Vec<bool>,
    /// Whether only those restarts count that no other failure can spoil.
    pub(super) is_sheltering: bool,
    /// For each resource, the most that a host has free, and what all have.
    pub(super) most_free: Vec<i64>,
    pub(super) all_free: Vec<i64>,
    /// What each machine would have free with nothing but its daemons.
    room: Vec<i64>,
    most_room: Vec<i64>,
    /// The processes on each machine that are no daemons.
    pub residents: Vec<Vec<ProcessId>>,
    pub steps_left: u64,
    /// The work on scenarios of several machines and on shelters, counted in restarts.
    pub wide_restarts: u64,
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
            most_room: (0..width)
                .map(|resource| {
                    room.iter().skip(resource).step_by(width).copied().fold(0, i64::max)
                })
                .collect(),
            remains: instance.machines().map(is_open).collect(),
            has_failed: vec![false; instance.machine_count()],
            is_sheltering: false,
            steps_left: STEPS_PER_SCENE,
            wide_restarts: 0,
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

    pub(super) fn renew_steps(&mut self) {
        let is_wide = self.state.instance().policy.has_wide_scenarios();
        self.steps_left = if is_wide { STEPS_PER_WIDE_SCENE } else { STEPS_PER_SCENE };
    }

    /// Its room beside its daemons, by which machines can be compared.
    pub(super) fn size(&self, machine: MachineId) -> f64 {
        let room = &self.room[machine.index() * self.all_free.len()..][..self.all_free.len()];
        room.iter().zip(&self.most_room).map(|(&own, &most)| own as f64 / most.max(1) as f64).sum()
    }

    pub(super) fn roominess(&self, machine: MachineId) -> f64 {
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

    /// Plays out a scenario, and takes it back.
    pub fn fail(&mut self, machines: &[MachineId]) -> Failure {
        let instance = self.state.instance().clone();
        let parties = self.parties(machines);
        let remained: Vec<_> = machines.iter().map(|one| self.remains[one.index()]).collect();
        let tolerated = self.state.relations().violations();
        let tied = || {
            let parties = parties.iter().filter(|party| party.is_tied);
            parties.flat_map(|party| party.members.iter().map(|&member| (member, party.home)))
        };
        for &machine in machines {
            self.set_remaining(machine, false);
        }
        for (process, _) in tied() {
            self.state.place(process, MachineId::NOWHERE);
        }
        let skews = self.skews_that_lose(machines, &parties);
        for &(skew, lost) in &skews {
            self.state.groups_mut().count_empty_domain(&instance, skew, -lost);
        }

        let given = self.steps_left.min(STEPS_PER_FAILURE);
        let (failure, steps) =
            attempt::find_restarts(self, &parties, machines.len() > 1, tolerated, given);
        self.steps_left -= steps.further.min(given);
        if machines.len() > 1 || self.is_sheltering {
            self.wide_restarts +=
                parties.len() as u64 + (steps.first_pass + steps.further) / STEPS_PER_RESTART;
        }

        for &(skew, lost) in &skews {
            self.state.groups_mut().count_empty_domain(&instance, skew, lost);
        }
        for (process, home) in tied() {
            self.state.place(process, home);
        }
        for (&machine, remained) in machines.iter().zip(remained) {
            self.set_remaining(machine, remained);
        }
        Failure { machines: machines.to_vec(), ..failure }
    }

    /// What has to restart.
    pub(super) fn parties(&mut self, machines: &[MachineId]) -> Vec<Party> {
        for machine in machines {
            self.has_failed[machine.index()] = true;
        }
        let instance = self.state.instance();
        let policy = &instance.policy;
        let mut excuses = Excuses::new(self, machines);
        let mut parties = Vec::new();
        for &process in machines.iter().flat_map(|machine| &self.residents[machine.index()]) {
            let is_here = |mate| self.state.machine(mate) == self.state.machine(process);
            let mut members: Vec<_> = instance.topology().party(process, is_here).collect();
            // The mates of a process that is lost restart without it.
            members.retain(|&member| policy.is_restartable(member) || policy.is_daemon(member));
            let is_first_member = members.iter().min() == Some(&process);
            if is_first_member && !excuses.cover(&members) {
                parties.push(members);
            }
        }
        let parties = Party::all(instance, parties);
        for machine in machines {
            self.has_failed[machine.index()] = false;
        }
        parties
    }

    /// Each skew that no longer counts some domains, with how many. All machines of such a domain
    /// have failed and all members have left it. The parties must have left already.
    fn skews_that_lose(&self, machines: &[MachineId], parties: &[Party]) -> Vec<(usize, i32)> {
        let index = self.state.instance().groups();
        let leavers = parties.iter().flat_map(|party| &party.members);
        let mut skews: Vec<_> = leavers
            .flat_map(|&leaver| index.roles(leaver))
            .map(|role| role.group as usize)
            .collect();
        skews.retain(|&number| {
            index.groups[number].kind == GroupKind::Skew && !index.groups[number].counts_closed
        });
        skews.sort_unstable();
        skews.dedup();
        let lost_domains = |number: usize| {
            let domains = &index.domains[number];
            let failed = domains.within(machines);
            if failed.is_empty() || failed.len() == domains.count as usize {
                return None;
            }
            let members = index.groups[number].members.iter();
            let mut kept: Vec<_> =
                members.map(|&one| domains.of(self.state.machine(one))).collect();
            kept.retain(|domain| failed.binary_search(domain).is_ok());
            let lost = failed.iter().filter(|domain| !kept.contains(domain)).count();
            (lost > 0).then_some((number, lost as i32))
        };
        skews.into_iter().filter_map(lost_domains).collect()
    }
}
