//! Whether an assignment is valid.

use std::collections::BTreeSet;

use super::running;
use crate::testing::{Fleet, NOWHERE};

impl Fleet {
    pub fn is_valid(&self, assignment: &[u32]) -> bool {
        (0..assignment.len()).all(|process| self.may_end_on(process, assignment[process]))
            && self.keeps_capacity(assignment)
            && self.keeps_services_and_mates(assignment)
            && self.groups().iter().all(|group| self.keeps_group(group, assignment))
    }

    pub(super) fn may_end_on(&self, process: usize, machine: u32) -> bool {
        let is_daemon = self.model.policy.daemon[process];
        if machine == NOWHERE {
            self.homes[process] == NOWHERE
        } else if machine == self.homes[process] {
            self.is_allowed(process, machine) && (is_daemon || !self.is_closed(machine))
        } else {
            self.is_allowed(process, machine) && !is_daemon && self.is_open(machine)
        }
    }

    pub fn keeps_capacity(&self, assignment: &[u32]) -> bool {
        let held = |machine: u32, resource: usize| -> i64 {
            let holds = |&process: &usize| {
                assignment[process] == machine
                    || (self.model.transient[resource] && self.homes[process] == machine)
            };
            let holders = (0..assignment.len()).filter(holds);
            holders.map(|process| self.requirement(process, resource)).sum()
        };
        self.machines().all(|machine| {
            let fits = |resource| held(machine, resource) <= self.capacity(machine, resource);
            self.resources().all(fits)
        })
    }

    pub fn keeps_services_and_mates(&self, assignment: &[u32]) -> bool {
        self.keeps_conflicts(assignment)
            && self.keeps_spread(assignment)
            && self.keeps_dependencies(assignment)
            && self.keeps_together(assignment)
    }

    fn keeps_conflicts(&self, assignment: &[u32]) -> bool {
        running(assignment).all(|(process, machine)| {
            let service = self.model.service[process];
            let hosts = self.machines_of_service(service, assignment);
            let sharing = hosts.iter().filter(|&&host| host == machine).count();
            sharing <= self.model.policy.max_per_machine[service as usize] as usize
        })
    }

    fn keeps_spread(&self, assignment: &[u32]) -> bool {
        (0..).zip(&self.model.spread_min).all(|(service, &least)| {
            let hosts = self.machines_of_service(service, assignment);
            let unplaced = hosts.len() - running(&hosts).count();
            let locations: BTreeSet<_> =
                running(&hosts).map(|(_, host)| self.model.location[host as usize]).collect();
            locations.len() + unplaced >= least as usize
        })
    }

    fn keeps_dependencies(&self, assignment: &[u32]) -> bool {
        let neighborhoods = |service: u32| -> BTreeSet<_> {
            let hosts = self.machines_of_service(service, assignment);
            running(&hosts).map(|(_, host)| self.model.neighborhood[host as usize]).collect()
        };
        let mut pairs = self.model.dependencies.iter();
        pairs.all(|&[service, needed]| neighborhoods(service).is_subset(&neighborhoods(needed)))
    }

    fn keeps_together(&self, assignment: &[u32]) -> bool {
        running(assignment).all(|(process, machine)| {
            let mates = self.with_mates(process);
            mates.iter().all(|&mate| [machine, NOWHERE].contains(&assignment[mate]))
        })
    }
}
