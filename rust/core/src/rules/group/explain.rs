//! Why a group plainly cannot be kept.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Domains, Group, GroupKind, MachineId, NO_DOMAIN, ProcessId};
use crate::rules::{Start, words};

pub fn impossibility(start: &Start, at: usize) -> Option<String> {
    let index = start.instance.groups();
    let (group, domains) = (&index.groups[at], &*index.domains[at]);
    let members: Vec<_> = group.members.iter().copied().filter(|&it| start.runs(it)).collect();
    let cause = match group.kind {
        GroupKind::AtMost | GroupKind::Skew
            if group.is_strict
                || (group.is_enforced && members.iter().any(|&it| start.must_leave(it))) =>
        {
            too_few_places(start, group, domains, &members)
        }
        GroupKind::AtLeast if group.is_strict => {
            let usable = usable(start, domains, &members).into_iter().filter(|&it| it != NO_DOMAIN);
            let reach = usable.count().min(members.len()) + group.members.len() - members.len();
            (reach < group.limit as usize).then(|| {
                format!("it needs {} places, but its processes can reach {reach}", group.limit)
            })
        }
        GroupKind::Apart if group.is_strict => pinned_rivals(start, group, domains),
        GroupKind::Near if group.is_strict => {
            let lonely = members.iter().find(|&it| group.others.iter().all(|other| other == it))?;
            Some(format!("there is no process for {} to be near", words::process(*lonely)))
        }
        _ => None,
    }?;
    Some(format!("The rule {} cannot be kept: {cause}.", words::listed("rule", [at as u32])))
}

/// The domains that some of these processes may end in.
fn usable(start: &Start, domains: &Domains, processes: &[ProcessId]) -> FxHashSet<u32> {
    let (instance, mut sets) = (start.instance, FxHashSet::default());
    let homes = processes.iter().filter(|&&it| !start.must_leave(it)).map(|&it| instance.home(it));
    let mut usable: FxHashSet<_> = homes.map(|home| domains.of(home)).collect();
    for &process in processes {
        if !start.is_pinned(process) && sets.insert(instance.policy.allowed.set_of(process)) {
            let open = instance.machines().filter(|&it: &MachineId| instance.welcomes(process, it));
            usable.extend(open.map(|it| domains.of(it)));
        }
    }
    usable
}

fn too_few_places(
    start: &Start,
    group: &Group,
    domains: &Domains,
    members: &[ProcessId],
) -> Option<String> {
    let (usable, limit) = (usable(start, domains, members), group.limit as usize);
    let is_skew = group.kind == GroupKind::Skew;
    // A skew limits each domain like this only while another one stays empty.
    let counted = usable.iter().filter(|&&it| it != NO_DOMAIN).count();
    if is_skew && (counted == domains.count as usize || members.len() < group.members.len()) {
        return None;
    }
    let mut staying = FxHashMap::<u32, usize>::default();
    let stays = |&&it: &&ProcessId| {
        if group.is_strict { start.is_pinned(it) } else { !start.must_leave(it) }
    };
    for &process in members.iter().filter(stays) {
        *staying.entry(domains.of(start.instance.home(process))).or_default() += 1;
    }
    staying.remove(&NO_DOMAIN);
    if group.is_strict && staying.values().any(|&it| it > limit) {
        return Some(format!("more than {limit} of its processes are pinned in one place"));
    }
    let places: usize =
        usable.iter().map(|it| limit.max(staying.get(it).copied().unwrap_or(0))).sum();
    (!usable.contains(&NO_DOMAIN) && places < members.len()).then(|| {
        let empty = if is_skew { ", since one that it counts stays empty" } else { "" };
        format!(
            "it has {} processes, and the places that they may use take {places}{empty}",
            members.len()
        )
    })
}

fn pinned_rivals(start: &Start, group: &Group, domains: &Domains) -> Option<String> {
    let fixed = |&it: &ProcessId| {
        let domain = domains.of(start.instance.home(it));
        (start.is_pinned(it) && domain != NO_DOMAIN).then_some((domain, it))
    };
    let others: FxHashMap<_, _> = group.others.iter().filter_map(fixed).collect();
    group.members.iter().filter_map(fixed).find_map(|(domain, member)| {
        let other = others.get(&domain).filter(|&&it| it != member)?;
        Some(format!("{} are pinned in one place", words::listed("process", [member.0, other.0])))
    })
}
