//! Groups: rules between any processes, over any scope.
//!
//! Each group has a shortfall (see `counts`) and a *ceiling* for it. A strict group's ceiling is
//! zero. Any other's is its original shortfall, and the search lowers that as it mends the group.

mod counts;
mod explain;
mod presence;
mod rule;
mod sharing;
mod swaps;
#[cfg(test)]
mod tests;

use super::tally::Tally;
use super::{Scope, Step, View};
use crate::model::{Group, GroupKind, Instance, MachineId, NO_DOMAIN, ProcessId, Role};
use counts::{Cell, Level, triangle};
use presence::Presence;
pub use sharing::Reserved;
use swaps::Swaps;

const NO_CEILING: i64 = i64::MAX / 4;

/// How far the groups are from holding. Less is better, and an evacuation comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortfall {
    pub lingering: i64,
    pub rules: i64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Status {
    /// The sums of the domains' terms. Under `AtLeast`, each unplaced member adds one to the first.
    sum: i64,
    sum_of_arrivals: i64,
    shortfall: i64,
    /// The part of the shortfall that the platform would have refused.
    refused: i64,
    ceiling: i64,
    /// A skew's levels start here, and those in use run from `least` to `most`.
    levels: u32,
    least: u32,
    most: u32,
    /// In a part of an anneal, whether another part has the say over this group.
    is_frozen: bool,
    is_skew: bool,
}

impl Status {
    fn violations(&self) -> u64 {
        ((self.shortfall - self.ceiling).max(0) + self.refused) as u64
    }
}

#[derive(Clone, Debug)]
pub struct Groups {
    status: Vec<Status>,
    /// The cells of groups whose domains are single machines. A part needs only its own of these.
    on_machines: Tally<Cell, u32>,
    in_domains: Tally<Cell, u32>,
    /// The cells of groups with sides follow from this.
    presence: Presence,
    levels: Vec<Level>,
    violations: u64,
    /// The part of that which is the skews'.
    skewness: u64,
    shortfall: Shortfall,
    /// Present while swaps between domains count as violations.
    swaps: Option<Swaps>,
}

/// One process in one of its groups.
#[derive(Clone, Copy)]
struct Place<'a> {
    group: &'a Group,
    role: Role,
    domain: u32,
    is_machine: bool,
    sides: Option<[u32; 2]>,
    has_stayed: bool,
}

impl<'a> Place<'a> {
    /// `None` if the group does not count the process there.
    #[inline]
    fn of(
        instance: &'a Instance,
        process: ProcessId,
        mut role: Role,
        on: MachineId,
    ) -> Option<Self> {
        let number = role.group as usize;
        let group = &instance.groups().groups[number];
        let domains = &instance.groups().domains[number];
        let mut domain = domains.of(on);
        if domain == NO_DOMAIN {
            // A member outside every domain is near nothing. All such share one more cell.
            if group.kind != GroupKind::Near || !on.exists() {
                return None;
            }
            domain = domains.count;
            role.is_other = false;
        }
        let has_stayed = !group.is_enforced || on == instance.home(process);
        let sides = instance.groups().sides.of_group(number);
        Some(Self {
            group,
            role,
            domain,
            is_machine: is_local(instance, number),
            sides,
            has_stayed,
        })
    }
}

/// Whether each cell of a group belongs to one machine.
#[inline]
fn is_local(instance: &Instance, number: usize) -> bool {
    let index = instance.groups();
    let domains = &instance.groups().domains[number];
    domains.are_machines
        && (index.groups[number].kind != GroupKind::Near
            || domains.count as usize == instance.machine_count())
}

