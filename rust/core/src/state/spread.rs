//! The spread constraint: a service runs in enough locations. An unplaced process counts as one
//! of its own, so that a service is not broken by what it lacks already.

use super::tally::Tally;
use super::{Scope, Step};
use crate::model::{MachineId, ServiceId};

#[derive(Clone, Debug)]
pub struct Spread {
    in_location: Tally,
    /// How many locations each service may still give up; negative where it lacks some.
    spare: Vec<i64>,
    /// The locations lacking, over all services.
    pub violations: u64,
}

impl Spread {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let topology = scope.instance.topology();
        let counted =
            topology.services.iter().zip(sizes).map(|(it, &size)| size * usize::from(it.spreads()));
        let mut in_location = Tally::new(topology.location_count, counted);
        let mut spare: Vec<_> = topology
            .services
            .iter()
            .zip(sizes)
            .map(|(it, &placed)| {
                let unplaced = (it.members.len() - placed) as i64;
                if it.spreads() { unplaced - i64::from(it.spread_min) } else { 0 }
            })
            .collect();
        for &(service, machine) in placed {
            if topology.services[service.index()].spreads() {
                spare[service.index()] +=
                    i64::from(in_location.enter(service, topology.location(machine)));
            }
        }
        scope.ration_spread(&mut spare);
        let violations = spare.iter().map(|&spare| lacking(spare)).sum();
        Self { in_location, spare, violations }
    }

    pub fn count(&self, service: ServiceId, location: u32) -> u32 {
        self.in_location.get(service, location)
    }

    pub fn spare(&self, service: ServiceId) -> i64 {
        self.spare[service.index()]
    }

    #[inline]
    pub fn shift(&mut self, scope: Scope, Step { service, from, to }: Step) {
        let topology = scope.instance.topology();
        let (from, to) = (topology.location(from), topology.location(to));
        if from == to || !topology.services[service.index()].spreads() {
            return;
        }
        let lost = self.in_location.leave(service, from) && scope.counts_location(service, from);
        let won = self.in_location.enter(service, to) && scope.counts_location(service, to);
        self.change(service, i64::from(won) - i64::from(lost));
    }

    /// An unplaced process of a service that spreads is placed.
    pub fn start(&mut self, service: ServiceId, location: u32) {
        let won = self.in_location.enter(service, location);
        self.change(service, i64::from(won) - 1);
    }

    pub fn stop(&mut self, service: ServiceId, location: u32) {
        let lost = self.in_location.leave(service, location);
        self.change(service, 1 - i64::from(lost));
    }

    #[inline]
    fn change(&mut self, service: ServiceId, locations: i64) {
        let spare = &mut self.spare[service.index()];
        self.violations -= lacking(*spare);
        *spare += locations;
        self.violations += lacking(*spare);
    }
}

fn lacking(spare: i64) -> u64 {
    spare.min(0).unsigned_abs()
}
