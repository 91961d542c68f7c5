//! What happens when one machine fails: where its processes restart, and which machines that needs.
//!
//! The outcome depends on the assignment alone. So the checker, which asks for it and then judges
//! it, is shown the same restarts that the search found.

mod attempt;
mod party;
mod scene;
#[cfg(test)]
mod tests;
mod voters;

use std::sync::Arc;

use crate::model::{Availability, Component, Instance, MachineId, ProcessId};
use crate::state::Move;
pub(crate) use scene::Scene;

/// So many of the cheapest empty machines are weighed as spares, besides those that a restart
/// chose.
const SPARES_COMPARED: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Failure {
    pub machine: MachineId,
    pub restarts: Vec<Move>,
    /// The processes for which no place was found.
    pub stranded: Vec<ProcessId>,
    /// Whether it is certain that not all processes can restart.
    pub is_hopeless: bool,
    /// Some machines that one of the stranded could restart on with more room, and what each lacks.
    pub near_misses: Vec<(MachineId, Vec<i64>)>,
}

impl Failure {
    /// A failure within a component, in the numbers of the whole fleet.
    fn outward(mut self, component: &Component) -> Self {
        self.machine = component.outward(self.machine);
        for (process, to) in &mut self.restarts {
            *process = component.processes[process.index()];
            *to = component.outward(*to);
        }
        for process in &mut self.stranded {
            *process = component.processes[process.index()];
        }
        for (machine, _) in &mut self.near_misses {
            *machine = component.outward(*machine);
        }
        self
    }

    /// Finds restarts without a machine that no longer remains, unless that strands more processes.
    fn do_without(&mut self, machine: MachineId, scene: &mut Scene) -> bool {
        if self.restarts.iter().all(|&(_, to)| to != machine) {
            return true;
        }
        let other = scene.fail(self.machine);
        if other.stranded.len() > self.stranded.len() {
            return false;
        }
        self.restarts = other.restarts;
        self.stranded = other.stranded;
        true
    }
}

#[derive(Debug, Default)]
pub struct Failover {
    /// There is one for each machine in use, if the policy asks to survive.
    pub failures: Vec<Failure>,
    /// Under `pack`, the empty machines that stay for a failure, and those that stay for a
    /// minimum.
    pub spares: Vec<MachineId>,
    pub voters: Vec<MachineId>,
    /// Under `pack`, the machines that could be of use to a stranded process, empty or not.
    pub wanted: Vec<MachineId>,
}

impl Failover {
    pub fn of(instance: &Arc<Instance>, assignment: &[MachineId]) -> Self {
        if instance.components().is_empty() {
            return Self::of_one_piece(instance, assignment);
        }
        let mut whole = Self::default();
        for component in instance.components() {
            let own = Self::of_one_piece(&component.instance, &component.inward(assignment));
            let outward = |machine| component.outward(machine);
            whole.spares.extend(own.spares.into_iter().map(outward));
            whole.voters.extend(own.voters.into_iter().map(outward));
            whole.wanted.extend(own.wanted.into_iter().map(outward));
            whole
                .failures
                .extend(own.failures.into_iter().map(|failure| failure.outward(component)));
        }
        whole
    }

    fn of_one_piece(instance: &Instance, assignment: &[MachineId]) -> Self {
        let policy = &instance.policy;
        let mut scene = Scene::new(instance, assignment);
        let (in_use, mut empty): (Vec<_>, Vec<_>) =
            instance.machines().partition(|&machine| scene.is_in_use(machine));
        empty.retain(|&machine| policy.goal.frees_machines() && !policy.is_closed(machine));
        let was_in_use = instance.in_use(instance.original());
        empty.sort_by_key(|&machine| (was_in_use[machine.index()], policy.running_cost(machine)));
        let mut found = Self::default();
        if policy.survives {
            let mut spares = empty.clone();
            spares.retain(|&machine| policy.availability(machine) == Availability::Open);
            // One that a minimum keeps anyway costs nothing more as a spare.
            let kept_anyway = voters::choose(policy, &in_use, &empty);
            spares.sort_by_key(|machine| {
                (was_in_use[machine.index()], !kept_anyway.contains(machine))
            });
            scene.try_last(&spares);
            found.failures = in_use.iter().map(|&machine| scene.fail(machine)).collect();
            if policy.goal.frees_machines() {
                found.wanted =
                    scene.holders(found.failures.iter().flat_map(|failure| &failure.stranded));
            }
            found.choose_spares(&mut scene, spares);
        }
        empty.retain(|machine| !found.spares.contains(machine));
        let staying = [&in_use[..], &found.spares[..]].concat();
        Self { voters: voters::choose(policy, &staying, &empty), ..found }
    }

    /// Of the `empty` machines, the last is the least welcome. Each goes if no failure is the worse
    /// for it, and if it could be of no use to a process that is stranded.
    fn choose_spares(&mut self, scene: &mut Scene, empty: Vec<MachineId>) {
        let mut is_used = vec![false; scene.state.instance().machine_count()];
        for (_, to) in self.failures.iter().flat_map(|failure| &failure.restarts) {
            is_used[to.index()] = true;
        }
        let mut doubtful = Vec::new();
        for (place, machine) in empty.into_iter().enumerate() {
            if self.wanted.binary_search(&machine).is_ok() {
                self.spares.push(machine);
            } else if is_used[machine.index()] || place < SPARES_COMPARED {
                doubtful.push(machine);
            } else {
                scene.set_remaining(machine, false);
            }
        }
        for machine in doubtful.into_iter().rev() {
            scene.set_remaining(machine, false);
            if !self.failures.iter_mut().all(|failure| failure.do_without(machine, scene)) {
                scene.set_remaining(machine, true);
                self.spares.push(machine);
            }
        }
    }

    /// The machines whose failure strands a process.
    pub fn exposed(&self) -> impl Iterator<Item = MachineId> {
        self.failures
            .iter()
            .filter(|failure| !failure.stranded.is_empty())
            .map(|failure| failure.machine)
    }
}