impl Groups {
    /// The groups under the original assignment.
    pub fn new(instance: &Instance) -> Self {
        let index = instance.groups();
        let shapes = |local| {
            (index.groups.iter().zip(&index.domains).enumerate()).map(
                move |(number, (group, domains))| {
                    let size = group.members.len() + group.others.len();
                    let has_cells = is_local(instance, number) == local
                        && index.sides.of_group(number).is_none();
                    (domains.count as usize + 1, if has_cells { size } else { 0 })
                },
            )
        };
        let mut groups = Self {
            status: Vec::new(),
            on_machines: Tally::of_shapes(shapes(true)),
            in_domains: Tally::of_shapes(shapes(false)),
            presence: Presence::new(instance),
            levels: Vec::new(),
            violations: 0,
            skewness: 0,
            shortfall: Shortfall::default(),
            swaps: None,
        };
        for (group, domains) in index.groups.iter().zip(&index.domains) {
            let levels = groups.levels.len();
            if group.kind == GroupKind::Skew {
                groups.levels.resize(levels + group.members.len() + 2, Level::default());
                groups.levels[levels].domains = domains.count;
            }
            let sum = if group.kind == GroupKind::AtLeast { group.members.len() as i64 } else { 0 };
            groups.status.push(Status {
                sum,
                levels: levels as u32,
                is_skew: group.kind == GroupKind::Skew,
                ..Status::default()
            });
            groups.measure(group, groups.status.len() - 1);
        }
        for process in instance.processes() {
            let step = Step {
                process,
                service: None,
                from: MachineId::NOWHERE,
                to: instance.home(process),
            };
            groups.follow(Scope::whole(instance), step);
        }
        groups.set_original_ceilings(instance);
        groups
    }

