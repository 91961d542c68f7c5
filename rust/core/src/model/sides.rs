//! An index of the groups that keep two lists of processes apart on each machine.
//!
//! A service may be in hundreds of such groups, of which a move touches only those whose other list
//! has a process on the same machine. So each distinct list is a *side*, and the groups are found
//! from the few sides that meet on a machine.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::by_process::ByProcess;
use super::{Domains, Group, GroupKind, ProcessId, Role};

#[derive(Debug, Default)]
pub struct Sides {
    /// For each group, the sides of its members and of its others, if it is indexed here.
    of_group: Vec<Option<[u32; 2]>>,
    of_process: ByProcess<u32>,
    /// For two sides, the roles of the first in the groups that have both.
    between: FxHashMap<[u32; 2], Vec<Role>>,
    /// For each side, the bits of the sides that it shares a group with. They spare most look-ups.
    opposed: Vec<[u64; 4]>,
}

/// The word and the bit of a side. Many sides have the same.
#[inline]
fn bit_of(side: u32) -> (usize, u64) {
    (side as usize / 64 % 4, 1 << (side % 64))
}

impl Sides {
    /// It is empty unless it makes a move quicker than going through the `roles` does.
    pub(super) fn new(groups: &[Group], domains: &[Arc<Domains>], roles: &ByProcess<Role>) -> Self {
        let mut fits: Vec<_> = groups.iter().zip(domains).map(could_have_sides).collect();
        for (_, role) in roles.entries().filter(|(_, role)| role.is_member && role.is_other) {
            fits[role.group as usize] = false;
        }
        let sides = Self::of_groups(groups, &fits);
        let machines = domains.first().map_or(0, |domains| domains.machine_count());
        let meetings = sides.of_process.total().pow(2) / machines.max(1);
        let spared = roles.entries().filter(|(_, role)| fits[role.group as usize]).count();
        if meetings < spared { sides } else { Self::default() }
    }

    fn of_groups(groups: &[Group], fits: &[bool]) -> Self {
        let mut sides = Self::default();
        let mut numbers = FxHashMap::default();
        for ((number, group), &fits) in (0..).zip(groups).zip(fits) {
            let own = fits.then(|| {
                [&group.members, &group.others].map(|list| {
                    let next = numbers.len() as u32;
                    *numbers.entry(list).or_insert(next)
                })
            });
            if let Some([members, others]) = own {
                for (key, is_member) in [([members, others], true), ([others, members], false)] {
                    let role = Role { group: number, is_member, is_other: !is_member };
                    sides.between.entry(key).or_default().push(role);
                }
            }
            sides.of_group.push(own);
        }
        sides.opposed = vec![[0; 4]; numbers.len()];
        for &[own, other] in sides.between.keys() {
            let (word, bit) = bit_of(other);
            sides.opposed[own as usize][word] |= bit;
        }
        let mut entries: Vec<_> = (numbers.into_iter())
            .flat_map(|(list, side)| list.iter().map(move |&process| (process, side)))
            .collect();
        entries.sort_unstable();
        entries.dedup();
        Self { of_process: ByProcess::new(entries.into_iter()), ..sides }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.of_group.is_empty()
    }

    #[inline]
    pub fn of_group(&self, group: usize) -> Option<[u32; 2]> {
        *self.of_group.get(group)?
    }

    #[inline]
    pub fn of_process(&self, process: ProcessId) -> &[u32] {
        self.of_process.of(process)
    }

    #[inline]
    pub fn between(&self, own: u32, other: u32) -> &[Role] {
        let (word, bit) = bit_of(other);
        if self.opposed[own as usize][word] & bit == 0 {
            return &[];
        }
        self.between.get(&[own, other]).map_or(&[], Vec::as_slice)
    }
}

/// An enforced group also minds who has moved, which the sides do not tell. Where every machine is
/// a domain, it has its own number as one.
fn could_have_sides((group, domains): (&Group, &Arc<Domains>)) -> bool {
    group.kind == GroupKind::Apart
        && !group.is_enforced
        && domains.count as usize == domains.machine_count()
}
