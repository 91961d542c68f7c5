//! Rules between any processes, over any scope: their data, and an index of it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::by_process::ByProcess;
use super::sides::Sides;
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
    /// No member shares a domain with more than `limit` of `others`, itself apart.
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
                && group.among.is_none_or(|set| set < self.machine_sets.len())
                && group
                    .members
                    .iter()
                    .chain(&group.others)
                    .all(|process| process.index() < processes)
        };
        let is_domain = |&domain: &u32| domain == NO_DOMAIN || (domain as usize) < machines;
        self.groups.iter().all(is_sound)
            && self
                .scopes
                .iter()
                .all(|scope| scope.len() == machines && scope.iter().all(is_domain))
            && self.machine_sets.iter().flatten().all(|machine| machine.index() < machines)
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
        let mut numbers = FxHashMap::default();
        let mut machines = 0;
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
        for &domain in of_machine.iter().filter(|&&domain| domain != NO_DOMAIN) {
            sizes[domain as usize] += 1;
        }
        let count = numbers.len() as u32;
        let are_machines = machines == numbers.len();
        Self { of_machine, count, are_machines, sizes }
    }

    /// The domains that have no machine but some of these.
    pub fn within(&self, machines: &[MachineId]) -> Vec<u32> {
        let mut domains: Vec<_> = machines.iter().map(|&machine| self.of(machine)).collect();
        domains.sort_unstable();
        let is_whole = |run: &&[u32]| self.sizes.get(run[0] as usize) == Some(&(run.len() as u32));
        domains.chunk_by(|one, other| one == other).filter(is_whole).map(|run| run[0]).collect()
    }

    /// A skew goes on counting the domains that are left out, and all machines of the others.
    fn among(&self, machines: &[MachineId], is_skew: bool) -> Self {
        let mut among = Self::new(machines.iter().map(|&machine| self.of(machine)));
        if is_skew {
            among.count = self.count;
            among.are_machines = self.are_machines;
            for (&own, &machine) in among.of_machine.iter().zip(machines) {
                if own != NO_DOMAIN {
                    among.sizes[own as usize] = self.sizes[self.of(machine) as usize];
                }
            }
        }
        among
    }

    pub(super) fn machine_count(&self) -> usize {
        self.of_machine.len()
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

/// One mention of a process in the lists of a group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    process: ProcessId,
    group: u32,
    is_other: bool,
}

#[derive(Debug, Default)]
pub struct GroupIndex {
    pub groups: Vec<Group>,
    pub domains: Vec<Arc<Domains>>,
    pub sides: Sides,
    roles: ByProcess<Role>,
    /// The roles in the groups without sides. It is empty if no group has any.
    roles_without_sides: ByProcess<Role>,
}

