//! What keeps one move from being safe. In a broken fleet, safe means making nothing worse.

use crate::model::{MachineId, ProcessId, ServiceId};
use crate::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The target has too little room.
    Room,
    /// The target runs all that it may of the service.
    Sibling,
    /// The service cannot spare the location.
    Spread,
    /// The target's neighborhood lacks this service.
    Needs(ServiceId),
    /// Without the process, this service would lack it in the neighborhood left.
    NeededBy(ServiceId),
}

pub fn obstacle(state: &State, process: ProcessId, to: MachineId) -> Option<Obstacle> {
    service_obstacle(state, process, to)
        .or_else(|| (!fits(state, process, to)).then_some(Obstacle::Room))
}

/// Room is what is in use now: a finished move holds nothing on the machine that it left.
pub fn fits(state: &State, process: ProcessId, to: MachineId) -> bool {
    let requirement = state.instance().requirement_of(process);
    free(state, to).zip(requirement).all(|(free, &amount)| amount == 0 || i64::from(amount) <= free)
}

pub fn free(state: &State, machine: MachineId) -> impl Iterator<Item = i64> {
    let capacity = state.instance().capacity_of(machine);
    state
        .usage(machine)
        .0
        .iter()
        .zip(capacity)
        .map(|(amounts, &capacity)| i64::from(capacity) - amounts.used)
}

pub fn service_obstacle(state: &State, process: ProcessId, to: MachineId) -> Option<Obstacle> {
    let (topology, services, from) =
        (state.instance().topology(), state.services(), state.machine(process));
    let id = topology.service(process)?;
    let service = &topology.services[id.index()];
    if services.conflicts.is_full(id, to) {
        return Some(Obstacle::Sibling);
    }
    let count =
        |service: &ServiceId, neighborhood| services.dependencies.count(*service, neighborhood);
    let lacking =
        || service.needs.iter().find(|needed| count(needed, topology.neighborhood(to)) == 0);
    if !from.exists() {
        let narrows =
            services.spread.spare(id) <= 0 && services.spread.count(id, topology.location(to)) > 0;
        return if narrows {
            Some(Obstacle::Spread)
        } else {
            lacking().copied().map(Obstacle::Needs)
        };
    }
    let (left, entered) = (topology.location(from), topology.location(to));
    if left != entered
        && service.spreads()
        && services.spread.spare(id) <= 0
        && services.spread.count(id, left) == 1
        && services.spread.count(id, entered) > 0
    {
        return Some(Obstacle::Spread);
    }
    let (left, entered) = (topology.neighborhood(from), topology.neighborhood(to));
    if left == entered {
        return None;
    }
    let leaves_too =
        |&&mate: &&ProcessId| state.machine(mate) == from && topology.service(mate) == Some(id);
    let leaving = topology.mates(process).iter().filter(leaves_too).count().max(1) as u32;
    let stranded = || {
        service.needed_by.iter().find(|other| count(&id, left) == leaving && count(other, left) > 0)
    };
    lacking().copied().map(Obstacle::Needs).or_else(|| stranded().copied().map(Obstacle::NeededBy))
}
