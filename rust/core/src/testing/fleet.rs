//! A small fleet, written down in a few lines.

use std::convert::Infallible;
use std::sync::Arc;

use super::machine_ids;
use crate::model::{
    Allowed, Availability, Goal, Group, GroupList, Instance, Model, MoveMatrix, Policy,
};
use crate::state::State;

/// At first no rule but capacity binds, nothing has a cost, and each process is a service by itself.
/// A service has the number of its first process.
#[derive(Clone, Debug)]
pub struct Fleet {
    pub model: Model,
    pub homes: Vec<u32>,
    /// The allowed machines of each process, unless it may go anywhere.
    pub allowed: Vec<Option<Vec<u32>>>,
}

impl Fleet {
    pub fn new<const RESOURCES: usize>(
        capacities: &[[u32; RESOURCES]],
        requirements: &[[u32; RESOURCES]],
        homes: &[u32],
    ) -> Self {
        let machines = capacities.len();
        let processes = homes.len();
        let each_alone: Vec<_> = (0..machines as u32).collect();
        let policy = Policy {
            running_cost: vec![1; machines],
            availability: vec![Availability::Open; machines],
            daemon: vec![false; processes],
            pinned: vec![false; processes],
            together: vec![u32::MAX; processes],
            max_per_machine: vec![1; processes],
            groups: GroupList { scopes: vec![each_alone.clone(); 2], ..GroupList::default() },
            ..Policy::default()
        };
        let model = Model {
            transient: vec![false; RESOURCES],
            load_weight: vec![0; RESOURCES],
            neighborhood: vec![0; machines],
            location: each_alone,
            capacity: capacities.concat(),
            safety_capacity: capacities.concat(),
            spread_min: vec![0; processes],
            service: (0..processes as u32).collect(),
            requirement: requirements.concat(),
            process_move_cost: vec![1; processes],
            policy,
            ..Model::default()
        };
        Self { model, homes: homes.to_vec(), allowed: vec![None; processes] }
            .machine_move_costs(&vec![0; machines * machines])
    }

    /// Any of these machines has room for all the processes.
    pub fn roomy(machines: usize, homes: &[u32]) -> Self {
        Self::new(&vec![[100]; machines], &vec![[1]; homes.len()], homes)
    }

    pub fn transient(mut self, resource: usize) -> Self {
        self.model.transient[resource] = true;
        self
    }

    pub fn locations(mut self, labels: &[u32]) -> Self {
        self.model.location = labels.to_vec();
        self
    }

    pub fn neighborhoods(mut self, labels: &[u32]) -> Self {
        self.model.neighborhood = labels.to_vec();
        self
    }

    /// The domains of the groups that go by zone.
    pub fn zones(mut self, labels: &[u32]) -> Self {
        self.model.policy.groups.scopes[super::groups::BY_ZONE] = labels.to_vec();
        self
    }

    pub fn availability(mut self, machine: u32, availability: Availability) -> Self {
        self.model.policy.availability[machine as usize] = availability;
        self
    }

    pub fn service(mut self, members: &[u32]) -> Self {
        for &process in members {
            self.model.service[process as usize] = members[0];
        }
        self
    }

    pub fn max_per_machine(mut self, service: u32, limit: u32) -> Self {
        self.model.policy.max_per_machine[service as usize] = limit;
        self
    }

    pub fn spread(mut self, service: u32, locations: u32) -> Self {
        self.model.spread_min[service as usize] = locations;
        self
    }

    pub fn dependency(mut self, service: u32, needed: u32) -> Self {
        self.model.dependencies.push([service, needed]);
        self
    }

    pub fn together(mut self, members: &[u32]) -> Self {
        for &process in members {
            self.model.policy.together[process as usize] = members[0];
        }
        self
    }

    pub fn allowed(mut self, process: u32, machines: &[u32]) -> Self {
        self.allowed[process as usize] = Some(machines.to_vec());
        self
    }

    pub fn daemon(mut self, process: u32) -> Self {
        self.model.policy.daemon[process as usize] = true;
        self
    }

    pub fn pinned(mut self, process: u32) -> Self {
        self.model.policy.pinned[process as usize] = true;
        self
    }

    pub fn group(mut self, group: Group) -> Self {
        self.model.policy.groups.groups.push(group);
        self
    }

    /// The group counts only these machines.
    pub fn group_among(mut self, machines: &[u32], group: Group) -> Self {
        let sets = &mut self.model.policy.groups.machine_sets;
        let among = Some(sets.len());
        sets.push(machine_ids(machines));
        self.group(Group { among, ..group })
    }

    pub fn goal(mut self, goal: Goal) -> Self {
        self.model.policy.goal = goal;
        self
    }

    /// The matrix is given row by row.
    pub fn machine_move_costs(mut self, costs: &[u32]) -> Self {
        let machines = self.model.machine_count();
        let Ok(matrix) = MoveMatrix::from_rows::<Infallible>(machines, |from, row| {
            row.copy_from_slice(&costs[from * machines..][..machines]);
            Ok(())
        });
        self.model.machine_move_cost = matrix;
        self
    }

    pub fn instance(&self) -> Arc<Instance> {
        let mut pools = Vec::new();
        let mut set_of = vec![u32::MAX; self.homes.len()];
        for (process, machines) in self.allowed.iter().enumerate() {
            if let Some(machines) = machines {
                set_of[process] = pools.len() as u32;
                pools.push(machine_ids(machines));
            }
        }
        let sets = (0..pools.len() as u32).map(|pool| vec![pool]).collect();
        let mut model = self.model.clone();
        model.policy.allowed = Allowed::new(set_of, sets, pools, model.machine_count()).unwrap();
        Arc::new(Instance::new(model, machine_ids(&self.homes)).unwrap())
    }

    pub fn state(&self) -> State {
        State::new(self.instance())
    }

    /// The state once the processes have moved to these machines.
    pub fn moved_to(&self, assignment: &[u32]) -> State {
        let mut state = self.state();
        state.assign(&machine_ids(assignment));
        state
    }

    /// Why the rules say that no assignment is valid.
    pub fn impossibility(&self) -> Option<String> {
        self.state().impossibility(&self.model.policy.pinned, usize::MAX)
    }

    #[track_caller]
    pub fn assert_impossible(&self, reason: &str) {
        let found = self.impossibility().unwrap_or_default();
        assert!(found.contains(reason), "expected {reason:?} in {found:?}");
    }
}
