//! Why a group plainly cannot be kept.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Domains, Group, GroupKind, MachineId, NO_DOMAIN, ProcessId};
use crate::rules::{Start, words};

pub fn impossibility(start: &Start, number: usize) -> Option<String> {
    let index = start.instance.groups();
    let group = &index.groups[number];
    let domains = &*index.domains[number];
    let members: Vec<_> =
        group.members.iter().copied().filter(|&member| start.runs(member)).collect();
    let cause = match group.kind {
        GroupKind::AtMost | GroupKind::Skew
            if group.is_strict
                || (group.is_enforced
                    && members.iter().any(|&member| start.must_leave(member))) =>
        {
            too_few_places(start, group, domains, &members)
        }
        GroupKind::AtLeast if group.is_strict => {
            let usable =
                usable(start, domains, &members).into_iter().filter(|&domain| domain != NO_DOMAIN);
            let reach = usable.count().min(members.len()) + group.members.len() - members.len();
            (reach < group.limit as usize).then(|| {
                format!("it needs {} places, but its processes can reach {reach}", group.limit)
            })
        }
        GroupKind::Apart if group.is_strict => pinned_rivals(start, group, domains),
        GroupKind::Near if group.is_strict => {
            let lonely =
                members.iter().find(|&member| group.others.iter().all(|other| other == member))?;
            Some(format!("there is no process for {} to be near", words::process(*lonely)))
        }
        _ => None,
    }?;
    Some(format!("The rule {} cannot be kept: {cause}.", words::listed("rule", [number as u32])))
}

/// The domains that some of these processes may end in.
fn usable(start: &Start, domains: &Domains, processes: &[ProcessId]) -> FxHashSet<u32> {
    let instance = start.instance;
    let mut sets = FxHashSet::default();
    let homes = processes
        .iter()
        .filter(|&&process| !start.must_leave(process))
        .map(|&process| instance.home(process));
    let mut usable: FxHashSet<_> = homes.map(|home| domains.of(home)).collect();
    for &process in processes {
        if !start.is_pinned(process) && sets.insert(instance.policy.allowed.set_of(process)) {
            let open = instance
                .machines()
                .filter(|&machine: &MachineId| instance.welcomes(process, machine));
            usable.extend(open.map(|machine| domains.of(machine)));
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
    let usable = usable(start, domains, members);
    let limit = group.limit as usize;
    let is_skew = group.kind == GroupKind::Skew;
    // A skew limits each domain like this only while another one stays empty.
    let counted = usable.iter().filter(|&&domain| domain != NO_DOMAIN).count();
    if is_skew && (counted == domains.count as usize || members.len() < group.members.len()) {
        return None;
    }
    let mut staying = FxHashMap::<u32, usize>::default();
    let stays = |&&process: &&ProcessId| {
        if group.is_strict { start.is_pinned(process) } else { !start.must_leave(process) }
    };
    for &process in members.iter().filter(stays) {
        *staying.entry(domains.of(start.instance.home(process))).or_default() += 1;
    }
    staying.remove(&NO_DOMAIN);
    if group.is_strict && staying.values().any(|&count| count > limit) {
        return Some(format!("more than {limit} of its processes are pinned in one place"));
    }
    let places: usize =
        usable.iter().map(|domain| limit.max(staying.get(domain).copied().unwrap_or(0))).sum();
    (!usable.contains(&NO_DOMAIN) && places < members.len()).then(|| {
        let empty = if is_skew { ", since one that it counts stays empty" } else { "" };
        format!(
            "it has {} processes, and the places that they may use take {places}{empty}",
            members.len()
        )
    })
}

fn pinned_rivals(start: &Start, group: &Group, domains: &Domains) -> Option<String> {
    let fixed = |&process: &ProcessId| {
        let domain = domains.of(start.instance.home(process));
        (start.is_pinned(process) && domain != NO_DOMAIN).then_some((domain, process))
    };
    let mut others = FxHashMap::<u32, Vec<ProcessId>>::default();
    for (domain, other) in group.others.iter().filter_map(fixed) {
        others.entry(domain).or_default().push(other);
    }
    group.members.iter().filter_map(fixed).find_map(|(domain, member)| {
        let company = others.get(&domain)?.iter().rev().filter(|&&other| other != member);
        let too_many: Vec<_> = company.take(group.limit as usize + 1).collect();
        (too_many.len() > group.limit as usize).then(|| {
            let rivals = [&member].into_iter().chain(too_many).map(|process| process.0);
            format!("{} are pinned in one place", words::listed("process", rivals))
        })
    })
}
