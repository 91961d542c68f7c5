//! What groups refuse, and who breaks them.

use super::counts::{Cell, triangle};
use super::{Groups, Place, shortfall};
use crate::model::{GroupKind, Instance, MachineId, ProcessId, Role};
use crate::rules::{Relations, Remedy, Rule, Scope, Start, Step, View, words};

/// A domain's cell before and after a process enters it or leaves it.
#[derive(Clone, Copy)]
struct Change {
    before: Cell,
    after: Cell,
}

impl Change {
    #[inline]
    fn new(before: Cell, place: Place, sign: i32) -> Self {
        Self { before, after: before.changed(place.role, place.has_stayed, sign) }
    }
}

impl Groups {
    /// Whether moving a process could lower the shortfall of one of its groups.
    pub fn is_to_blame(&self, view: View, process: ProcessId, role: Role) -> bool {
        let status = &self.status[role.group as usize];
        let machine = view.machine(process);
        let Some(place) = Place::of(view.instance, process, role, machine) else {
            let kind = view.instance.groups().groups[role.group as usize].kind;
            return machine.exists() && matches!(kind, GroupKind::AtLeast | GroupKind::Skew);
        };
        let rest = self.cell(place).changed(place.role, place.has_stayed, -1);
        match place.group.kind {
            GroupKind::AtLeast => rest.all.members > 0,
            // Any domain can spare a member for the emptiest, if that is what holds the rest down.
            GroupKind::Skew => {
                rest.all.members > status.least || rest.all.members + 1 == status.most
            }
            GroupKind::Evacuate => true,
            _ => !rest.admits(place.group, place.role, 0),
        }
    }

    /// The first of a process's groups that refuses its move. A plan may bring a group to its
    /// ceiling, or keep it as it is above that.
    pub fn refusing(&self, view: View, process: ProcessId, to: MachineId) -> Option<Role> {
        self.all_refusing(view, process, to).next()
    }

    #[inline]
    pub fn all_refusing(
        &self,
        view: View,
        process: ProcessId,
        to: MachineId,
    ) -> impl Iterator<Item = Role> {
        view.instance.groups().roles(process).iter().copied().filter(move |&role| {
            let status = &self.status[role.group as usize];
            let group = &view.instance.groups().groups[role.group as usize];
            let (after, is_admitted) =
                self.try_out(view.instance, process, role, [view.machine(process), to]);
            // Of two that must be near each other, one has to go first.
            let may_lapse = group.kind == GroupKind::Near && !group.is_strict;
            (group.is_enforced && !is_admitted)
                || (after > status.shortfall.max(status.ceiling) && !may_lapse)
        })
    }

    /// A group's shortfall after a move, and whether the platform would admit the process.
    fn try_out(
        &self,
        instance: &Instance,
        process: ProcessId,
        role: Role,
        ends: [MachineId; 2],
    ) -> (i64, bool) {
        let status = &self.status[role.group as usize];
        let group = &instance.groups().groups[role.group as usize];
        let [from, to] = ends.map(|machine| Place::of(instance, process, role, machine));
        let left = from.map(|place| Change::new(self.cell(place), place, -1));
        let entered = to.map(|place| {
            let is_same_domain = from.is_some_and(|from| from.domain == place.domain);
            let cell = match left {
                Some(left) if is_same_domain => left.after,
                _ => self.cell(place),
            };
            Change::new(cell, place, 1)
        });
        let changes = || left.iter().chain(&entered);
        let least = left.map_or(status.least, |left| status.least.min(left.after.all.members));
        let is_admitted = to
            .zip(entered)
            .is_none_or(|(place, entered)| entered.before.admits(group, place.role, least));
        if group.kind != GroupKind::Skew {
            let was_unplaced = group.kind == GroupKind::AtLeast && !ends[0].exists();
            let change: i64 = changes()
                .map(|Change { before, after }| after.term(group) - before.term(group))
                .sum();
            return (shortfall(group, status.sum + change - i64::from(was_unplaced)), is_admitted);
        }
        let domains = |members: u32| {
            let has = |cell: &Cell| i64::from(cell.all.members == members);
            let change: i64 =
                changes().map(|Change { before, after }| has(after) - has(before)).sum();
            i64::from(self.levels[(status.levels + members) as usize].domains) + change
        };
        let highest = (least + u32::from(domains(least) == 0)).saturating_add(group.limit);
        let above = highest.saturating_add(1)..=status.most + 1;
        (above.map(|members| domains(members) * triangle(members - highest)).sum(), is_admitted)
    }

    /// The groups of a process that are violated.
    fn violated(&self, view: View, process: ProcessId) -> impl Iterator<Item = Role> {
        let roles = view.instance.groups().roles(process).iter().copied();
        roles.filter(|role| self.status[role.group as usize].violations() > 0)
    }
}

impl Rule for Groups {
    #[inline]
    fn violations(&self) -> u64 {
        self.violations + self.swaps.as_ref().map_or(0, |swaps| swaps.count)
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        if !self.is_empty() {
            self.follow(scope, step);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        self.violated(view, process).any(|role| self.is_to_blame(view, process, role))
    }

    fn helpers<'a>(&self, view: View<'a>, process: ProcessId) -> Option<&'a [ProcessId]> {
        let blamed =
            self.violated(view, process).filter(|&role| self.is_to_blame(view, process, role));
        let mut groups = blamed.map(|role| &view.instance.groups().groups[role.group as usize]);
        groups.find(|group| group.kind == GroupKind::Near).map(|group| &group.others[..])
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        self.refusing(view, process, to).is_some()
    }

    fn refusal(&self, view: View, process: ProcessId, to: MachineId) -> String {
        let group = self.refusing(view, process, to).map(|role| role.group);
        format!("ruled out by the rule {}", words::listed("rule", group))
    }

    /// Those in the way may leave the domain. Otherwise the group may get a process where it
    /// lacks one: in the domain entered, in the one left, or in an emptier one.
    fn remedies(&self, view: View, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let Some(role) = self.refusing(view, process, to) else { return Vec::new() };
        let number = role.group as usize;
        let index = view.instance.groups();
        let group = &index.groups[number];
        let domains = &index.domains[number];
        let left = domains.of(view.machine(process));
        let entered = domains.of(to);
        let remedy = |&helper: &ProcessId| {
            let own = domains.of(view.machine(helper));
            let kind = group.kind;
            let helps = move |_: &Relations, view: View, to| {
                let domain = view.instance.groups().domains[number].of(to);
                domain != own
                    && match kind {
                        GroupKind::Near => domain == if role.is_member { entered } else { left },
                        _ => domain != entered,
                    }
            };
            (kind == GroupKind::Near || own == entered)
                .then(|| Remedy { process: helper, helps: Box::new(helps) })
        };
        let members = group.members.iter().filter(|_| group.kind != GroupKind::Near);
        members.chain(&group.others).filter_map(remedy).collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        self.violated(view, restart.process).find_map(|role| {
            let group = &view.instance.groups().groups[role.group as usize];
            let all = group.members.iter().chain(&group.others).copied();
            let mut pending = all.filter(|&process| view.machine(process) != goal[process.index()]);
            pending
                .clone()
                .find(|&process| self.is_broken_by(view, process))
                .or_else(|| pending.next())
        })
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        (0..self.status.len()).find_map(|group| super::explain::impossibility(start, group))
    }
}
