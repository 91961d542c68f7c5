//! How far each kind of group is from holding, from the counts of its domains.
//!
//! The measure is its *shortfall*. An excess of `n` in one domain counts as `1 + 2 + ... + n`, so
//! that a group which cannot hold is at least spread evenly.

use crate::model::{Group, GroupKind, Role};

/// Processes of one group in one domain. One that is `both` is among the other two as well.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub members: u32,
    pub others: u32,
    both: u32,
}

impl Counts {
    fn changed(self, role: Role, sign: i32) -> Self {
        let add = |count: u32, applies: bool| count.wrapping_add_signed(sign * i32::from(applies));
        Self {
            members: add(self.members, role.is_member),
            others: add(self.others, role.is_other),
            both: add(self.both, role.is_member && role.is_other),
        }
    }

    /// The sum over the members of the others that each has with it beyond `limit`. None counts as
    /// its own company.
    fn company_beyond(self, limit: u32) -> i64 {
        let beyond = i64::from(self.others.saturating_sub(limit));
        (i64::from(self.members) * beyond - i64::from(self.both)).max(0)
    }

    /// Of `some` of these processes, the members that have none of the others with them.
    fn lonely(self, some: Self) -> i64 {
        match self.others {
            0 => some.members.into(),
            1 => some.both.into(),
            _ => 0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cell {
    pub all: Counts,
    /// Those that are at home. Only an enforced group tells them apart.
    stayed: Counts,
}

impl Cell {
    /// That of a group which is not enforced, and whose two lists share no process.
    pub fn of_sides(members: u32, others: u32) -> Self {
        let all = Counts { members, others, both: 0 };
        Self { all, stayed: all }
    }

    pub fn changed(self, role: Role, has_stayed: bool, sign: i32) -> Self {
        let stayed = self.stayed.changed(role, sign * i32::from(has_stayed));
        Self { all: self.all.changed(role, sign), stayed }
    }

    pub fn has_arrivals(self) -> bool {
        self.all.members > self.stayed.members
    }

    /// What the domain adds to the shortfall or, under `AtLeast`, to the domains in use.
    pub fn term(self, group: &Group) -> i64 {
        match group.kind {
            GroupKind::AtMost => triangle(self.all.members.saturating_sub(group.limit)),
            GroupKind::AtLeast => i64::from(self.all.members > 0),
            GroupKind::Skew => 0,
            GroupKind::Apart => self.all.company_beyond(group.limit),
            GroupKind::Near => self.all.lonely(self.all),
            GroupKind::Evacuate => self.all.members.into(),
        }
    }

    /// The part of that in which a process that has moved is involved.
    pub fn term_of_arrivals(self, group: &Group) -> i64 {
        match group.kind {
            GroupKind::AtMost if self.has_arrivals() => self.term(group),
            GroupKind::Apart => self.term(group) - self.stayed.company_beyond(group.limit),
            GroupKind::Near => self.all.lonely(self.all) - self.all.lonely(self.stayed),
            _ => 0,
        }
    }

    /// Whether the platform would let a process join these. `least` is the emptiest domain's count.
    pub fn admits(self, group: &Group, role: Role, least: u32) -> bool {
        let Counts { members, others, .. } = self.all;
        match group.kind {
            GroupKind::AtMost => members < group.limit,
            GroupKind::Skew => members < least.saturating_add(group.limit),
            GroupKind::Apart => {
                self.all.changed(role, 1).company_beyond(group.limit) == self.term(group)
            }
            GroupKind::Near => !role.is_member || others > 0,
            GroupKind::AtLeast | GroupKind::Evacuate => true,
        }
    }
}

pub fn triangle(excess: u32) -> i64 {
    i64::from(excess) * (i64::from(excess) + 1) / 2
}

/// How many domains of a skew have one number of members.
#[derive(Clone, Copy, Debug, Default)]
pub struct Level {
    pub domains: u32,
    pub with_arrivals: u32,
}
