//! What the fitter moves: a process, or those that must stay together as one.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::model::{Instance, MachineId, ProcessId, ServiceId};
use crate::search::move_limits::Limits;
use crate::search::tuning::CONFINEMENT_POWER;
use crate::state::State;

pub type Unit = usize;

/// What makes units interchangeable.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    /// In each lane, away from home. The lanes are what is used of each resource, and then what is
    /// held of each transient one.
    pub demand: Vec<i64>,
    /// The members' sets of allowed machines.
    pub sets: Vec<u32>,
    /// The first service among the members that has a limit for each machine.
    pub service: Option<ServiceId>,
}

#[derive(Default)]
pub struct Units {
    pub shapes: IndexSet<Shape, FxBuildHasher>,
    pub shape_of: Vec<u32>,
    /// Nowhere, unless all members share one.
    pub home: Vec<MachineId>,
    /// For each shape, how much harder it is to place for having few machines. It is 1 or more.
    pub confinement: Vec<f32>,
    members: Vec<ProcessId>,
    ends: Vec<usize>,
}

impl Units {
    /// A `together` set that is placed in part is its placed members.
    pub fn new(state: &State, limits: &Limits) -> Self {
        let instance = state.instance();
        let mut units = Self { ends: vec![0], ..Self::default() };
        let mut members = Vec::new();
        let mut current = Shape::default();
        for process in instance.processes().filter(|&process| !limits.hold(state, process)) {
            let is_placed = |member| state.machine(member).exists();
            let joins = |mate: ProcessId| {
                is_placed(mate) == is_placed(process) && !limits.pinned[mate.index()]
            };
            members.clear();
            members.extend(instance.topology().party(process, joins));
            let counts =
                is_placed(process) || !instance.topology().party(process, |_| true).any(is_placed);
            if counts && members.iter().min() == Some(&process) {
                let home = instance.home(process);
                let is_shared = members.iter().all(|&member| instance.home(member) == home);
                units.home.push(if is_shared { home } else { MachineId::NOWHERE });
                current.describe(instance, &members);
                let known = units.shapes.get_index_of(&current);
                let number = known.unwrap_or_else(|| units.shapes.insert_full(current.clone()).0);
                units.shape_of.push(number as u32);
                units.members.extend(&members);
                units.ends.push(units.members.len());
            }
        }
        let confinement = |shape: &Shape| {
            let fewest =
                shape.sets.iter().map(|&set| instance.policy.allowed.count(set).max(1)).min();
            let share = fewest.map_or(1.0, |count| count as f32 / instance.machine_count() as f32);
            libm::powf(share.min(1.0), -CONFINEMENT_POWER)
        };
        units.confinement = units.shapes.iter().map(confinement).collect();
        units
    }

    pub fn len(&self) -> usize {
        self.home.len()
    }

    #[inline]
    pub fn members(&self, unit: Unit) -> &[ProcessId] {
        &self.members[self.ends[unit]..self.ends[unit + 1]]
    }

    #[inline]
    pub fn shape(&self, unit: Unit) -> &Shape {
        &self.shapes[self.shape_of[unit] as usize]
    }
}

/// The resource of each lane.
pub fn lanes(instance: &Instance) -> impl Iterator<Item = usize> {
    let resources = 0..instance.resource_count();
    resources.clone().chain(resources.filter(|&resource| instance.transient[resource]))
}

impl Shape {
    /// Becomes the shape of these members. Most shapes repeat, so one value serves to look all up.
    fn describe(&mut self, instance: &Instance, members: &[ProcessId]) {
        let (topology, allowed) = (instance.topology(), &instance.policy.allowed);
        let total = |resource: usize| -> i64 {
            members.iter().map(|&member| i64::from(instance.requirement_of(member)[resource])).sum()
        };
        self.demand.clear();
        self.demand.extend(lanes(instance).map(total));
        self.sets.clear();
        self.sets.extend(members.iter().filter_map(|&member| allowed.set_of(member)));
        let mut services = members.iter().filter_map(|&member| topology.service(member));
        self.service = services.find(|service| topology.services[service.index()].conflicts());
    }
}
