//! The processes that need not restart in a scenario, since no room would let them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Scene;
use crate::model::{Availability, Domains, GroupKind, MachineId, NO_DOMAIN, ProcessId};

/// For one scenario, whose machines the scene has marked as failed.
pub struct Excuses<'a> {
    scene: &'a Scene,
    failed: &'a [MachineId],
    /// By a rule's domains and a set of allowed machines, as far as they were needed.
    sides: FxHashMap<(*const Domains, Option<u32>), Option<Sides>>,
    /// By a rule and a set of allowed machines.
    is_overfull: FxHashMap<(u32, Option<u32>), bool>,
}

/// How a scenario divides a rule's domains, for the processes with one set of allowed machines.
struct Sides {
    /// Whether each still has a machine that they may use, and how many have.
    is_left: Vec<bool>,
    left: usize,
    failed_machines: Vec<u32>,
}

impl<'a> Excuses<'a> {
    pub fn new(scene: &'a Scene, failed: &'a [MachineId]) -> Self {
        Self { scene, failed, sides: FxHashMap::default(), is_overfull: FxHashMap::default() }
    }

    /// A party is excused if it has a daemon, if no machine that is left could hold it, or if it is
    /// bound to its domain.
    pub fn cover(&mut self, members: &[ProcessId]) -> bool {
        let scene = self.scene;
        let instance = scene.state.instance();
        let allowed = &instance.policy.allowed;
        if members.iter().any(|&member| instance.policy.is_daemon(member)) {
            return true;
        }
        let could_take_it =
            |to: MachineId| !scene.has_failed[to.index()] && scene.could_hold(to, members);
        let has_holder = match allowed.set_of(members[0]) {
            Some(set) => allowed.machines(set).any(could_take_it),
            None => instance.machines().any(could_take_it),
        };
        !has_holder
            || (self.failed.len() > 1 && members.iter().any(|&member| self.is_bound(member)))
    }

    /// Whether it loses a domain of several machines, and a rule that the platform enforces lets
    /// the domains that are left have fewer members than they would get.
    fn is_bound(&mut self, process: ProcessId) -> bool {
        let (scene, failed) = (self.scene, self.failed);
        let instance = scene.state.instance();
        let (index, set) = (instance.groups(), instance.policy.allowed.set_of(process));
        index.roles(process).iter().any(|role| {
            let group = &index.groups[role.group as usize];
            let domains = &index.domains[role.group as usize];
            // A skew that goes on counting an empty domain allows the others its limit and no more.
            let caps_each = group.kind == GroupKind::AtMost
                || (group.kind == GroupKind::Skew && group.counts_closed);
            let own = domains.of(scene.state.machine(process));
            if !group.is_enforced || !caps_each || domains.are_machines || own == NO_DOMAIN {
                return false;
            }
            let sides = self.sides.entry((Arc::as_ptr(domains), set));
            let Some(sides) = sides.or_insert_with(|| Sides::of(scene, failed, domains, process))
            else {
                return false;
            };
            let needs_place = |&&member: &&ProcessId| {
                let machine = scene.state.machine(member);
                let is_in_one_left = sides.is_left.get(domains.of(machine) as usize) == Some(&true);
                is_in_one_left || (machine.exists() && scene.has_failed[machine.index()])
            };
            let is_overfull = || {
                group.members.iter().filter(needs_place).count() > group.limit as usize * sides.left
            };
            !sides.is_left[own as usize]
                && sides.failed_machines[own as usize] > 1
                && *self.is_overfull.entry((role.group, set)).or_insert_with(is_overfull)
        })
    }
}

impl Sides {
    /// There are none if the process may go to a machine that the rule does not count.
    fn of(
        scene: &Scene,
        failed: &[MachineId],
        domains: &Domains,
        process: ProcessId,
    ) -> Option<Self> {
        let instance = scene.state.instance();
        let mut is_left = vec![false; domains.count as usize];
        for machine in instance.machines() {
            let is_up = instance.policy.availability(machine) != Availability::Down;
            if is_up
                && !scene.has_failed[machine.index()]
                && instance.policy.allowed.admits(process, machine)
            {
                *is_left.get_mut(domains.of(machine) as usize)? = true;
            }
        }
        let mut failed_machines = vec![0; is_left.len()];
        for &machine in failed.iter().filter(|&&machine| domains.of(machine) != NO_DOMAIN) {
            failed_machines[domains.of(machine) as usize] += 1;
        }
        let left = is_left.iter().filter(|&&is_left| is_left).count();
        Some(Self { is_left, left, failed_machines })
    }
}
