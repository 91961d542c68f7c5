//! The rules and the costs, each worked out from nothing for a whole assignment.
//!
//! This reads only a fleet's plain tables. It is slow, so that it can be plain.

use std::collections::BTreeSet;

use super::{Fleet, NOWHERE};
use crate::model::{
    Availability, Curve, Goal, Group, GroupKind, MachineId, NO_DOMAIN, Point, ProcessId, Tariff,
};
use crate::objectives::Cost;

const MILLION: i128 = 1_000_000;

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
}

/// The rules.
impl Fleet {
    pub fn is_valid(&self, assignment: &[u32]) -> bool {
        (0..assignment.len()).all(|process| self.may_end_on(process, assignment[process]))
            && self.keeps_capacity(assignment)
            && self.keeps_services_and_mates(assignment)
            && self.groups().iter().all(|group| self.keeps_group(group, assignment))
    }

    fn may_end_on(&self, process: usize, machine: u32) -> bool {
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

    fn machines_of_service(&self, service: u32, assignment: &[u32]) -> Vec<u32> {
        let members = (0..assignment.len()).filter(|&member| self.model.service[member] == service);
        members.map(|member| assignment[member]).collect()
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

/// The groups.
impl Fleet {
    fn keeps_group(&self, group: &Group, assignment: &[u32]) -> bool {
        let mut processes = group.members.iter().chain(&group.others);
        let ceiling = if group.is_strict {
            0
        } else if processes.any(|process| self.has_to_move(process.index())) {
            i64::MAX
        } else {
            self.shortfall(group, &self.homes)
        };
        self.shortfall(group, assignment) <= ceiling && !self.platform_refuses(group, assignment)
    }

    fn has_to_move(&self, process: usize) -> bool {
        let home = self.homes[process];
        home == NOWHERE || !self.may_end_on(process, home) || self.is_to_evacuate(process)
    }

    pub fn is_to_evacuate(&self, process: usize) -> bool {
        let policy = &self.model.policy;
        let availability = policy.availability.get(self.homes[process] as usize);
        availability == Some(&Availability::Evacuated) && !policy.daemon[process]
    }

    pub fn shortfall(&self, group: &Group, assignment: &[u32]) -> i64 {
        self.breaches(group, assignment).iter().map(|breach| breach.shortfall).sum()
    }

    /// Whether the group is enforced, and a process that has moved is part of a breach.
    pub fn platform_refuses(&self, group: &Group, assignment: &[u32]) -> bool {
        let has_moved = |process: &usize| assignment[*process] != self.homes[*process];
        let involves_a_move = |breach: &Breach| breach.processes.iter().any(has_moved);
        group.is_enforced && self.breaches(group, assignment).iter().any(involves_a_move)
    }

    fn breaches(&self, group: &Group, assignment: &[u32]) -> Vec<Breach> {
        let domain_of = |process: usize| self.domain(group, assignment[process]);
        let share_a_domain = |one: usize, other: usize| {
            one != other && domain_of(one).is_some() && domain_of(one) == domain_of(other)
        };
        let members = || group.members.iter().copied().map(ProcessId::index);
        let others = || group.others.iter().copied().map(ProcessId::index);
        let domains: BTreeSet<_> =
            self.machines().filter_map(|machine| self.domain(group, machine)).collect();
        let by_domain: Vec<Vec<_>> = domains
            .into_iter()
            .map(|domain| members().filter(|&member| domain_of(member) == Some(domain)).collect())
            .collect();
        let limit = group.limit as usize;
        match group.kind {
            GroupKind::AtMost => crowded(by_domain, limit),
            GroupKind::Skew => {
                let emptiest = by_domain.iter().map(Vec::len).min().unwrap_or(0);
                crowded(by_domain, emptiest + limit)
            }
            GroupKind::AtLeast => {
                let in_use = by_domain.iter().filter(|members| !members.is_empty()).count();
                let unplaced = members().filter(|&member| assignment[member] == NOWHERE).count();
                let shortfall = limit.saturating_sub(in_use + unplaced) as i64;
                vec![Breach { shortfall, processes: Vec::new() }]
            }
            GroupKind::Apart => members()
                .filter_map(|member| {
                    let company = others().filter(|&other| share_a_domain(member, other));
                    let processes: Vec<_> = company.chain([member]).collect();
                    let shortfall = processes.len() as i64 - 1 - limit as i64;
                    (shortfall > 0).then_some(Breach { shortfall, processes })
                })
                .collect(),
            GroupKind::Near => members()
                .filter(|&member| assignment[member] != NOWHERE)
                .filter(|&member| !others().any(|other| share_a_domain(member, other)))
                .map(|member| Breach { shortfall: 1, processes: vec![member] })
                .collect(),
            GroupKind::Evacuate => unreachable!("only the index makes such a group"),
        }
    }

    /// The domain in which a group counts a machine, if it counts it.
    fn domain(&self, group: &Group, machine: u32) -> Option<u32> {
        let list = &self.model.policy.groups;
        let labels = &list.scopes[group.scope];
        let label = *labels.get(machine as usize).filter(|&&label| label != NO_DOMAIN)?;
        let is_skew = group.kind == GroupKind::Skew;
        let is_available = |machine| !is_skew || group.counts_closed || self.is_open(machine);
        let is_usable = |machine| {
            is_available(machine)
                && group.members.iter().any(|member| self.is_allowed(member.index(), machine))
        };
        let counts = match group.among {
            Some(set) => {
                list.machine_sets[set].contains(&MachineId(machine)) && is_available(machine)
            }
            None if is_skew => {
                self.machines().any(|other| labels[other as usize] == label && is_usable(other))
            }
            None => true,
        };
        counts.then_some(label)
    }
}

/// One way in which a group does not hold, and the processes that are part of it.
struct Breach {
    shortfall: i64,
    processes: Vec<usize>,
}

fn crowded(by_domain: Vec<Vec<usize>>, limit: usize) -> Vec<Breach> {
    let breach = |processes: Vec<usize>| {
        let excess = (processes.len() - limit) as i64;
        Breach { shortfall: (1..=excess).sum(), processes }
    };
    by_domain.into_iter().filter(|members| members.len() > limit).map(breach).collect()
}

/// A convex curve is the highest of the lines through its segments.
fn highest_line(curve: &Curve, used: i64, capacity: i64) -> i128 {
    let used = i128::from(used.min(16 * capacity));
    let capacity = i128::from(capacity.max(1));
    let line = |ends: &[Point]| {
        let [x0, y0, x1, y1] =
            [ends[0].share, ends[0].value, ends[1].share, ends[1].value].map(i128::from);
        let weighted =
            y0 * (x1 * capacity - used * MILLION) + y1 * (used * MILLION - x0 * capacity);
        weighted.div_euclid((x1 - x0) * capacity)
    };
    curve.0.windows(2).map(line).max().unwrap_or(0)
}

/// The costs.
impl Fleet {
    /// The unevenness is worked out in floats, so it may be one off for each resource.
    pub fn cost(&self, assignment: &[u32]) -> Cost {
        let moves = self.cost_of_moves(assignment);
        let load = self.load_cost(assignment);
        let balance = self.balance_cost(assignment);
        match &self.model.policy.goal {
            Goal::Relieve => Cost { load, balance, ..moves },
            Goal::Pack { load_factor, running_factor } => {
                let running = self.running_cost(assignment) * running_factor;
                Cost { load: load * load_factor, balance, running, ..moves }
            }
            Goal::Even { weights } => {
                let weighted = |resource: usize| {
                    self.variance(assignment, resource) * weights[resource] as f64
                };
                let unevenness = self.resources().map(|resource| weighted(resource) as i128).sum();
                Cost { unevenness, ..moves }
            }
            Goal::Cost(tariff) => self.under_tariff(tariff, assignment, moves),
        }
    }

    fn under_tariff(&self, tariff: &Tariff, assignment: &[u32], moves: Cost) -> Cost {
        let mut cost = moves;
        for machine in self.in_use(assignment) {
            let price = i128::from(tariff.running_prices[machine as usize]);
            let value = |resource: usize| {
                let used = self.used(assignment, machine, resource);
                highest_line(&tariff.curves[resource], used, self.capacity(machine, resource))
            };
            cost.running += price;
            cost.curves += (price * self.resources().map(value).sum::<i128>()).div_euclid(MILLION);
        }
        for pair in &tariff.traffic.pairs {
            let labels = &tariff.traffic.scopes[pair.scope];
            let [one, other] = pair.services.map(|own| self.machines_of_service(own, assignment));
            let count = |hosts: &[u32], domain: u32| {
                running(hosts).filter(|&(_, host)| labels[host as usize] == domain).count()
            };
            let shared =
                |domain| (count(&one, domain) * other.len()).min(count(&other, domain) * one.len());
            let whole = one.len() * other.len();
            let remote = whole - self.machines().map(shared).sum::<usize>();
            cost.traffic += i128::from(pair.weight) * remote as i128 / whole.max(1) as i128;
        }
        cost
    }

    /// The processes that ran at first, and have left their machines.
    pub fn moved(&self, assignment: &[u32]) -> Vec<usize> {
        let movers = running(&self.homes).filter(|&(process, home)| assignment[process] != home);
        movers.map(|(process, _)| process).collect()
    }

    fn cost_of_moves(&self, assignment: &[u32]) -> Cost {
        let model = &self.model;
        let moved = self.moved(assignment);
        let process_move: u32 = moved.iter().map(|&process| model.process_move_cost[process]).sum();
        let moved_in_service = |service: &u32| {
            moved.iter().filter(|&&process| model.service[process] == *service).count() as u32
        };
        let service_move = model.service.iter().map(moved_in_service).max().unwrap_or(0);
        let mut machine_move = 0;
        for (process, home) in running(&self.homes) {
            if assignment[process] != NOWHERE {
                let to = MachineId(assignment[process]);
                machine_move += model.machine_move_cost.cost(MachineId(home), to);
            }
        }
        let weights = model.move_weights();
        Cost {
            process_move: (u64::from(process_move) * weights.process).into(),
            service_move: (u64::from(service_move) * weights.service).into(),
            machine_move: (u64::from(machine_move) * weights.machine).into(),
            ..Cost::default()
        }
    }

    fn load_cost(&self, assignment: &[u32]) -> i128 {
        let mut cost = 0;
        for machine in self.machines() {
            for resource in self.resources() {
                let safety = self.model.safety_capacity_of(MachineId(machine))[resource];
                let over = self.used(assignment, machine, resource) - i64::from(safety);
                cost += over.max(0) * i64::from(self.model.load_weight[resource]);
            }
        }
        cost.into()
    }

    fn balance_cost(&self, assignment: &[u32]) -> i128 {
        let mut cost = 0;
        for machine in self.machines() {
            let free = |resource: u32| {
                let resource = resource as usize;
                self.capacity(machine, resource) - self.used(assignment, machine, resource)
            };
            for balance in &self.model.balance {
                let missing =
                    i64::from(balance.target) * free(balance.first) - free(balance.second);
                cost += missing.max(0) * i64::from(balance.weight);
            }
        }
        cost.into()
    }

    fn in_use(&self, assignment: &[u32]) -> BTreeSet<u32> {
        let workers =
            running(assignment).filter(|&(process, _)| !self.model.policy.daemon[process]);
        workers.map(|(_, machine)| machine).collect()
    }

    fn running_cost(&self, assignment: &[u32]) -> i128 {
        let cost = |machine: u32| i128::from(self.model.policy.running_cost[machine as usize]);
        self.in_use(assignment).into_iter().map(cost).sum()
    }

    fn variance(&self, assignment: &[u32], resource: usize) -> f64 {
        let in_service = || self.machines().filter(|&machine| !self.is_closed(machine));
        let capacity = |machine| self.capacity(machine, resource) as f64;
        let used = |machine| self.used(assignment, machine, resource) as f64;
        let total: f64 = in_service().map(capacity).sum();
        let mean = in_service().map(used).sum::<f64>() / total;
        let square = |machine| (used(machine) / capacity(machine) - mean).powi(2);
        in_service().map(|machine| capacity(machine) * square(machine) / total).sum()
    }
}
