//! Rules between any processes, over any scope: their data, and an index of it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Availability, MachineId, Model, ProcessId};

/// The domain of a machine that a group does not count.
pub const NO_DOMAIN: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupKind {
    /// No domain has more than `limit` members.
    AtMost,
    /// The members run in at least `limit` domains.
    AtLeast,
    /// The fullest and the emptiest domain differ by at most `limit` members.
    Skew,
    /// No member shares a domain with one of `others`.
    Apart,
    /// Each member shares a domain with one of `others`.
    Near,
    /// No member is in any domain. The index adds one such group, for machines being evacuated.
    Evacuate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    pub kind: GroupKind,
    pub limit: u32,
    pub members: Vec<ProcessId>,
    pub others: Vec<ProcessId>,
    /// Its place among the scopes.
    pub scope: usize,
    /// The place among the machine sets of the only machines that count.
    pub among: Option<usize>,
    /// Whether a skew also counts machines that are not open.
    pub counts_closed: bool,
    /// A strict group must hold. Any other may not get worse.
    pub is_strict: bool,
    /// Whether the platform refuses a process that would break it by arriving.
    pub is_enforced: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GroupList {
    pub groups: Vec<Group>,
    /// Each scope has the domain of each machine, numbered from zero, or `NO_DOMAIN`.
    pub scopes: Vec<Vec<u32>>,
    pub machine_sets: Vec<Vec<MachineId>>,
}

impl GroupList {
    pub(super) fn is_sound(&self, processes: usize, machines: usize) -> bool {
        let is_sound = |group: &Group| {
            group.scope < self.scopes.len()
                && group.among.is_none_or(|it| it < self.machine_sets.len())
                && group.members.iter().chain(&group.others).all(|it| it.index() < processes)
        };
        let is_domain = |&it: &u32| it == NO_DOMAIN || (it as usize) < machines;
        self.groups.iter().all(is_sound)
            && self.scopes.iter().all(|it| it.len() == machines && it.iter().all(is_domain))
            && self.machine_sets.iter().flatten().all(|it| it.index() < machines)
    }
}

/// The domains that a group counts, numbered from zero without gaps.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Domains {
    of_machine: Vec<u32>,
    pub count: u32,
    /// Whether no domain has two machines.
    pub are_machines: bool,
    sizes: Vec<u32>,
}

impl Domains {
    fn new(labels: impl Iterator<Item = u32>) -> Self {
        let (mut numbers, mut machines) = (FxHashMap::default(), 0);
        let number = |label| {
            if label == NO_DOMAIN {
                return label;
            }
            machines += 1;
            let next = numbers.len() as u32;
            *numbers.entry(label).or_insert(next)
        };
        let of_machine: Vec<_> = labels.map(number).collect();
        let mut sizes = vec![0; numbers.len()];
        for &domain in of_machine.iter().filter(|&&it| it != NO_DOMAIN) {
            sizes[domain as usize] += 1;
        }
        let (count, are_machines) = (numbers.len() as u32, machines == numbers.len());
        Self { of_machine, count, are_machines, sizes }
    }

    /// Whether a machine is a domain all by itself.
    pub fn is_alone(&self, machine: MachineId) -> bool {
        self.sizes.get(self.of(machine) as usize) == Some(&1)
    }

    /// A skew goes on counting the domains that are left out, and all machines of the others.
    fn among(&self, machines: &[MachineId], is_skew: bool) -> Self {
        let mut among = Self::new(machines.iter().map(|&it| self.of(it)));
        if is_skew {
            (among.count, among.are_machines) = (self.count, self.are_machines);
            for (&own, &machine) in among.of_machine.iter().zip(machines) {
                if own != NO_DOMAIN {
                    among.sizes[own as usize] = self.sizes[self.of(machine) as usize];
                }
            }
        }
        among
    }

    /// Nowhere has no domain either.
    #[inline]
    pub fn of(&self, machine: MachineId) -> u32 {
        self.of_machine.get(machine.index()).copied().unwrap_or(NO_DOMAIN)
    }
}

/// What a process is to one group.
#[derive(Clone, Copy, Debug)]
pub struct Role {
    pub group: u32,
    pub is_member: bool,
    pub is_other: bool,
}

#[derive(Debug, Default)]
pub struct GroupIndex {
    pub groups: Vec<Group>,
    pub domains: Vec<Arc<Domains>>,
    /// The roles of each process end to end, and where each process's roles start.
    roles: Vec<Role>,
    starts: Vec<u32>,
}

impl GroupIndex {
    pub(super) fn new(list: GroupList, model: &Model, original: &[MachineId]) -> Self {
        let mut domains = domains(&list, model);
        let mut groups = list.groups;
        let is_evacuated = |it| model.policy.availability(it) == Availability::Evacuated;
        let lingers =
            |&it: &ProcessId| is_evacuated(original[it.index()]) && !model.policy.is_daemon(it);
        let members: Vec<_> = model.processes().filter(lingers).collect();
        if !members.is_empty() {
            let labels = model.machines().map(|it| if is_evacuated(it) { it.0 } else { NO_DOMAIN });
            domains.push(Arc::new(Domains::new(labels)));
            groups.push(Group {
                kind: GroupKind::Evacuate,
                limit: 0,
                members,
                others: Vec::new(),
                scope: 0,
                among: None,
                counts_closed: true,
                is_strict: false,
                is_enforced: false,
            });
        }
        Self::indexed(groups, domains, model.process_count())
    }

