//! How the parts of an anneal share the groups.
//!
//! A group that adds up over single machines is each part's own affair, and spare machines under
//! `AtLeast` are divided. Any other has one owner in a round. Elsewhere its processes keep to their
//! domains, so that the owner's counts stay true.

use super::{Groups, Place, is_local};
use crate::model::{GroupKind, Instance, MachineId, ProcessId};
use crate::rules::reservations::{NOBODY, Partition, REST};
use crate::rules::tally::Tally;
use crate::rules::{Scope, View};

/// The part that owns each group.
pub struct Reserved(Vec<u32>);

impl Reserved {
    /// The owner has one of the group's processes, and `turn` varies which.
    pub(in crate::rules) fn new(view: View, partition: &Partition, turn: u32) -> Self {
        let owner = |members: &[ProcessId]| {
            let (front, back) = members.split_at(turn as usize % members.len().max(1));
            let machines = view.machines_of(back).chain(view.machines_of(front));
            let mut parts = machines.map(|machine| partition.claim(NOBODY, machine));
            parts.find(|&part| part != REST).unwrap_or(NOBODY)
        };
        Self(view.instance.groups().groups.iter().map(|group| owner(&group.members)).collect())
    }
}

impl Groups {
    /// These groups as a part sees them. `placed` lists its processes with their machines.
    pub fn for_part(&self, scope: Scope, placed: &[(ProcessId, MachineId)]) -> Self {
        let instance = scope.instance;
        let index = scope.instance.groups();
        let cells = || {
            let cells =
                placed.iter().take_while(|_| !self.is_empty()).flat_map(|&(process, on)| {
                    index
                        .roles_without_sides(process)
                        .iter()
                        .filter_map(move |&role| Place::of(instance, process, role, on))
                });
            cells.filter(|place| place.is_machine)
        };
        let mut sizes = vec![0; self.status.len()];
        cells().for_each(|place| sizes[place.role.group as usize] += 1);
        let mut on_machines = Tally::of_shapes(
            index.domains.iter().map(|domains| domains.count as usize + 1).zip(sizes),
        );
        for place in cells() {
            on_machines.update(place.role.group, place.domain, |_| self.cell(place));
        }
        let mut part = Self {
            status: self.status.clone(),
            on_machines,
            in_domains: self.in_domains.clone(),
            presence: self.presence.among(placed),
            levels: self.levels.clone(),
            swaps: self.swaps.clone(),
            ..*self
        };
        let owners = scope.reservations.iter().flat_map(|reserved| &reserved.groups.0);
        for (number, (group, &owner)) in index.groups.iter().zip(owners).enumerate() {
            let status = &mut part.status[number];
            if !is_local(instance, number) || group.kind == GroupKind::Skew {
                status.is_frozen = owner != scope.part;
            } else if group.kind == GroupKind::AtLeast {
                let spare = status.sum - (i64::from(group.limit) - status.ceiling).max(0);
                status.sum -= spare - scope.share(spare, number as u32);
                part.measure(group, number);
            } else {
                let shortfall = status.shortfall;
                let spare = status.ceiling - status.shortfall;
                part.set_ceiling(number, shortfall + scope.share(spare, number as u32));
            }
        }
        part
    }

    /// Whether a move would change what the owner of a group relies on.
    pub fn is_frozen(&self, instance: &Instance, process: ProcessId, ends: [MachineId; 2]) -> bool {
        instance.groups().roles_without_sides(process).iter().any(|role| {
            let number = role.group as usize;
            let index = instance.groups();
            // Where an enforced group may be broken, it also matters who has moved.
            let minds_moves = index.groups[number].is_enforced && self.status[number].ceiling > 0;
            self.status[number].is_frozen
                && (minds_moves
                    || index.domains[number].of(ends[0]) != index.domains[number].of(ends[1]))
        })
    }
}
