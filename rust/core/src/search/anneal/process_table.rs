//! What a part copies of each process, laid out by size. Parts are cut afresh in every round, and
//! reading this in order spares them a wait for memory at each process.

use super::room::Room;
use crate::model::{Instance, MachineId, ProcessId, ServiceId};

#[derive(Clone, Copy)]
pub struct Profile {
    pub home: MachineId,
    pub service: Option<ServiceId>,
    /// Its weighted process move cost, less what staying at home costs.
    pub leaving: f32,
    /// Whether it has a list of the machines that it could be on.
    pub has_options: bool,
}

pub struct ProcessTable {
    lanes: usize,
    pub profiles: Vec<Profile>,
    demands: Vec<f32>,
}

impl ProcessTable {
    pub fn new(instance: &Instance, by_size: &[ProcessId], room: &Room) -> Self {
        let matrix = &instance.machine_move_cost;
        let profile = |&id: &ProcessId| {
            let home = instance.home(id);
            let own = f64::from(instance.process_move_cost[id.index()])
                * instance.move_weights().process as f64;
            let staying = matrix.diagonal.get(home.index());
            let leaving = staying.map_or(0.0, |&cost| {
                own - f64::from(cost) * instance.move_weights().machine as f64
            });
            Profile {
                home,
                service: instance.topology().service(id),
                leaving: leaving as f32,
                has_options: !room.options(id).is_empty()
                    || instance.policy.allowed.set_of(id).is_some(),
            }
        };
        Self {
            lanes: instance.resource_count() + instance.balance.len(),
            profiles: by_size.iter().map(profile).collect(),
            demands: by_size.iter().flat_map(|&id| demands(instance, id)).collect(),
        }
    }

    #[inline(always)]
    pub fn demands(&self, rank: usize) -> &[f32] {
        &self.demands[rank * self.lanes..][..self.lanes]
    }
}

/// What a process adds to each lane. A balance cost is a load cost on a virtual resource.
pub fn demands(instance: &Instance, process: ProcessId) -> impl Iterator<Item = f32> {
    let requirement = instance.requirement_of(process);
    let virtual_resources = instance.balance.iter().map(|balance| {
        let of = |resource: u32| f64::from(requirement[resource as usize]);
        (of(balance.second) - f64::from(balance.target) * of(balance.first)) as f32
    });
    requirement.iter().map(|&amount| amount as f32).chain(virtual_resources)
}