    /// The groups of a component, in its own numbers.
    pub(super) fn among(&self, machines: &[MachineId], processes: &[ProcessId]) -> Self {
        let mut kept: Vec<_> =
            processes.iter().flat_map(|&it| self.roles(it)).map(|it| it.group as usize).collect();
        kept.sort_unstable();
        kept.dedup();
        let own = |list: &[ProcessId]| {
            let found = list.iter().flat_map(|it| processes.binary_search(it));
            found.map(|at| ProcessId(at as u32)).collect()
        };
        let mut known = FxHashMap::default();
        let cut = |at: usize| {
            let (group, whole) = (&self.groups[at], &self.domains[at]);
            let is_skew = group.kind == GroupKind::Skew;
            let domains = known.entry((Arc::as_ptr(whole), is_skew));
            let domains = domains.or_insert_with(|| Arc::new(whole.among(machines, is_skew)));
            let (members, others) = (own(&group.members), own(&group.others));
            (Group { members, others, ..*group }, domains.clone())
        };
        let (groups, domains) = kept.into_iter().map(cut).unzip();
        Self::indexed(groups, domains, processes.len())
    }

    /// The groups that bind a restart. One that is neither strict nor enforced refuses nothing.
    pub(super) fn binding(&self, processes: usize) -> Self {
        let all =
            self.groups.iter().zip(&self.domains).filter(|it| it.0.is_strict || it.0.is_enforced);
        let (groups, domains) = all.map(|it| (it.0.clone(), it.1.clone())).unzip();
        Self::indexed(groups, domains, processes)
    }

    fn indexed(groups: Vec<Group>, domains: Vec<Arc<Domains>>, processes: usize) -> Self {
        let mut entries = Vec::new();
        for (number, group) in (0..).zip(&groups) {
            entries.extend(group.members.iter().map(|&it| (it, number, false)));
            entries.extend(group.others.iter().map(|&it| (it, number, true)));
        }
        entries.sort_unstable();
        let mut roles = Vec::new();
        let mut starts = vec![0; if groups.is_empty() { 0 } else { processes + 1 }];
        for run in entries.chunk_by(|one, other| (one.0, one.1) == (other.0, other.1)) {
            roles.push(Role {
                group: run[0].1,
                is_member: !run[0].2,
                is_other: run[run.len() - 1].2,
            });
            starts[run[0].0.index() + 1] += 1;
        }
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        Self { groups, domains, roles, starts }
    }

    #[inline]
    pub fn roles(&self, process: ProcessId) -> &[Role] {
        match self.starts.get(process.index()..process.index() + 2) {
            Some(&[start, end]) => &self.roles[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The lowest limit for each machine that some group surely puts on all of these processes.
    /// Much of the search knows the limits of services, and does better for knowing of this one.
    pub(super) fn limit_for(&self, processes: &[ProcessId], original: &[MachineId]) -> Option<u32> {
        let limit_of = |role: &Role| {
            let (group, domains) =
                (&self.groups[role.group as usize], &self.domains[role.group as usize]);
            let has = |&it: &ProcessId| self.roles(it).iter().any(|it| it.group == role.group);
            let holds = || {
                let mut homes: Vec<_> = processes.iter().map(|it| original[it.index()]).collect();
                homes.sort_unstable();
                homes
                    .chunk_by(PartialEq::eq)
                    .all(|it| !it[0].exists() || it.len() <= group.limit as usize)
            };
            let applies = group.kind == GroupKind::AtMost
                && group.limit > 0
                && domains.sizes.len() == domains.of_machine.len()
                && processes.iter().all(has)
                && (group.is_strict || (group.is_enforced && holds()));
            applies.then_some(group.limit)
        };
        self.roles(*processes.first()?).iter().filter_map(limit_of).min()
    }
}

/// Groups that count the same domains share them.
fn domains(list: &GroupList, model: &Model) -> Vec<Arc<Domains>> {
    let (policy, mut by_key, mut distinct) =
        (&model.policy, FxHashMap::default(), FxHashSet::default());
    let of = |group: &Group| {
        let is_skew = group.kind == GroupKind::Skew;
        let needs_open = is_skew && !group.counts_closed;
        let follows_members = is_skew && group.among.is_none();
        let members = group.members.iter().filter(|_| follows_members);
        let mut sets: Vec<_> = members.map(|&it| policy.allowed.set_of(it)).collect();
        sets.sort_unstable();
        sets.dedup();
        let key = (group.scope, group.among, needs_open, follows_members, sets.clone());
        let counted = by_key.entry(key).or_insert_with(|| {
            let scope = &list.scopes[group.scope];
            let is_open =
                |it: &MachineId| !needs_open || policy.availability(*it) == Availability::Open;
            let mut counts = vec![!follows_members && group.among.is_none(); scope.len()];
            for machine in
                group.among.iter().flat_map(|&it| &list.machine_sets[it]).copied().filter(is_open)
            {
                counts[machine.index()] = true;
            }
            if follows_members {
                let admits = |&it: &MachineId| {
                    sets.iter().any(|set| set.is_none_or(|set| policy.allowed.contains(set, it)))
                };
                let usable: FxHashSet<_> = model
                    .machines()
                    .filter(is_open)
                    .filter(admits)
                    .map(|it| scope[it.index()])
                    .collect();
                counts = scope.iter().map(|it| usable.contains(it)).collect();
            }
            let labels =
                scope.iter().zip(counts).map(|(&it, counts)| if counts { it } else { NO_DOMAIN });
            let domains = Arc::new(Domains::new(labels));
            distinct.insert(domains.clone());
            distinct.get(&domains).map_or(domains, Arc::clone)
        });
        Arc::clone(counted)
    };
    list.groups.iter().map(of).collect()
}
