//! The problem's data, and the checks that make it safe to index.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::{
    Component, Goal, GroupIndex, MachineId, MoveMatrix, MoveWeights, Policy, ProcessId, Topology,
    components, limits,
};

/// Asks for `target` free units of resource `second` for each free unit of resource `first`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Balance {
    pub first: u32,
    pub second: u32,
    pub target: u32,
    pub weight: u32,
}

/// What a model file holds, and a policy. Tables are flat, with one row a machine or process.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model {
    pub transient: Vec<bool>,
    pub load_weight: Vec<u32>,
    pub neighborhood: Vec<u32>,
    pub location: Vec<u32>,
    pub capacity: Vec<u32>,
    pub safety_capacity: Vec<u32>,
    pub machine_move_cost: MoveMatrix,
    pub spread_min: Vec<u32>,
    /// Pairs of a service and a service that it depends on.
    pub dependencies: Vec<[u32; 2]>,
    pub service: Vec<u32>,
    pub requirement: Vec<u32>,
    pub process_move_cost: Vec<u32>,
    pub balance: Vec<Balance>,
    pub process_move_weight: u32,
    pub service_move_weight: u32,
    pub machine_move_weight: u32,
    pub policy: Policy,
}

impl Model {
    pub fn resource_count(&self) -> usize {
        self.transient.len()
    }

    pub fn machine_count(&self) -> usize {
        self.location.len()
    }

    pub fn process_count(&self) -> usize {
        self.service.len()
    }

    pub fn machines(&self) -> impl Iterator<Item = MachineId> + Clone + use<> {
        (0..self.machine_count() as u32).map(MachineId)
    }

    pub fn processes(&self) -> impl Iterator<Item = ProcessId> + use<> {
        (0..self.process_count() as u32).map(ProcessId)
    }

    /// For each machine, whether it runs more than daemons.
    pub fn in_use(&self, assignment: &[MachineId]) -> Vec<bool> {
        let mut is_in_use = vec![false; self.machine_count()];
        for (process, machine) in self.processes().zip(assignment) {
            if machine.exists() && !self.policy.is_daemon(process) {
                is_in_use[machine.index()] = true;
            }
        }
        is_in_use
    }

    /// As the goal counts them.
    #[inline]
    pub fn move_weights(&self) -> MoveWeights {
        let own = MoveWeights {
            process: self.process_move_weight.into(),
            service: self.service_move_weight.into(),
            machine: self.machine_move_weight.into(),
        };
        self.policy.goal.tariff().map_or(own, |tariff| tariff.move_weights)
    }

    pub fn capacity_of(&self, machine: MachineId) -> &[u32] {
        self.row(&self.capacity, machine.index())
    }

    /// What the machine really has, whatever it may be filled to.
    pub fn real_capacity_of(&self, machine: MachineId) -> &[u32] {
        let real = &self.policy.real_capacity;
        self.row(if real.is_empty() { &self.capacity } else { real }, machine.index())
    }

    pub fn safety_capacity_of(&self, machine: MachineId) -> &[u32] {
        self.row(&self.safety_capacity, machine.index())
    }

    pub fn requirement_of(&self, process: ProcessId) -> &[u32] {
        self.row(&self.requirement, process.index())
    }

    fn drop_what_limits_no_restart(&mut self) {
        let width = self.resource_count();
        for (resource, &limits) in self.policy.limits_restarts.iter().enumerate() {
            if !limits {
                self.requirement.chunks_mut(width).for_each(|amounts| amounts[resource] = 0);
            }
        }
    }

