//! Showing that any few machines may fail, without playing out each set of them.
//!
//! The hosts are dealt into *shelters*. A machine is sheltered if, failing alone, all its processes
//! can restart within each one. When several such machines fail, each takes a shelter that no
//! other has failed in or restarts in. `checker/failover/shelters.py` has the argument.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::party::Party;
use super::{Failure, Scene};
use crate::model::{GroupKind, Instance, MachineId, NO_DOMAIN, ProcessId};
use crate::state::Move;

/// The steps for a machine that is hard to shelter. More leave fewer sets to play out.
const STEPS: u64 = 5_000;

/// Two failed machines in one shelter spoil it for both, so each pair costs one more.
pub fn needed_for(failures: usize) -> usize {
    failures + failures / 2
}

pub fn add(shelters: &mut Vec<Vec<Move>>, number: usize, restarts: impl IntoIterator<Item = Move>) {
    shelters.resize(shelters.len().max(number + 1), Vec::new());
    shelters[number].extend(restarts);
}

/// Leaves in `machines` those that are not sheltered, and gives what they strand.
pub fn seek(
    scene: &mut Scene,
    failures: usize,
    machines: &mut Vec<MachineId>,
    shelters: &mut Vec<Vec<Move>>,
) -> Failure {
    let dealt = deal(scene, needed_for(failures));
    let steps_left = scene.steps_left;
    let mut unsheltered = Failure::default();
    let mut sheltered = machines.clone();
    scene.is_sheltering = true;
    for number in 0..needed_for(failures) {
        for &(host, shelter) in &dealt {
            scene.set_remaining(host, shelter == number);
        }
        sheltered.retain(|&machine| {
            scene.steps_left = STEPS;
            let failure = scene.fail(&[machine]);
            let has_room = failure.stranded.is_empty();
            if has_room {
                add(shelters, number, failure.restarts);
            } else {
                unsheltered.stranded.extend(failure.stranded);
                unsheltered.near_misses.extend(failure.near_misses.into_iter().take(1));
            }
            has_room
        });
    }
    for &(host, _) in &dealt {
        scene.set_remaining(host, true);
    }
    scene.is_sheltering = false;
    scene.steps_left = steps_left;
    machines.retain(|machine| sheltered.binary_search(machine).is_err());
    unsheltered
}

/// Each host that remains, with its shelter. Each shelter gets about as much room of each kind.
fn deal(scene: &Scene, shelters: usize) -> Vec<(MachineId, usize)> {
    let instance = scene.state.instance();
    let kinds = kinds_of_machines(instance, shelters);
    let mut hosts: Vec<_> =
        instance.machines().filter(|host| scene.remains[host.index()]).collect();
    hosts.sort_by(|&one, &other| scene.roominess(other).total_cmp(&scene.roominess(one)));
    let mut in_all = vec![0.0_f64; shelters];
    let mut of_kind = FxHashMap::<u64, Vec<f64>>::default();
    let mut deal_one = |host: MachineId| {
        let own = of_kind.entry(kinds[host.index()]).or_insert_with(|| vec![0.0; shelters]);
        let poorest = (0..shelters).min_by(|&one, &other| {
            own[one].total_cmp(&own[other]).then(in_all[one].total_cmp(&in_all[other]))
        });
        let shelter = poorest.unwrap_or_default();
        own[shelter] += scene.roominess(host);
        in_all[shelter] += scene.roominess(host);
        (host, shelter)
    };
    hosts.into_iter().map(&mut deal_one).collect()
}

/// A number for each machine, which it shares with those in the same pools and domains. A pool that
/// has too few machines for all shelters does not count.
fn kinds_of_machines(instance: &Instance, shelters: usize) -> Vec<u64> {
    let topology = instance.topology();
    let mut kinds: Vec<_> = instance.machines().map(|_| FxHasher::default()).collect();
    for (number, pool) in instance.policy.allowed.pools().enumerate() {
        for machine in pool.iter().filter(|_| pool.len() >= shelters) {
            number.hash(&mut kinds[machine.index()]);
        }
    }
    let mut seen = FxHashSet::default();
    let mut scopes: Vec<_> = instance.groups().domains.iter().collect();
    scopes.retain(|domains| !domains.are_machines && seen.insert(Arc::as_ptr(domains)));
    let shares_locations = topology.location_count < instance.machine_count();
    for (machine, kind) in instance.machines().zip(&mut kinds) {
        for domains in &scopes {
            domains.of(machine).hash(kind);
        }
        shares_locations.then(|| topology.location(machine)).hash(kind);
        topology.neighborhood(machine).hash(kind);
    }
    kinds.iter().map(Hasher::finish).collect()
}

/// Whether a restart keeps its rules whatever other machines fail and restart elsewhere. It does if
/// it changes no domain's count, or if its rule is about single machines and asks only of this one.
pub fn is_independent(scene: &Scene, party: &Party, to: MachineId) -> bool {
    let instance = scene.state.instance();
    let (topology, index) = (instance.topology(), instance.groups());
    let count_after = |members: &[ProcessId]| {
        let is_there = |member: &&ProcessId| {
            scene.state.machine(**member) == to || party.members.contains(member)
        };
        members.iter().filter(is_there).count()
    };
    let keeps_group = |number: usize| {
        let (group, domains) = (&index.groups[number], &index.domains[number]);
        let has_at_most = |most| domains.of(to) != NO_DOMAIN && count_after(&group.members) <= most;
        domains.of(to) == domains.of(party.home)
            || domains.are_machines
                && match group.kind {
                    GroupKind::AtLeast => has_at_most(1),
                    GroupKind::Skew => has_at_most(group.limit as usize),
                    _ => true,
                }
    };
    let keeps_service = |member: ProcessId| {
        topology.service_of(member).is_none_or(|(_, service)| {
            let keeps_spread = !service.spreads()
                || topology.location(to) == topology.location(party.home)
                || (topology.location_count == instance.machine_count()
                    && count_after(&service.members) == 1);
            let is_near = topology.neighborhood(to) == topology.neighborhood(party.home);
            keeps_spread && (is_near || !service.has_dependencies())
        })
    };
    party.members.iter().all(|&member| {
        keeps_service(member)
            && index.roles(member).iter().all(|role| keeps_group(role.group as usize))
    })
}
