//! What lets parts of the fleet change at the same time without breaking a service constraint.
//!
//! Parts share no machine, so capacity and conflicts are their own affair. Spread and dependencies
//! reach across parts. For those, each service in each place has one keeper: a part that has one of
//! its processes there, or the rest of the fleet, which stands still. Only the keeper counts a
//! location towards the spread, and the keeper of a service that others depend on must keep it in
//! the neighborhood. Then moves that are valid within each part are valid together.

use super::State;
use super::tally::Tally;
use crate::model::{Instance, MachineId, ServiceId};

/// Keepers are parts numbered from one, or one of these.
const NOBODY: u32 = 0;
const REST: u32 = u32::MAX;

pub struct Pacts {
    parts: u32,
    /// Varies who gets what cannot be divided.
    turn: u32,
    location_keeper: Tally,
    /// The part that may count a location where a service has no keeper.
    location_owner: Vec<u32>,
    spare_locations: Vec<i64>,
    /// Set only where another part may rely on the service.
    neighborhood_keeper: Tally,
}

impl Pacts {
    /// `state` must meet the service constraints, and `parts` must share no machine.
    pub fn new(state: &State, parts: &[Vec<MachineId>], turn: u32) -> Self {
        let topology = state.instance().topology();
        let mut part_of = vec![REST; state.instance().machine_count()];
        let mut location_owner = vec![NOBODY; topology.location_count];
        let mut first_part_in = vec![NOBODY; topology.neighborhood_count];
        let mut is_shared = vec![false; topology.neighborhood_count];
        for (part, machines) in (1..).zip(parts) {
            for &machine in machines {
                part_of[machine.index()] = part;
                location_owner[topology.location(machine) as usize] = part;
                let neighborhood = topology.neighborhood(machine) as usize;
                if first_part_in[neighborhood] == NOBODY {
                    first_part_in[neighborhood] = part;
                }
                is_shared[neighborhood] |= first_part_in[neighborhood] != part;
            }
        }

        let sizes = || {
            let services = topology.services.iter();
            services.map(|it| it.members.len() * usize::from(it.spreads() || it.has_dependencies()))
        };
        let mut location_keeper = Tally::new(topology.location_count, sizes());
        let mut holder = Tally::new(topology.neighborhood_count, sizes());
        let mut neighborhood_keeper = holder.clone();
        let mut present = Vec::new();
        let services = topology.service_ids().zip(&topology.services);
        for (id, service) in services.filter(|(_, it)| it.spreads() || it.has_dependencies()) {
            for &process in &service.members {
                let machine = state.machine(process);
                if !machine.exists() {
                    continue;
                }
                // The rest is the best keeper, as it binds no part.
                let claim = |keeper: u32| keeper.max(part_of[machine.index()]);
                if service.spreads() {
                    location_keeper.update(id, topology.location(machine), claim);
                }
                let neighborhood = topology.neighborhood(machine);
                if service.has_dependencies() && holder.update(id, neighborhood, claim) == NOBODY {
                    present.push((id, neighborhood));
                }
            }
        }
        for (id, neighborhood) in present {
            let keeper = holder.get(id, neighborhood);
            let relies = |&dependent: &ServiceId| match holder.get(dependent, neighborhood) {
                NOBODY => false,
                REST => true,
                _ => is_shared[neighborhood as usize],
            };
            if keeper == REST || topology.services[id.index()].needed_by.iter().any(relies) {
                neighborhood_keeper.update(id, neighborhood, |_| keeper);
            }
        }
        let spare_locations =
            topology.service_ids().map(|id| state.services().spread.spare(id)).collect();
        let parts = parts.len() as u32;
        Self { parts, turn, location_keeper, location_owner, spare_locations, neighborhood_keeper }
    }
}

/// Who makes sure that a service stays in a neighborhood, for the sake of other parts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    None,
    Ours,
    Theirs,
}

/// The whole fleet, or one part of it under pacts with the others.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub instance: &'a Instance,
    pacts: Option<&'a Pacts>,
    part: u32,
}

impl<'a> Scope<'a> {
    pub fn whole(instance: &'a Instance) -> Self {
        Self { instance, pacts: None, part: NOBODY }
    }

    /// `index` is the part's place in the list that `pacts` was made for.
    pub fn part(instance: &'a Instance, pacts: &'a Pacts, index: usize) -> Self {
        Self { instance, pacts: Some(pacts), part: index as u32 + 1 }
    }

    pub fn is_whole(self) -> bool {
        self.pacts.is_none()
    }

    /// This part's share of something spare. `offset` varies which parts get the remainder.
    pub fn share(self, spare: i64, offset: u32) -> i64 {
        self.pacts.map_or(spare, |pacts| {
            let rank = (self.part + offset).wrapping_add(pacts.turn >> 1) % pacts.parts;
            (spare + i64::from(rank)).div_euclid(pacts.parts.into())
        })
    }

    /// Replaces what a part sees of each service's spare locations by its share of the fleet's.
    pub(super) fn ration_spread(self, spare: &mut [i64]) {
        if let Some(pacts) = self.pacts {
            for (service, (ours, &all)) in (0..).zip(spare.iter_mut().zip(&pacts.spare_locations)) {
                *ours = self.share(all, service);
            }
        }
    }

    #[inline]
    pub(super) fn counts_location(self, service: ServiceId, location: u32) -> bool {
        self.pacts.is_none_or(|pacts| match pacts.location_keeper.get(service, location) {
            NOBODY => pacts.location_owner[location as usize] == self.part,
            keeper => keeper == self.part,
        })
    }

    #[inline]
    pub(super) fn cover(self, service: ServiceId, neighborhood: u32) -> Cover {
        match self.pacts.map(|pacts| pacts.neighborhood_keeper.get(service, neighborhood)) {
            None | Some(NOBODY) => Cover::None,
            Some(keeper) if keeper == self.part => Cover::Ours,
            Some(_) => Cover::Theirs,
        }
    }
}
