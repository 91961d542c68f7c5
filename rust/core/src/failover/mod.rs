//! What happens when one machine fails: where its processes restart, and which machines that needs.
//!
//! The outcome depends on the assignment alone. So the checker, which asks for it and then judges
//! it, is shown the same restarts that the search found.

mod restart;
mod scene;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::model::{Availability, Goal, Instance, MachineId, ProcessId};
use crate::state::Move;
pub(crate) use scene::Scene;

/// So many of the cheapest empty machines are weighed as spares, besides those that a restart
/// chose.
const SPARES_COMPARED: usize = 8;

/// No fewer machines can lose one and still have a majority.
const FEWEST_VOTERS: usize = 3;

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

#[derive(Debug, Default)]
pub struct Failover {
    /// There is one for each machine in use, if the policy asks to survive.
    pub failures: Vec<Failure>,
    /// Under `pack`, the empty machines that stay for a failure, and those that stay for the
    /// quorum.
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
            let process = |it: ProcessId| component.processes[it.index()];
            whole.spares.extend(own.spares.into_iter().map(|it| component.outward(it)));
            whole.wanted.extend(own.wanted.into_iter().map(|it| component.outward(it)));
            whole.failures.extend(own.failures.into_iter().map(|it| Failure {
                machine: component.outward(it.machine),
                restarts:
                    it.restarts.iter().map(|it| (process(it.0), component.outward(it.1))).collect(),
                stranded: it.stranded.into_iter().map(process).collect(),
                near_misses:
                    it.near_misses.into_iter().map(|it| (component.outward(it.0), it.1)).collect(),
                ..it
            }));
        }
        whole
    }

    fn of_one_piece(instance: &Instance, assignment: &[MachineId]) -> Self {
        let (policy, mut scene) = (&instance.policy, Scene::new(instance, assignment));
        let (in_use, mut empty): (Vec<_>, Vec<_>) =
            instance.machines().partition(|&it| scene.is_in_use(it));
        empty.retain(|&it| matches!(policy.goal, Goal::Pack { .. }) && !policy.is_closed(it));
        let was_in_use = instance.in_use(instance.original());
        empty.sort_by_key(|&it| (was_in_use[it.index()], policy.running_cost(it)));
        let mut found = Self::default();
        if policy.survives {
            let mut spares = empty.clone();
            spares.retain(|&it| policy.availability(it) == Availability::Open);
            scene.try_last(&spares);
            found.failures = in_use.iter().map(|&it| scene.fail(it)).collect();
            if matches!(policy.goal, Goal::Pack { .. }) {
                found.wanted = scene.holders(found.failures.iter().flat_map(|it| &it.stranded));
            }
            found.choose_spares(&mut scene, spares);
        }
        empty.retain(|it| !found.spares.contains(it));
        empty.sort_by_key(|&it| policy.running_cost(it));
        let least = if policy.survives && policy.quorum > 0 { FEWEST_VOTERS } else { 0 };
        let needed = least.max(policy.quorum as usize);
        empty.truncate(needed.saturating_sub(in_use.len() + found.spares.len()));
        Self { voters: empty, ..found }
    }

    /// Of the `empty` machines, the last is the least welcome. Each goes if no failure is the worse
    /// for it, and if it could be of no use to a process that is stranded.
    fn choose_spares(&mut self, scene: &mut Scene, empty: Vec<MachineId>) {
        let mut is_used = vec![false; scene.state.instance().machine_count()];
        for (_, to) in self.failures.iter().flat_map(|it| &it.restarts) {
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
            let does_without = |failure: &mut Failure| {
                !failure.restarts.iter().any(|it| it.1 == machine) || {
                    let other = scene.fail(failure.machine);
                    let is_no_worse = other.stranded.len() <= failure.stranded.len();
                    if is_no_worse {
                        (failure.restarts, failure.stranded) = (other.restarts, other.stranded);
                    }
                    is_no_worse
                }
            };
            if !self.failures.iter_mut().all(does_without) {
                scene.set_remaining(machine, true);
                self.spares.push(machine);
            }
        }
    }

    /// The machines whose failure strands a process.
    pub fn exposed(&self) -> impl Iterator<Item = MachineId> {
        self.failures.iter().filter(|it| !it.stranded.is_empty()).map(|it| it.machine)
    }
}
