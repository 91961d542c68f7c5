//! Cutting a fleet into components that share nothing: no process may go from one to another, and
//! no rule ties them. Each is a small instance of its own, such as one cluster of an estate.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{Goal, GroupKind, Instance, MachineId, Minimum, Model, Policy, ProcessId};

#[derive(Debug)]
pub struct Component {
    pub instance: Arc<Instance>,
    /// Its machines and processes as the whole fleet numbers them, in rising order.
    pub machines: Vec<MachineId>,
    pub processes: Vec<ProcessId>,
}

impl Component {
    /// Its share of an assignment of the whole fleet. A process that is outside it counts as at
    /// home.
    pub fn inward(&self, assignment: &[MachineId]) -> Vec<MachineId> {
        let own = |(process, &home): (&ProcessId, &MachineId)| {
            let machine = assignment[process.index()];
            let found = self.machines.binary_search(&machine).map(|place| MachineId(place as u32));
            if machine.exists() { found.unwrap_or(home) } else { machine }
        };
        self.processes.iter().zip(self.instance.original()).map(own).collect()
    }

    /// The whole fleet's number for one of its machines. Nowhere stays nowhere.
    pub fn outward(&self, machine: MachineId) -> MachineId {
        self.machines.get(machine.index()).copied().unwrap_or(machine)
    }
}

/// A forest over the machines, with one tree for each component.
struct Forest(Vec<u32>);

impl Forest {
    fn root(&mut self, machine: MachineId) -> u32 {
        let mut node = machine.0;
        while self.0[node as usize] != node {
            self.0[node as usize] = self.0[self.0[node as usize] as usize];
            node = self.0[node as usize];
        }
        node
    }

    /// Gives one of the machines, if there is any.
    fn join(&mut self, machines: impl IntoIterator<Item = MachineId>) -> Option<MachineId> {
        machines.into_iter().filter(|machine| machine.exists()).reduce(|one, other| {
            let kept = self.root(one);
            let joined = self.root(other);
            self.0[joined as usize] = kept;
            one
        })
    }
}

/// There are none if the fleet is all of a piece.
pub(super) fn of(instance: &Instance) -> Vec<Component> {
    let policy = &instance.policy;
    let stays = |process: ProcessId| {
        policy.is_daemon(process)
            || (!instance.home(process).exists()
                && policy.pinned.get(process.index()) == Some(&true))
    };
    let may_go_anywhere = |process| !stays(process) && policy.allowed.set_of(process).is_none();
    if instance.machine_count() < 2 || instance.processes().any(may_go_anywhere) {
        return Vec::new();
    }
    let mut forest = Forest((0..instance.machine_count() as u32).collect());
    let of_set = policy.allowed.fold(|machines| forest.join(machines.iter().copied()));
    let anchor = |process| {
        let set = policy.allowed.set_of(process).filter(|_| !stays(process));
        let allowed = set.and_then(|set| of_set[set as usize]);
        forest.join(allowed.into_iter().chain([instance.home(process)])).unwrap_or_default()
    };
    let anchors: Vec<_> = instance.processes().map(anchor).collect();
    for tied in ties(instance) {
        forest.join(tied.iter().map(|process| anchors[process.index()]));
    }
    join_minimums(&mut forest, policy, &anchors);

    let mut roots = IndexSet::<u32, FxBuildHasher>::default();
    let owner: Vec<_> =
        anchors.iter().map(|&anchor| roots.insert_full(forest.root(anchor)).0).collect();
    let mut machines_of = vec![Vec::new(); roots.len()];
    for machine in instance.machines() {
        if let Some(component) = roots.get_index_of(&forest.root(machine)) {
            machines_of[component].push(machine);
        }
    }
    if machines_of.first().is_none_or(|machines| machines.len() == instance.machine_count()) {
        return Vec::new();
    }
    let mut processes_of = vec![Vec::new(); roots.len()];
    for (process, component) in instance.processes().zip(owner) {
        processes_of[component].push(process);
    }
    let members = machines_of.into_iter().zip(processes_of);
    members.map(|(machines, processes)| cut(instance, machines, processes)).collect()
}

/// The machines of a minimum are in one component. Under `pack` some of them are paid for even if
/// no process may use any, and those join the component of the first process.
fn join_minimums(forest: &mut Forest, policy: &Policy, anchors: &[MachineId]) {
    let join = |minimum: &Minimum| forest.join(minimum.machines.iter().copied());
    let one_of_each: Vec<_> = policy.minimums.iter().filter_map(join).collect();
    if one_of_each.is_empty() || !policy.goal.frees_machines() {
        return;
    }
    let with_processes: FxHashSet<_> = anchors.iter().map(|&anchor| forest.root(anchor)).collect();
    let mut unused = one_of_each;
    unused.retain(|&machine| !with_processes.contains(&forest.root(machine)));
    forest.join(anchors.first().copied().into_iter().chain(unused));
}