impl GroupIndex {
    pub(super) fn new(list: GroupList, model: &Model, original: &[MachineId]) -> Self {
        let mut domains = domains(&list, model);
        let mut groups = list.groups;
        let is_evacuated = |machine| model.policy.availability(machine) == Availability::Evacuated;
        let has_to_leave = |&process: &ProcessId| {
            is_evacuated(original[process.index()]) && !model.policy.is_daemon(process)
        };
        let members: Vec<_> = model.processes().filter(has_to_leave).collect();
        if !members.is_empty() {
            let labels = model
                .machines()
                .map(|machine| if is_evacuated(machine) { machine.0 } else { NO_DOMAIN });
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
        Self::indexed(groups, domains)
    }

    /// The groups of a component, in its own numbers.
    pub(super) fn among(&self, machines: &[MachineId], processes: &[ProcessId]) -> Self {
        let mut kept: Vec<_> = processes
            .iter()
            .flat_map(|&process| self.roles(process))
            .map(|role| role.group as usize)
            .collect();
        kept.sort_unstable();
        kept.dedup();
        let own = |list: &[ProcessId]| {
            let found = list.iter().flat_map(|process| processes.binary_search(process));
            found.map(|place| ProcessId(place as u32)).collect()
        };
        let mut known = FxHashMap::default();
        let cut = |number: usize| {
            let group = &self.groups[number];
            let whole = &self.domains[number];
            let is_skew = group.kind == GroupKind::Skew;
            let domains = known.entry((Arc::as_ptr(whole), is_skew));
            let domains = domains.or_insert_with(|| Arc::new(whole.among(machines, is_skew)));
            let members = own(&group.members);
            let others = own(&group.others);
            (Group { members, others, ..*group }, domains.clone())
        };
        let (groups, domains) = kept.into_iter().map(cut).unzip();
        Self::indexed(groups, domains)
    }

    /// The groups that bind a restart. One that is neither strict nor enforced refuses nothing.
    pub(super) fn binding(&self) -> Self {
        let all = self.groups.iter().zip(&self.domains);
        let binding = all.filter(|(group, _)| group.is_strict || group.is_enforced);
        let (groups, domains) =
            binding.map(|(group, domains)| (group.clone(), domains.clone())).unzip();
        Self::indexed(groups, domains)
    }

    fn indexed(groups: Vec<Group>, domains: Vec<Arc<Domains>>) -> Self {
        let mut entries = Vec::new();
        for (number, group) in (0..).zip(&groups) {
            let entry = |process, is_other| Entry { process, group: number, is_other };
            entries.extend(group.members.iter().map(|&process| entry(process, false)));
            entries.extend(group.others.iter().map(|&process| entry(process, true)));
        }
        entries.sort_unstable();
        let runs =
            entries.chunk_by(|one, other| (one.process, one.group) == (other.process, other.group));
        let roles = ByProcess::new(runs.map(|run| {
            // A process that is both a member and one of the others has its entry as a member first.
            let (first, last) = (&run[0], &run[run.len() - 1]);
            let is_member = !first.is_other;
            (first.process, Role { group: first.group, is_member, is_other: last.is_other })
        }));
        let sides = Sides::new(&groups, &domains, &roles);
        let roles_without_sides = ByProcess::new(
            (roles.entries().take_while(|_| !sides.is_empty()))
                .filter(|(_, role)| sides.of_group(role.group as usize).is_none())
                .map(|(process, &role)| (process, role)),
        );
        Self { groups, domains, sides, roles, roles_without_sides }
    }

    #[inline]
    pub fn roles(&self, process: ProcessId) -> &[Role] {
        self.roles.of(process)
    }

    #[inline]
    pub fn roles_without_sides(&self, process: ProcessId) -> &[Role] {
        if self.sides.is_empty() { &self.roles } else { &self.roles_without_sides }.of(process)
    }

    /// The lowest limit for each machine that some group surely puts on all of these processes.
    /// Much of the search knows the limits of services, and does better for knowing of this one.
    pub(super) fn limit_for(&self, processes: &[ProcessId], original: &[MachineId]) -> Option<u32> {
        let limit_of = |role: &Role| {
            let group = &self.groups[role.group as usize];
            let domains = &self.domains[role.group as usize];
            let is_member = |&process: &ProcessId| {
                self.roles(process).iter().any(|own| own.group == role.group)
            };
            let holds = || {
                let mut homes: Vec<_> =
                    processes.iter().map(|process| original[process.index()]).collect();
                homes.sort_unstable();
                homes
                    .chunk_by(PartialEq::eq)
                    .all(|crowd| !crowd[0].exists() || crowd.len() <= group.limit as usize)
            };
            let applies = group.kind == GroupKind::AtMost
                && group.limit > 0
                && domains.sizes.len() == domains.of_machine.len()
                && processes.iter().all(is_member)
                && (group.is_strict || (group.is_enforced && holds()));
            applies.then_some(group.limit)
        };
        self.roles(*processes.first()?).iter().filter_map(limit_of).min()
    }
}

/// All that decides which domains a group counts.
#[derive(PartialEq, Eq, Hash)]
struct Counting {
    scope: usize,
    among: Option<usize>,
    needs_open: bool,
    /// For a skew without `among`, its members' sets of allowed machines. `None` is any machine.
    allowed_sets: Option<Vec<Option<u32>>>,
}

impl Counting {
    fn of(group: &Group, model: &Model) -> Self {
        let is_skew = group.kind == GroupKind::Skew;
        let allowed_sets = (is_skew && group.among.is_none()).then(|| {
            let mut sets: Vec<_> =
                group.members.iter().map(|&member| model.policy.allowed.set_of(member)).collect();
            sets.sort_unstable();
            sets.dedup();
            sets
        });
        Self {
            scope: group.scope,
            among: group.among,
            needs_open: is_skew && !group.counts_closed,
            allowed_sets,
        }
    }

    /// For each machine, whether it is counted.
    fn machines(&self, list: &GroupList, model: &Model) -> Vec<bool> {
        let policy = &model.policy;
        let scope = &list.scopes[self.scope];
        let is_available = |machine: &MachineId| {
            !self.needs_open || policy.availability(*machine) == Availability::Open
        };
        if let Some(among) = self.among {
            let mut is_counted = vec![false; scope.len()];
            for machine in list.machine_sets[among].iter().copied().filter(is_available) {
                is_counted[machine.index()] = true;
            }
            return is_counted;
        }
        let Some(sets) = &self.allowed_sets else { return vec![true; scope.len()] };
        let admits_a_member = |&machine: &MachineId| {
            sets.iter().any(|set| set.is_none_or(|set| policy.allowed.contains(set, machine)))
        };
        let usable = model.machines().filter(is_available).filter(admits_a_member);
        let labels: FxHashSet<_> = usable.map(|machine| scope[machine.index()]).collect();
        scope.iter().map(|label| labels.contains(label)).collect()
    }

    fn domains(&self, list: &GroupList, model: &Model) -> Domains {
        let labels = list.scopes[self.scope].iter().zip(self.machines(list, model));
        Domains::new(labels.map(|(&label, is_counted)| if is_counted { label } else { NO_DOMAIN }))
    }
}

/// Groups that count the same domains share them.
fn domains(list: &GroupList, model: &Model) -> Vec<Arc<Domains>> {
    let mut known = FxHashMap::default();
    let mut distinct = FxHashSet::default();
    let domains_of = |group: &Group| {
        let shared = known.entry(Counting::of(group, model)).or_insert_with_key(|counting| {
            let domains = Arc::new(counting.domains(list, model));
            distinct.insert(domains.clone());
            distinct.get(&domains).map_or(domains, Arc::clone)
        });
        Arc::clone(shared)
    };
    list.groups.iter().map(domains_of).collect()
}
