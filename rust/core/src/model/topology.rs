//! Places and services, renumbered for quick tests of the service constraints.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{MachineId, Model, ProcessId, ServiceId};

/// A service that constrains its processes.
#[derive(Clone, Debug, Default)]
pub struct Service {
    /// Its number in the model.
    pub number: u32,
    pub members: Vec<ProcessId>,
    pub spread_min: u32,
    pub max_per_machine: u32,
    /// The services that this one depends on, without itself and without repeats.
    pub needs: Vec<ServiceId>,
    pub needed_by: Vec<ServiceId>,
}

impl Service {
    /// Whether the conflict constraint can fail.
    #[inline(always)]
    pub fn conflicts(&self) -> bool {
        self.members.len() > self.max_per_machine as usize
    }

    /// Whether the spread constraint can fail: any placement covers one location.
    #[inline(always)]
    pub fn spreads(&self) -> bool {
        self.spread_min > u32::from(!self.members.is_empty())
    }

    #[inline(always)]
    pub fn has_dependencies(&self) -> bool {
        !self.needs.is_empty() || !self.needed_by.is_empty()
    }

    /// Whether any constraint of a service can fail.
    pub fn is_constrained(&self) -> bool {
        self.conflicts() || self.spreads() || self.has_dependencies()
    }
}

#[derive(Clone, Debug)]
pub struct Topology {
    /// Most services are one process with no dependency. They need no test and are left out.
    pub services: Vec<Service>,
    /// Each set is two or more processes that must share a machine.
    pub together_sets: Vec<Vec<ProcessId>>,
    pub location_count: usize,
    pub neighborhood_count: usize,
    service: Vec<Option<ServiceId>>,
    /// It is empty if there are no such sets.
    together_set: Vec<Option<u32>>,
    location: Vec<u32>,
    neighborhood: Vec<u32>,
}

impl Topology {
    pub(super) fn new(model: &Model) -> Self {
        let mut pairs = model.dependencies.clone();
        pairs.retain(|[service, needed]| service != needed);
        pairs.sort_unstable();
        pairs.dedup();

        let mut sizes = vec![0_u32; model.spread_min.len()];
        for &service in &model.service {
            sizes[service as usize] += 1;
        }
        let mut constrains: Vec<_> = sizes
            .iter()
            .zip(&model.spread_min)
            .map(|(&size, &min)| size > 1 || min > size)
            .collect();
        for &service in pairs.iter().flatten() {
            constrains[service as usize] = true;
        }

        let mut services = Vec::new();
        let mut ids = vec![None; sizes.len()];
        for number in (0..sizes.len()).filter(|&number| constrains[number]) {
            ids[number] = Some(ServiceId(services.len() as u32));
            services.push(Service {
                number: number as u32,
                spread_min: model.spread_min[number],
                max_per_machine: model.policy.max_per_machine.get(number).copied().unwrap_or(1),
                ..Service::default()
            });
        }
        for pair in pairs {
            if let [Some(service), Some(needed)] = pair.map(|number| ids[number as usize]) {
                services[service.index()].needs.push(needed);
                services[needed.index()].needed_by.push(service);
            }
        }
        let service: Vec<_> = model.service.iter().map(|&number| ids[number as usize]).collect();
        for (process, id) in model.processes().zip(&service) {
            if let Some(id) = id {
                services[id.index()].members.push(process);
            }
        }

        let (location, location_count) = renumber(&model.location);
        let (neighborhood, neighborhood_count) = renumber(&model.neighborhood);
        let (together_sets, together_set) = together_sets(model);
        Self {
            services,
            together_sets,
            location_count,
            neighborhood_count,
            service,
            together_set,
            location,
            neighborhood,
        }
    }

    /// The service of a process, if it constrains the process.
    #[inline(always)]
    pub fn service(&self, process: ProcessId) -> Option<ServiceId> {
        self.service[process.index()]
    }

    #[inline(always)]
    pub fn together_set(&self, process: ProcessId) -> Option<u32> {
        *self.together_set.get(process.index())?
    }

    /// The processes that must share a machine with this one, itself among them, or none.
    pub fn mates(&self, process: ProcessId) -> &[ProcessId] {
        self.together_set(process).map_or(&[], |set| &self.together_sets[set as usize])
    }

    /// A process, and then those of its mates that `joins` accepts. They move as one.
    pub fn party(
        &self,
        process: ProcessId,
        joins: impl Fn(ProcessId) -> bool,
    ) -> impl Iterator<Item = ProcessId> {
        let mates = self.mates(process).iter().copied();
        std::iter::once(process).chain(mates.filter(move |&mate| mate != process && joins(mate)))
    }

    #[inline(always)]
    pub fn location(&self, machine: MachineId) -> u32 {
        self.location[machine.index()]
    }

    #[inline(always)]
    pub fn neighborhood(&self, machine: MachineId) -> u32 {
        self.neighborhood[machine.index()]
    }

    /// The service of a process with its number, if it constrains the process.
    #[inline(always)]
    pub fn service_of(&self, process: ProcessId) -> Option<(ServiceId, &Service)> {
        self.service(process).map(|id| (id, &self.services[id.index()]))
    }

    pub fn service_ids(&self) -> impl Iterator<Item = ServiceId> + use<> {
        (0..self.services.len() as u32).map(ServiceId)
    }
}

fn together_sets(model: &Model) -> (Vec<Vec<ProcessId>>, Vec<Option<u32>>) {
    let (groups, count) = renumber(&model.policy.together);
    let mut sets = vec![Vec::new(); count];
    for (process, group) in model.processes().zip(groups) {
        if model.policy.together[process.index()] != u32::MAX {
            sets[group as usize].push(process);
        }
    }
    sets.retain(|members| members.len() > 1);
    let mut set_of = vec![None; if sets.is_empty() { 0 } else { model.process_count() }];
    for (number, members) in (0..).zip(&sets) {
        for process in members {
            set_of[process.index()] = Some(number);
        }
    }
    (sets, set_of)
}

/// Numbers labels from zero without gaps, and counts them.
fn renumber(labels: &[u32]) -> (Vec<u32>, usize) {
    let mut seen = IndexSet::<u32, FxBuildHasher>::default();
    let numbers = labels.iter().map(|&label| seen.insert_full(label).0 as u32).collect();
    (numbers, seen.len())
}