    fn set_original_ceilings(&mut self, instance: &Instance) {
        let index = instance.groups();
        let evacuates = |role: &Role| index.groups[role.group as usize].kind == GroupKind::Evacuate;
        let is_displaced = |&process: &ProcessId| {
            let home = instance.home(process);
            !home.exists()
                || !instance.permits(process, home)
                || index.roles(process).iter().any(evacuates)
        };
        for (number, group) in index.groups.iter().enumerate() {
            if !group.is_strict {
                // What has to move or be placed may leave a group no way to stay as it is.
                let is_disturbed = group.members.iter().chain(&group.others).any(is_displaced);
                let ceiling = if is_disturbed { NO_CEILING } else { self.shortfall_of(number) };
                self.set_ceiling(number, ceiling);
            }
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.status.is_empty()
    }

    pub fn shortfall(&self) -> Shortfall {
        self.shortfall
    }

    pub fn shortfall_of(&self, group: usize) -> i64 {
        self.status[group].shortfall
    }

    pub fn violations_of(&self, group: usize) -> u64 {
        self.status[group].violations()
    }

    pub fn ceiling(&self, group: usize) -> i64 {
        self.status[group].ceiling
    }

    pub fn set_ceiling(&mut self, group: usize, ceiling: i64) {
        let status = &mut self.status[group];
        let before = status.violations();
        status.ceiling = ceiling;
        self.recount(group, before);
    }

    /// Brings the totals up to date with a group that had `before` violations.
    #[inline]
    fn recount(&mut self, group: usize, before: u64) {
        let status = &self.status[group];
        self.violations = self.violations + status.violations() - before;
        if status.is_skew {
            self.skewness = self.skewness + status.violations() - before;
        }
    }

    pub fn skewness(&self) -> u64 {
        self.skewness
    }

    /// From now on, a group may not get worse than it is.
    pub fn keep(&mut self, group: usize) {
        self.set_ceiling(group, self.ceiling(group).min(self.shortfall_of(group)));
    }

    /// From now on, a group that is not strict only refuses what the platform would.
    pub fn lift_ceilings(&mut self, instance: &Instance) {
        for (number, group) in instance.groups().groups.iter().enumerate() {
            if !group.is_strict {
                self.set_ceiling(number, NO_CEILING);
            }
        }
    }

    /// Lets a skew count so many empty domains fewer, or count them again.
    pub fn count_empty_domain(&mut self, instance: &Instance, number: usize, change: i32) {
        let status = &mut self.status[number];
        let levels = &mut self.levels[status.levels as usize..];
        levels[0].domains = levels[0].domains.wrapping_add_signed(change);
        status.least = (0..status.most)
            .find(|&level| levels[level as usize].domains > 0)
            .unwrap_or(status.most);
        self.measure(&instance.groups().groups[number], number);
    }

    /// Starts or ends counting swaps as violations. It never starts where there are some already.
    pub fn forbid_swaps(&mut self, view: Option<View>) {
        self.swaps = view
            .filter(|_| !self.status.is_empty())
            .map(Swaps::new)
            .filter(|swaps| swaps.count == 0);
    }

    pub fn minds_swaps(&self) -> bool {
        self.swaps.is_some()
    }

    /// `other` has the same assignment.
    pub fn adopt_ceilings(&mut self, other: &Self) {
        self.swaps.clone_from(&other.swaps);
        for (group, status) in other.status.iter().enumerate() {
            self.set_ceiling(group, status.ceiling);
        }
    }

    fn cell(&self, place: Place) -> Cell {
        if let Some(sides) = place.sides {
            return self.presence.cell(sides, place.domain as usize);
        }
        let cells = if place.is_machine { &self.on_machines } else { &self.in_domains };
        cells.get(place.role.group, place.domain)
    }

    #[inline(never)]
    fn follow(&mut self, Scope { instance, .. }: Scope, step: Step) {
        if let Some(swaps) = &mut self.swaps {
            swaps.follow(instance, step);
        }
        for &side in instance.groups().sides.of_process(step.process) {
            for (machine, sign) in [(step.from, -1), (step.to, 1)] {
                if machine.exists() {
                    self.follow_side(instance, side, machine.index(), sign);
                }
            }
        }
        for &role in instance.groups().roles_without_sides(step.process) {
            let number = role.group as usize;
            let group = &instance.groups().groups[number];
            for (machine, sign) in [(step.from, -1), (step.to, 1)] {
                match Place::of(instance, step.process, role, machine) {
                    Some(place) => self.count(place, sign),
                    None if group.kind == GroupKind::AtLeast && !machine.exists() => {
                        self.status[number].sum += i64::from(sign);
                    }
                    None => {}
                }
            }
            self.measure(group, number);
        }
    }

    fn count(&mut self, place: Place, sign: i32) {
        let change = |cell: Cell| cell.changed(place.role, place.has_stayed, sign);
        let cells = if place.is_machine { &mut self.on_machines } else { &mut self.in_domains };
        let before = cells.update(place.role.group, place.domain, change);
        let after = change(before);
        let group = place.group;
        let status = &mut self.status[place.role.group as usize];
        status.sum += after.term(group) - before.term(group);
        status.sum_of_arrivals += after.term_of_arrivals(group) - before.term_of_arrivals(group);
        if group.kind == GroupKind::Skew {
            let levels = &mut self.levels[status.levels as usize..];
            for (cell, sign) in [(before, -1), (after, 1)] {
                let level = &mut levels[cell.all.members as usize];
                level.domains = level.domains.wrapping_add_signed(sign);
                level.with_arrivals =
                    level.with_arrivals.wrapping_add_signed(sign * i32::from(cell.has_arrivals()));
            }
            status.least = status.least.min(after.all.members);
            status.most = status.most.max(after.all.members);
            status.least += u32::from(levels[status.least as usize].domains == 0);
            status.most -= u32::from(levels[status.most as usize].domains == 0);
        }
    }

    /// Brings a group's shortfall, and the totals, up to date with its counts.
    fn measure(&mut self, group: &Group, number: usize) {
        let status = &mut self.status[number];
        let total = match group.kind {
            GroupKind::Evacuate => &mut self.shortfall.lingering,
            _ => &mut self.shortfall.rules,
        };
        let before = status.violations();
        *total -= status.shortfall;
        status.shortfall = shortfall(group, status.sum);
        status.refused = status.sum_of_arrivals;
        if group.kind == GroupKind::Skew {
            let highest = status.least.saturating_add(group.limit);
            for members in highest.saturating_add(1)..=status.most {
                let level = self.levels[(status.levels + members) as usize];
                status.shortfall += i64::from(level.domains) * triangle(members - highest);
                status.refused += i64::from(level.with_arrivals) * triangle(members - highest);
            }
        }
        *total += status.shortfall;
        self.recount(number, before);
    }
}

fn shortfall(group: &Group, sum: i64) -> i64 {
    if group.kind == GroupKind::AtLeast { (i64::from(group.limit) - sum).max(0) } else { sum }
}
