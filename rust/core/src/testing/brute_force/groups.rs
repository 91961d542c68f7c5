//! How far each group is from holding, and whether that is allowed.

use std::collections::BTreeSet;

use crate::model::{Availability, Group, GroupKind, MachineId, NO_DOMAIN, ProcessId};
use crate::testing::{Fleet, NOWHERE};

impl Fleet {
    pub(super) fn keeps_group(&self, group: &Group, assignment: &[u32]) -> bool {
        let mut processes = group.members.iter().chain(&group.others);
        let ceiling = if group.is_strict {
            0
        } else if processes.any(|process| self.has_to_move(process.index())) {
            i64::MAX
        } else {
            self.shortfall(group, &self.homes)
        };
        self.shortfall(group, assignment) <= ceiling && !self.platform_refuses(group, assignment)
    }

    fn has_to_move(&self, process: usize) -> bool {
        let home = self.homes[process];
        home == NOWHERE || !self.may_end_on(process, home) || self.is_to_evacuate(process)
    }

    pub fn is_to_evacuate(&self, process: usize) -> bool {
        let policy = &self.model.policy;
        let availability = policy.availability.get(self.homes[process] as usize);
        availability == Some(&Availability::Evacuated) && !policy.daemon[process]
    }

    pub fn shortfall(&self, group: &Group, assignment: &[u32]) -> i64 {
        self.breaches(group, assignment).iter().map(|breach| breach.shortfall).sum()
    }

    /// Whether the group is enforced, and a process that has moved is part of a breach.
    pub fn platform_refuses(&self, group: &Group, assignment: &[u32]) -> bool {
        let has_moved = |process: &usize| assignment[*process] != self.homes[*process];
        let involves_a_move = |breach: &Breach| breach.processes.iter().any(has_moved);
        group.is_enforced && self.breaches(group, assignment).iter().any(involves_a_move)
    }

    fn breaches(&self, group: &Group, assignment: &[u32]) -> Vec<Breach> {
        let domain_of = |process: usize| self.domain(group, assignment[process]);
        let share_a_domain = |one: usize, other: usize| {
            one != other && domain_of(one).is_some() && domain_of(one) == domain_of(other)
        };
        let members = || group.members.iter().copied().map(ProcessId::index);
        let others = || group.others.iter().copied().map(ProcessId::index);
        let domains: BTreeSet<_> =
            self.machines().filter_map(|machine| self.domain(group, machine)).collect();
        let by_domain: Vec<Vec<_>> = domains
            .into_iter()
            .map(|domain| members().filter(|&member| domain_of(member) == Some(domain)).collect())
            .collect();
        let limit = group.limit as usize;
        match group.kind {
            GroupKind::AtMost => crowded(by_domain, limit),
            GroupKind::Skew => {
                let emptiest = by_domain.iter().map(Vec::len).min().unwrap_or(0);
                crowded(by_domain, emptiest + limit)
            }
            GroupKind::AtLeast => {
                let in_use = by_domain.iter().filter(|members| !members.is_empty()).count();
                let unplaced = members().filter(|&member| assignment[member] == NOWHERE).count();
                let shortfall = limit.saturating_sub(in_use + unplaced) as i64;
                vec![Breach { shortfall, processes: Vec::new() }]
            }
            GroupKind::Apart => members()
                .filter_map(|member| {
                    let company = others().filter(|&other| share_a_domain(member, other));
                    let processes: Vec<_> = company.chain([member]).collect();
                    let shortfall = processes.len() as i64 - 1 - limit as i64;
                    (shortfall > 0).then_some(Breach { shortfall, processes })
                })
                .collect(),
            GroupKind::Near => members()
                .filter(|&member| assignment[member] != NOWHERE)
                .filter(|&member| !others().any(|other| share_a_domain(member, other)))
                .map(|member| Breach { shortfall: 1, processes: vec![member] })
                .collect(),
            GroupKind::Evacuate => unreachable!("only the index makes such a group"),
        }
    }

    /// The domain in which a group counts a machine, if it counts it.
    fn domain(&self, group: &Group, machine: u32) -> Option<u32> {
        let list = &self.model.policy.groups;
        let labels = &list.scopes[group.scope];
        let label = *labels.get(machine as usize).filter(|&&label| label != NO_DOMAIN)?;
        let is_skew = group.kind == GroupKind::Skew;
        let is_available = |machine| !is_skew || group.counts_closed || self.is_open(machine);
        let is_usable = |machine| {
            is_available(machine)
                && group.members.iter().any(|member| self.is_allowed(member.index(), machine))
        };
        let counts = match group.among {
            Some(set) => {
                list.machine_sets[set].contains(&MachineId(machine)) && is_available(machine)
            }
            None if is_skew => {
                self.machines().any(|other| labels[other as usize] == label && is_usable(other))
            }
            None => true,
        };
        counts.then_some(label)
    }
}

/// One way in which a group does not hold, and the processes that are part of it.
struct Breach {
    shortfall: i64,
    processes: Vec<usize>,
}

fn crowded(by_domain: Vec<Vec<usize>>, limit: usize) -> Vec<Breach> {
    let breach = |processes: Vec<usize>| {
        let excess = (processes.len() - limit) as i64;
        Breach { shortfall: (1..=excess).sum(), processes }
    };
    by_domain.into_iter().filter(|members| members.len() > limit).map(breach).collect()
}
