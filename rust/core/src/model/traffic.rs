//! Services that should be near each other, under the goal `cost`.

use rustc_hash::FxHashMap;

use super::{Instance, MachineId, Model, NO_DOMAIN, ProcessId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// Two different ones, as the model numbers them.
    pub services: [u32; 2],
    /// What it costs if none of it is local, in millionths.
    pub weight: u64,
    /// Its place among the scopes.
    pub scope: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub pairs: Vec<Pair>,
    /// Each scope has the domain of each machine, numbered from zero, or `NO_DOMAIN`.
    pub scopes: Vec<Vec<u32>>,
}

impl Traffic {
    pub(super) fn is_sound(&self, services: usize, machines: usize) -> bool {
        let is_sound = |pair: &Pair| {
            pair.scope < self.scopes.len()
                && pair.services[0] != pair.services[1]
                && pair.services.iter().all(|&service| (service as usize) < services)
        };
        let is_domain = |&domain: &u32| domain == NO_DOMAIN || (domain as usize) < machines;
        self.pairs.iter().all(is_sound)
            && self.scopes.iter().all(|scope| scope.len() == machines)
            && self.scopes.iter().flatten().all(is_domain)
    }

    /// The pairs between the `services` of a component of these `machines`, in its own numbers.
    pub(super) fn among(&self, machines: &[MachineId], services: &[u32]) -> Self {
        let numbers: FxHashMap<_, _> = services.iter().copied().zip(0..).collect();
        let own_pair = |pair: &Pair| {
            let [one, other] = pair.services.map(|service| numbers.get(&service).copied());
            Some(Pair { services: [one?, other?], ..*pair })
        };
        let own_scope = |scope: &Vec<u32>| renumbered(scope, machines);
        Self {
            pairs: self.pairs.iter().filter_map(own_pair).collect(),
            scopes: self.scopes.iter().map(own_scope).collect(),
        }
    }

    /// Whether the cost of some pair depends on more than one component. Services in two components
    /// that share no domain are never local, which is a constant.
    pub fn ties_components(&self, instance: &Instance) -> bool {
        let mut component_of = vec![None; instance.spread_min.len()];
        let mut is_split = vec![false; component_of.len()];
        for (number, component) in instance.components().iter().enumerate() {
            for service in services_of(instance, &component.processes) {
                is_split[service] |= *component_of[service].get_or_insert(number) != number;
            }
        }
        let reaches_across: Vec<_> =
            self.scopes.iter().map(|scope| reaches_across(scope, instance)).collect();
        self.pairs.iter().any(|pair| {
            let [one, other] = pair.services.map(|service| service as usize);
            let are_apart = component_of[one] != component_of[other];
            is_split[one] || is_split[other] || (are_apart && reaches_across[pair.scope])
        })
    }
}

/// The domains of some machines, numbered from zero without gaps.
pub fn renumbered(scope: &[u32], machines: &[MachineId]) -> Vec<u32> {
    let mut numbers = FxHashMap::default();
    let number = |machine: &MachineId| {
        let next = numbers.len() as u32;
        match scope[machine.index()] {
            NO_DOMAIN => NO_DOMAIN,
            domain => *numbers.entry(domain).or_insert(next),
        }
    };
    machines.iter().map(number).collect()
}

fn services_of(model: &Model, processes: &[ProcessId]) -> impl Iterator<Item = usize> {
    processes.iter().map(|process| model.service[process.index()] as usize)
}

/// Whether a domain of the scope has machines of two components.
fn reaches_across(scope: &[u32], instance: &Instance) -> bool {
    let mut owners = FxHashMap::default();
    instance.components().iter().enumerate().any(|(number, component)| {
        let domains = component.machines.iter().map(|machine| scope[machine.index()]);
        domains
            .filter(|&domain| domain != NO_DOMAIN)
            .any(|domain| *owners.entry(domain).or_insert(number) != number)
    })
}
