//! What lets parts of the fleet change at the same time without breaking a rule.
//!
//! Parts share no machine, so a rule about single machines is each part's own affair. A rule that
//! reaches across machines reserves something for each part before a round, so that moves which are
//! valid within each part are valid together.

use super::{Relations, View, dependency, group, spread};
use crate::model::{Instance, MachineId};

/// Parts are numbered from one. The rest of the fleet stands still.
pub const NOBODY: u32 = 0;
pub const REST: u32 = u32::MAX;

/// Which part has each machine.
pub struct Partition<'a> {
    parts: &'a [Vec<MachineId>],
    part_of: Vec<u32>,
}

impl Partition<'_> {
    /// Each machine that is in a part, behind that part's number.
    pub fn machines(&self) -> impl Iterator<Item = (u32, MachineId)> {
        (1..)
            .zip(self.parts)
            .flat_map(|(part, machines)| machines.iter().map(move |&machine| (part, machine)))
    }

    /// Who keeps something that `keeper` has, and `machine` too. The rest is the best keeper, as it
    /// binds no part.
    pub fn claim(&self, keeper: u32, machine: MachineId) -> u32 {
        keeper.max(self.part_of[machine.index()])
    }
}

pub struct Reservations {
    parts: u32,
    /// It varies who gets what cannot be divided.
    turn: u32,
    pub(super) spread: spread::Reserved,
    pub(super) dependencies: dependency::Reserved,
    pub(super) groups: group::Reserved,
}

impl Reservations {
    /// The `relations` must hold, and `parts` must share no machine.
    pub fn new(relations: &Relations, view: View, parts: &[Vec<MachineId>], turn: u32) -> Self {
        let mut part_of = vec![REST; view.instance.machine_count()];
        for (part, machines) in (1..).zip(parts) {
            for machine in machines {
                part_of[machine.index()] = part;
            }
        }
        let partition = &Partition { parts, part_of };
        Self {
            parts: parts.len() as u32,
            turn,
            spread: relations.spread.reserve(view, partition),
            dependencies: dependency::Reserved::new(view, partition),
            groups: group::Reserved::new(view, partition, turn),
        }
    }
}

/// The whole fleet, or one part of it with what is reserved for it.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub instance: &'a Instance,
    pub(super) reservations: Option<&'a Reservations>,
    pub(super) part: u32,
}

impl<'a> Scope<'a> {
    pub fn whole(instance: &'a Instance) -> Self {
        Self { instance, reservations: None, part: NOBODY }
    }

    /// `index` is the part's place in the list that `reservations` was made for.
    pub fn part(instance: &'a Instance, reservations: &'a Reservations, index: usize) -> Self {
        Self { instance, reservations: Some(reservations), part: index as u32 + 1 }
    }

    /// This part's share of something spare. `offset` varies which parts get the remainder.
    pub fn share(self, spare: i64, offset: u32) -> i64 {
        self.reservations.map_or(spare, |reserved| {
            let rank = (self.part + offset).wrapping_add(reserved.turn >> 1) % reserved.parts;
            (spare + i64::from(rank)).div_euclid(reserved.parts.into())
        })
    }
}
