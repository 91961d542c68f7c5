//! What one machine may take, and at what cost.

use crate::model::{Availability, Instance, MachineId, ProcessId, ServiceId};

/// Its rows are the loads, the capacities and the balance costs, in that order.
pub struct Subproblem {
    pub resources: usize,
    /// For each row, the cost of a unit above its limit. A capacity's is infinite.
    pub weights: Vec<f64>,
    /// What the pinned processes leave of each limit, and what they cost.
    pub limits: Vec<f64>,
    pub fixed_cost: f64,
    pub offers: Vec<Offer>,
    amounts: Vec<f64>,
}

pub struct Offer {
    pub process: ProcessId,
    pub reward: f64,
    /// Its move costs, less its reward.
    pub cost: f64,
    /// Set if a machine holds only one process of it.
    pub service: Option<ServiceId>,
}

impl Subproblem {
    pub fn new(instance: &Instance, pinned: &[bool], machine: MachineId, rewards: &[f64]) -> Self {
        let resources = instance.resource_count();
        let capacity = instance.capacity_of(machine);
        let mut subproblem = Self {
            resources,
            weights: (instance.load_weight.iter().map(|&weight| f64::from(weight)))
                .chain(std::iter::repeat_n(f64::INFINITY, resources))
                .chain(instance.balance.iter().map(|balance| f64::from(balance.weight)))
                .collect(),
            limits: (instance.safety_capacity_of(machine).iter().chain(capacity))
                .map(|&limit| f64::from(limit))
                .chain(imbalances(instance, capacity))
                .collect(),
            fixed_cost: 0.0,
            offers: Vec::new(),
            amounts: Vec::new(),
        };
        for process in instance.processes() {
            let is_native = instance.home(process) == machine;
            let is_welcome = instance.policy.availability(machine) == Availability::Open;
            if is_native || (is_welcome && !pinned[process.index()]) {
                subproblem.add(instance, (process, machine), pinned[process.index()], rewards);
            }
        }
        subproblem
    }

    #[inline]
    pub fn amounts(&self, offer: usize) -> &[f64] {
        &self.amounts[offer * self.weights.len()..][..self.weights.len()]
    }

    fn add(
        &mut self,
        instance: &Instance,
        (process, machine): (ProcessId, MachineId),
        is_pinned: bool,
        rewards: &[f64],
    ) {
        let home = instance.home(process);
        let requirement = instance.requirement_of(process);
        let mut amounts: Vec<_> =
            (requirement.iter().chain(requirement).map(|&amount| f64::from(amount)))
                .chain(imbalances(instance, requirement))
                .collect();
        // A transient resource is held at home whether the process stays or not.
        for resource in
            (0..self.resources).filter(|&resource| home == machine && instance.transient[resource])
        {
            let row = self.resources + resource;
            self.limits[row] -= std::mem::take(&mut amounts[row]);
        }
        let own = if home == machine { 0 } else { instance.process_move_cost[process.index()] };
        let reward = rewards[process.index()];
        let cost = f64::from(own) * f64::from(instance.process_move_weight)
            + f64::from(instance.machine_move_cost.cost(home, machine))
                * f64::from(instance.machine_move_weight)
            - reward;
        if is_pinned {
            self.limits.iter_mut().zip(amounts).for_each(|(limit, amount)| *limit -= amount);
            self.fixed_cost += cost;
        } else if instance.permits(process, machine) {
            let topology = instance.topology();
            let service = topology
                .service(process)
                .filter(|service| topology.services[service.index()].max_per_machine == 1);
            self.offers.push(Offer { process, reward, cost, service });
            self.amounts.extend(amounts);
        }
    }
}

fn imbalances(instance: &Instance, amounts: &[u32]) -> impl Iterator<Item = f64> {
    let of = |resource: u32| f64::from(amounts[resource as usize]);
    instance
        .balance
        .iter()
        .map(move |balance| of(balance.second) - f64::from(balance.target) * of(balance.first))
}
