//! How many machines of some set must stay. A minimum says so itself. A rule that limits its
//! members on each machine needs so many of their allowed machines, however small the members are,
//! and a skew needs them in each domain.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::model::{GroupKind, Instance, MachineId, ProcessId};
use crate::search::tuning::WIDE_RULE;
use crate::state::State;

pub struct MachineCounts {
    /// For each machine, the sets that it is in.
    sets_of: Vec<Vec<u32>>,
    /// For each set, how many of its machines must stay.
    needed: Vec<i32>,
}

impl MachineCounts {
    pub fn new(state: &State) -> Self {
        let instance = state.instance();
        let mut needs = Needs::default();
        for minimum in &instance.policy.minimums {
            let mut in_service = minimum.machines.clone();
            in_service.retain(|&machine| !instance.policy.is_closed(machine));
            need(&mut needs, in_service, minimum.count);
        }
        let mut add = |machines: Vec<MachineId>, count: usize| {
            if count as f64 > WIDE_RULE * machines.len() as f64 {
                need(&mut needs, machines, count);
            }
        };
        for (members, limit, binds_restarts) in limited(state) {
            let works = |member: &&ProcessId| {
                state.machine(**member).exists() && !instance.policy.is_daemon(**member)
            };
            let members: Vec<_> = members.iter().filter(works).copied().collect();
            let all_restart = members.iter().all(|&member| instance.policy.is_restartable(member));
            let failures =
                |&member: &ProcessId| instance.policy.protection(state.machine(member)).count;
            let fewest_failures = members.iter().map(failures).min().unwrap_or(0) as usize;
            let spare = if binds_restarts && all_restart { fewest_failures } else { 0 };
            let Some(machines) = allowed(instance, &members, members.len() / limit + spare) else {
                continue;
            };
            for number in skews(state, &members) {
                let (skew, domains) =
                    (instance.groups().groups[number].limit, &instance.groups().domains[number]);
                let slack = skew as usize * (domains.count as usize - 1);
                let fewest = members.len().saturating_sub(slack).div_ceil(domains.count as usize);
                for domain in (0..domains.count).filter(|_| fewest > 0) {
                    let inside =
                        machines.iter().copied().filter(|&machine| domains.of(machine) == domain);
                    add(inside.collect(), fewest.div_ceil(limit) + spare);
                }
            }
            add(machines, members.len().div_ceil(limit) + spare);
        }
        let mut sets_of = vec![Vec::new(); instance.machine_count()];
        for (set, machines) in (0..).zip(needs.keys()) {
            for machine in machines {
                sets_of[machine.index()].push(set);
            }
        }
        Self { sets_of, needed: needs.into_values().collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.needed.is_empty()
    }

    /// For each set, how many more of these machines it has than it needs.
    pub fn spare(&self, machines: impl IntoIterator<Item = MachineId>) -> Vec<i32> {
        let mut spare: Vec<_> = self.needed.iter().map(|needed| -needed).collect();
        machines.into_iter().for_each(|machine| self.count(&mut spare, machine, 1));
        spare
    }

    pub fn count(&self, spare: &mut [i32], machine: MachineId, sign: i32) {
        self.sets_of[machine.index()].iter().for_each(|&set| spare[set as usize] += sign);
    }

    /// Whether no set would lose a machine that it needs.
    pub fn allow(&self, spare: &[i32], closed: &[MachineId], opened: &[MachineId]) -> bool {
        let within = |machines: &[MachineId], set: &u32| {
            machines.iter().filter(|machine| self.sets_of[machine.index()].contains(set)).count()
                as i32
        };
        let mut sets = closed.iter().flat_map(|machine| &self.sets_of[machine.index()]);
        sets.all(|set| within(closed, set) - within(opened, set) <= spare[*set as usize].max(0))
    }
}

/// Each set of machines, with how many of them must stay.
type Needs = IndexMap<Vec<MachineId>, i32, FxBuildHasher>;

fn need(needs: &mut Needs, machines: Vec<MachineId>, count: usize) {
    let count = count.min(machines.len()) as i32;
    needs.entry(machines).and_modify(|most| *most = count.max(*most)).or_insert(count);
}

/// The members and the limit of each such rule, and whether it binds a restart too.
fn limited(state: &State) -> impl Iterator<Item = (&[ProcessId], usize, bool)> {
    let (instance, index) = (state.instance(), state.instance().groups());
    let services = instance.topology().services.iter().filter(|service| service.conflicts());
    let groups =
        index.groups.iter().zip(&index.domains).enumerate().filter(|(number, (group, domains))| {
            group.kind == GroupKind::AtMost
                && group.limit > 0
                && domains.count as usize == instance.machine_count()
                && state.relations().groups.ceiling(*number) == 0
        });
    let groups = groups.map(|(_, (group, _))| {
        (&group.members[..], group.limit as usize, group.is_strict || group.is_enforced)
    });
    services
        .map(|service| (&service.members[..], service.max_per_machine as usize, true))
        .chain(groups)
}

/// The machines in service that any of the members may use, unless `count` is too few of them to
/// matter.
fn allowed(instance: &Instance, members: &[ProcessId], count: usize) -> Option<Vec<MachineId>> {
    let allowed = &instance.policy.allowed;
    let mut sets: Vec<_> = members.iter().map(|&member| allowed.set_of(member)).collect();
    sets.sort_unstable();
    sets.dedup();
    let largest = sets
        .iter()
        .map(|set| set.map_or(instance.machine_count(), |set| allowed.count(set)))
        .max()?;
    let admits = |&to: &MachineId| {
        !instance.policy.is_closed(to)
            && sets.iter().any(|set| set.is_none_or(|set| allowed.contains(set, to)))
    };
    ((count + 1) as f64 > WIDE_RULE * largest as f64)
        .then(|| instance.machines().filter(admits).collect())
}

/// The skews that hold, and that are over just these members.
fn skews<'a>(state: &'a State, members: &'a [ProcessId]) -> impl Iterator<Item = usize> {
    let index = state.instance().groups();
    let roles = members.first().map_or(&[][..], |&first| index.roles(first));
    roles.iter().map(|role| role.group as usize).filter(move |&number| {
        index.groups[number].kind == GroupKind::Skew
            && index.groups[number].members == members
            && (2..=members.len()).contains(&(index.domains[number].count as usize))
            && state.relations().groups.ceiling(number) == 0
    })
}