    fn row<'a>(&self, table: &'a [u32], index: usize) -> &'a [u32] {
        &table[index * self.resource_count()..][..self.resource_count()]
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the instance's {0} are out of range or of the wrong length")]
pub struct InvalidInstance(&'static str);

/// A valid model with its original assignment, which need not meet the constraints.
#[derive(Debug)]
pub struct Instance {
    model: Model,
    original: Vec<MachineId>,
    topology: Arc<Topology>,
    groups: Arc<GroupIndex>,
    components: OnceLock<Vec<Component>>,
    binding: OnceLock<Arc<GroupIndex>>,
}

impl Instance {
    /// # Errors
    /// If a table has the wrong size, an index is out of range or a limit is passed.
    pub fn new(mut model: Model, original: Vec<MachineId>) -> Result<Self, InvalidInstance> {
        validate(&model, &original)?;
        if !model.policy.history.is_empty() {
            let tolerated = model.policy.tolerates_overload.then_some(&original[..]);
            model.set_ceilings(&model.capacity.clone(), tolerated);
        }
        let groups = GroupIndex::new(std::mem::take(&mut model.policy.groups), &model, &original);
        Ok(Self::assemble(model, original, groups))
    }

    pub(super) fn assemble(mut model: Model, original: Vec<MachineId>, groups: GroupIndex) -> Self {
        if original.contains(&MachineId::NOWHERE) {
            model.machine_move_cost.add_free_row();
        }
        let mut topology = Topology::new(&model);
        for service in &mut topology.services {
            let implied = groups.limit_for(&service.members, &original);
            service.max_per_machine = service.max_per_machine.min(implied.unwrap_or(u32::MAX));
        }
        let topology = Arc::new(topology);
        let groups = Arc::new(groups);
        Self {
            model,
            original,
            topology,
            groups,
            components: OnceLock::new(),
            binding: OnceLock::new(),
        }
    }

    /// The same fleet under a changed model, whose sizes must stay as they are.
    pub(crate) fn changed(&self, change: impl FnOnce(&mut Model)) -> Self {
        let mut model = self.model.clone();
        change(&mut model);
        Self {
            model,
            original: self.original.clone(),
            topology: self.topology.clone(),
            groups: self.groups.clone(),
            components: OnceLock::new(),
            binding: OnceLock::new(),
        }
    }

    /// The fleet once the moves to `assignment` are over, with no goal of its own and only the
    /// groups and the requirements that bind a restart. A restart may use any headroom.
    pub(crate) fn settled(&self, assignment: &[MachineId]) -> Self {
        let groups = self.binding.get_or_init(|| Arc::new(self.groups.binding()));
        Self {
            original: assignment.to_vec(),
            groups: groups.clone(),
            ..self.changed(|model| {
                model.policy.goal = Goal::Relieve;
                for (capacity, &real) in model.capacity.iter_mut().zip(&model.policy.real_capacity)
                {
                    *capacity = real.max(*capacity);
                }
                model.drop_what_limits_no_restart();
                model.settle_history(assignment);
            })
        }
    }

    /// The place of each machine's component among the components. It is zero for one in none.
    pub fn component_numbers(&self) -> Vec<u32> {
        let mut numbers = vec![0; self.machine_count()];
        for (number, component) in (0..).zip(self.components()) {
            component.machines.iter().for_each(|machine| numbers[machine.index()] = number);
        }
        numbers
    }

    /// There are none if the fleet is all of a piece. A machine that no process may use is in none.
    pub fn components(&self) -> &[Component] {
        self.components.get_or_init(|| components::of(self))
    }

    pub fn original(&self) -> &[MachineId] {
        &self.original
    }

    /// The machine that a process starts on, which may be nowhere.
    #[inline(always)]
    pub fn home(&self, process: ProcessId) -> MachineId {
        self.original[process.index()]
    }

    #[inline(always)]
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    #[inline(always)]
    pub fn groups(&self) -> &GroupIndex {
        &self.groups
    }
}

impl Deref for Instance {
    type Target = Model;

    #[inline(always)]
    fn deref(&self) -> &Model {
        &self.model
    }
}

fn validate(model: &Model, original: &[MachineId]) -> Result<(), InvalidInstance> {
    let require = |subject, holds: bool| holds.then_some(()).ok_or(InvalidInstance(subject));
    let resources = model.resource_count();
    let machines = model.machine_count();
    let processes = model.process_count();
    let services = model.spread_min.len();
    require(
        "resources",
        resources <= limits::RESOURCES as usize && model.load_weight.len() == resources,
    )?;
    require(
        "machines",
        machines <= limits::MACHINES as usize
            && model.neighborhood.len() == machines
            && model.capacity.len() == machines * resources
            && model.safety_capacity.len() == machines * resources
            && model.machine_move_cost.covers(machines),
    )?;
    require(
        "services",
        services <= limits::SERVICES as usize
            && model.dependencies.len() <= limits::DEPENDENCIES as usize
            && model.dependencies.iter().flatten().all(|&service| (service as usize) < services),
    )?;
    require(
        "processes",
        processes <= limits::PROCESSES as usize
            && model.requirement.len() == processes * resources
            && model.process_move_cost.len() == processes
            && model.service.iter().all(|&service| (service as usize) < services)
            && original.len() == processes
            && original.iter().all(|machine| machine.index() < machines || !machine.exists()),
    )?;
    require(
        "goal and rules",
        [0, processes].contains(&model.policy.together.len())
            && [0, resources].contains(&model.policy.limits_restarts.len())
            && [0, machines * resources].contains(&model.policy.real_capacity.len())
            && [0, machines].contains(&model.policy.protections.len())
            && model.policy.minimums.iter().all(|minimum| minimum.is_sound(machines))
            && model.policy.groups.is_sound(processes, machines)
            && !model.policy.max_per_machine.contains(&0)
            && !matches!(&model.policy.goal, Goal::Even { weights } if weights.len() != resources),
    )?;
    require(
        "histories",
        model.policy.history.iter().all(|series| series.is_sound(resources, machines, processes)),
    )?;
    require(
        "prices, curves and traffic",
        model.policy.goal.tariff().is_none_or(|tariff| tariff.is_sound(model)),
    )?;
    require(
        "balance costs",
        model.balance.len() <= limits::BALANCES as usize
            && model
                .balance
                .iter()
                .all(|balance| (balance.first.max(balance.second) as usize) < resources),
    )
}
