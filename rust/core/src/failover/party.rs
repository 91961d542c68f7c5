//! What restarts as one after a failure, and how the rules bear on it.

use crate::model::{GroupKind, Instance, MachineId, ProcessId, Service};

/// A process, or those that must stay together.
pub struct Party {
    pub members: Vec<ProcessId>,
    /// The machine that it fails with.
    pub home: MachineId,
    pub demand: Vec<i64>,
    /// Whether any rule ties a member to other processes.
    pub is_tied: bool,
    /// Whether a rule that it breaks by arriving can be mended by one that comes later.
    pub needs_others: bool,
    /// Whether the groups can tell by themselves if it may arrive, which is quicker than trying.
    pub has_only_limits: bool,
}

impl Party {
    /// From the members of each party of one scenario.
    pub fn all(instance: &Instance, lists: Vec<Vec<ProcessId>>) -> Vec<Self> {
        let index = instance.groups();
        let roles = lists.iter().flatten().flat_map(|&member| index.roles(member));
        let mut groups: Vec<_> = roles.map(|role| role.group).collect();
        groups.retain(|&group| {
            matches!(index.groups[group as usize].kind, GroupKind::Skew | GroupKind::Near)
        });
        groups.sort_unstable();
        let shared: Vec<_> =
            groups.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect();
        lists.into_iter().map(|members| Self::new(instance, members, &shared)).collect()
    }

    /// In each of the `shared` groups, one process that restarts can make way for another.
    fn new(instance: &Instance, members: Vec<ProcessId>, shared: &[u32]) -> Self {
        let topology = instance.topology();
        let index = instance.groups();
        let amount = |resource: usize| {
            members.iter().map(|&member| i64::from(instance.requirement_of(member)[resource])).sum()
        };
        let mut services = members
            .iter()
            .filter_map(|&member| topology.service_of(member))
            .map(|(_, service)| service);
        let mut roles = members.iter().flat_map(|&member| index.roles(member));
        let groups = roles.clone().map(|role| &index.groups[role.group as usize]);
        let is_replayed = !instance.policy.history.is_empty();
        Self {
            home: instance.home(members[0]),
            demand: (0..instance.resource_count()).map(amount).collect(),
            is_tied: is_replayed
                || groups.clone().next().is_some()
                || services.clone().any(Service::is_constrained),
            has_only_limits: !is_replayed
                && !services.clone().any(|service| service.spreads() || service.has_dependencies())
                && groups.clone().all(|group| group.kind != GroupKind::Near),
            needs_others: services.any(Service::has_dependencies)
                || roles.any(|role| shared.binary_search(&role.group).is_ok()),
            members,
        }
    }
}
