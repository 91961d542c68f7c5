//! Groups for a test's fleet. Each starts out strict, with every machine a domain of its own.

use crate::model::{Group, GroupKind, ProcessId};

/// The places of the two scopes that a test's fleet has.
const BY_MACHINE: usize = 0;
pub const BY_ZONE: usize = 1;

pub fn at_most(limit: u32, members: &[u32]) -> Group {
    Group { limit, ..group(GroupKind::AtMost, members, &[]) }
}

pub fn at_least(limit: u32, members: &[u32]) -> Group {
    Group { limit, ..group(GroupKind::AtLeast, members, &[]) }
}

pub fn skew(limit: u32, members: &[u32]) -> Group {
    Group { limit, ..group(GroupKind::Skew, members, &[]) }
}

pub fn apart(members: &[u32], others: &[u32]) -> Group {
    group(GroupKind::Apart, members, others)
}

pub fn near(members: &[u32], others: &[u32]) -> Group {
    group(GroupKind::Near, members, others)
}

fn group(kind: GroupKind, members: &[u32], others: &[u32]) -> Group {
    Group {
        kind,
        limit: 0,
        members: members.iter().copied().map(ProcessId).collect(),
        others: others.iter().copied().map(ProcessId).collect(),
        scope: BY_MACHINE,
        among: None,
        counts_closed: false,
        is_strict: true,
        is_enforced: false,
    }
}

impl Group {
    pub(crate) fn by_zone(self) -> Self {
        Self { scope: BY_ZONE, ..self }
    }

    pub(crate) fn not_strict(self) -> Self {
        Self { is_strict: false, ..self }
    }

    pub(crate) fn enforced(self) -> Self {
        Self { is_enforced: true, ..self }
    }

    pub(crate) fn counting_closed(self) -> Self {
        Self { counts_closed: true, ..self }
    }
}