/// The lists of processes that a rule ties to each other, wherever they run.
fn ties(instance: &Instance) -> impl Iterator<Item = Vec<ProcessId>> {
    let topology = instance.topology();
    let services =
        topology.services.iter().filter(|service| service.spreads() || service.has_dependencies());
    let services = services.map(|service| {
        let needed = service.needs.iter().map(|needed| &topology.services[needed.index()].members);
        service
            .members
            .iter()
            .chain(needed.filter_map(|members| members.first()))
            .copied()
            .collect()
    });
    let groups = instance.groups().groups.iter().filter(|group| group.kind != GroupKind::Evacuate);
    let groups = groups.map(|group| [&group.members[..], &group.others[..]].concat());
    services.chain(groups).chain(topology.together_sets.iter().cloned())
}

fn cut(whole: &Instance, machines: Vec<MachineId>, processes: Vec<ProcessId>) -> Component {
    fn rows<T: Copy>(table: &[T], width: usize, places: &[u32]) -> Vec<T> {
        let row = |&place: &u32| table.get(place as usize * width..(place as usize + 1) * width);
        places.iter().filter_map(row).flatten().copied().collect()
    }
    let policy = &whole.policy;
    let resources = whole.resource_count();
    let of_machines: Vec<_> = machines.iter().map(|machine| machine.0).collect();
    let of_processes: Vec<_> = processes.iter().map(|process| process.0).collect();
    let mut services = IndexSet::<u32, FxBuildHasher>::default();
    let mut number = |service: u32| services.insert_full(service).0 as u32;
    let service = rows(&whole.service, 1, &of_processes).into_iter().map(&mut number).collect();
    let mut dependencies = whole.dependencies.clone();
    dependencies.retain(|pair| services.contains(&pair[0]));
    for service in dependencies.iter_mut().flatten() {
        *service = services.insert_full(*service).0 as u32;
    }
    let services: Vec<_> = services.into_iter().collect();
    let model = Model {
        transient: whole.transient.clone(),
        load_weight: whole.load_weight.clone(),
        neighborhood: rows(&whole.neighborhood, 1, &of_machines),
        location: rows(&whole.location, 1, &of_machines),
        capacity: rows(&whole.capacity, resources, &of_machines),
        safety_capacity: rows(&whole.safety_capacity, resources, &of_machines),
        machine_move_cost: whole.machine_move_cost.among(&machines),
        spread_min: rows(&whole.spread_min, 1, &services),
        dependencies,
        service,
        requirement: rows(&whole.requirement, resources, &of_processes),
        process_move_cost: rows(&whole.process_move_cost, 1, &of_processes),
        balance: whole.balance.clone(),
        policy: Policy {
            goal: goal_among(whole, &machines, &services),
            running_cost: rows(&policy.running_cost, 1, &of_machines),
            availability: rows(&policy.availability, 1, &of_machines),
            daemon: rows(&policy.daemon, 1, &of_processes),
            pinned: rows(&policy.pinned, 1, &of_processes),
            together: rows(&policy.together, 1, &of_processes),
            max_per_machine: rows(&policy.max_per_machine, 1, &services),
            allowed: policy.allowed.among(&machines, &processes),
            survives: policy.survives,
            protections: rows(&policy.protections, 1, &of_machines),
            restartable: rows(&policy.restartable, 1, &of_processes),
            limits_restarts: policy.limits_restarts.clone(),
            real_capacity: rows(&policy.real_capacity, resources, &of_machines),
            minimums: policy
                .minimums
                .iter()
                .filter_map(|minimum| minimum.among(&machines))
                .collect(),
            history: policy
                .history
                .iter()
                .map(|series| series.among(&machines, &processes))
                .collect(),
            ..Policy::default()
        },
        ..**whole
    };
    let home = |&process: &ProcessId| {
        let found = machines.binary_search(&whole.home(process));
        found.map_or(MachineId::NOWHERE, |place| MachineId(place as u32))
    };
    let groups = whole.groups().among(&machines, &processes);
    let instance = Instance::assemble(model, processes.iter().map(home).collect(), groups);
    Component { instance: Arc::new(instance), machines, processes }
}

fn goal_among(whole: &Instance, machines: &[MachineId], services: &[u32]) -> Goal {
    match &whole.policy.goal {
        Goal::Even { weights } => even_among(whole, machines, weights),
        Goal::Cost(tariff) => Goal::Cost(Arc::new(tariff.among(machines, services))),
        goal => goal.clone(),
    }
}

/// A component's variance counts by its share of the capacity. The rest of the fleet's variance
/// lies between the components, and no move changes it.
fn even_among(whole: &Instance, machines: &[MachineId], weights: &[u64]) -> Goal {
    let weight = |(resource, &weight): (usize, &u64)| {
        let capacity = |machine: MachineId| {
            u128::from(whole.capacity_of(machine)[resource])
                * u128::from(!whole.policy.is_closed(machine))
        };
        let own: u128 = machines.iter().copied().map(capacity).sum();
        (u128::from(weight) * own / whole.machines().map(capacity).sum::<u128>().max(1)) as u64
    };
    Goal::Even { weights: weights.iter().enumerate().map(weight).collect() }
}
