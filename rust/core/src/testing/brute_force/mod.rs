//! The rules and the costs, each worked out from nothing for a whole assignment.
//!
//! This reads only a fleet's plain tables. It is slow, so that it can be plain.

mod costs;
mod groups;
mod rules;

use super::{Fleet, NOWHERE};
use crate::model::{Availability, Group};

/// Every way to take one item from each list.
pub fn every_choice(options: &[Vec<u32>]) -> Vec<Vec<u32>> {
    let mut choices = vec![Vec::new()];
    for items in options {
        let longer = |choice: &Vec<u32>| -> Vec<_> {
            items.iter().map(|&item| [choice.as_slice(), &[item]].concat()).collect()
        };
        choices = choices.iter().flat_map(longer).collect();
    }
    choices
}

/// The processes that run, each with its machine.
fn running(assignment: &[u32]) -> impl Iterator<Item = (usize, u32)> {
    assignment.iter().copied().enumerate().filter(|&(_, machine)| machine != NOWHERE)
}

/// The tables.
impl Fleet {
    pub fn machines(&self) -> std::ops::Range<u32> {
        0..self.model.machine_count() as u32
    }

    pub fn resources(&self) -> std::ops::Range<usize> {
        0..self.model.resource_count()
    }

    pub fn capacity(&self, machine: u32, resource: usize) -> i64 {
        self.model.capacity[machine as usize * self.resources().len() + resource].into()
    }

    pub fn requirement(&self, process: usize, resource: usize) -> i64 {
        self.model.requirement[process * self.resources().len() + resource].into()
    }

    pub fn used(&self, assignment: &[u32], machine: u32, resource: usize) -> i64 {
        let residents = running(assignment).filter(|&(_, host)| host == machine);
        residents.map(|(process, _)| self.requirement(process, resource)).sum()
    }

    pub fn is_allowed(&self, process: usize, machine: u32) -> bool {
        self.allowed[process].as_ref().is_none_or(|machines| machines.contains(&machine))
    }

    pub fn is_open(&self, machine: u32) -> bool {
        self.model.policy.availability[machine as usize] == Availability::Open
    }

    fn is_closed(&self, machine: u32) -> bool {
        let availability = self.model.policy.availability[machine as usize];
        [Availability::Drained, Availability::Down].contains(&availability)
    }

    /// A process and those that must share its machine.
    pub fn with_mates(&self, process: usize) -> Vec<usize> {
        let sets = &self.model.policy.together;
        let is_mate = |other: usize| sets[process] != u32::MAX && sets[other] == sets[process];
        (0..sets.len()).filter(|&other| other == process || is_mate(other)).collect()
    }

    pub fn groups(&self) -> &[Group] {
        &self.model.policy.groups.groups
    }

    fn machines_of_service(&self, service: u32, assignment: &[u32]) -> Vec<u32> {
        let members = (0..assignment.len()).filter(|&member| self.model.service[member] == service);
        members.map(|member| assignment[member]).collect()
    }
}
