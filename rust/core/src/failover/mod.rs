//! What happens when machines fail: where their processes restart, and which machines that needs.
//!
//! A *scenario* is a set of machines that are out at once. The outcome depends on the assignment
//! alone. So the checker, which asks for it and then judges it, is shown the same restarts that the
//! search found.

mod agenda;
mod attempt;
mod excuses;
mod needs;
mod party;
mod scene;
mod shelters;
mod spares;
#[cfg(test)]
mod tests;
mod voters;

use std::sync::Arc;

use crate::model::{Component, Instance, MachineId, ProcessId};
use crate::state::Move;
pub(crate) use agenda::Agenda;
pub(crate) use needs::needs_of_failures;
pub(crate) use scene::Scene;

/// Which failures of a machine strand a process. Each is worse than the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    #[default]
    Safe,
    WithOthers,
    Alone,
}

#[derive(Clone, Debug, Default)]
pub struct Failure {
    /// The scenario, in rising order.
    pub machines: Vec<MachineId>,
    pub restarts: Vec<Move>,
    /// The processes for which no place was found.
    pub stranded: Vec<ProcessId>,
    /// Whether it is certain that not all processes can restart.
    pub is_hopeless: bool,
    /// Whether it is no scenario, but stands for too many among its machines.
    pub is_untried: bool,
    /// Some machines that one of the stranded could restart on with more room, and what each lacks.
    pub near_misses: Vec<(MachineId, Vec<i64>)>,
}

impl Failure {
    /// Plays out each of any scenarios, with every open machine as a host.
    pub fn each(
        instance: &Instance,
        assignment: &[MachineId],
        scenarios: &[Vec<MachineId>],
    ) -> Vec<Self> {
        let mut scene = Scene::new(instance, assignment);
        scenarios.iter().map(|machines| scene.fail(machines)).collect()
    }

    /// What it makes of its machines that are in use.
    pub fn exposure(&self) -> Exposure {
        if self.stranded.is_empty() { Exposure::Safe } else { exposure_by(&self.machines) }
    }

    /// A failure within a component, in the numbers of the whole fleet.
    fn outward(mut self, component: &Component) -> Self {
        self.restarts = outward_moves(self.restarts, component).collect();
        for process in &mut self.stranded {
            *process = component.processes[process.index()];
        }
        let near_misses = self.near_misses.iter_mut().map(|(machine, _)| machine);
        for machine in self.machines.iter_mut().chain(near_misses) {
            *machine = component.outward(*machine);
        }
        self
    }
}

/// What a scenario makes of its machines if it strands a process.
pub(crate) fn exposure_by(scenario: &[MachineId]) -> Exposure {
    if scenario.len() == 1 { Exposure::Alone } else { Exposure::WithOthers }
}

fn outward_moves(moves: Vec<Move>, component: &Component) -> impl Iterator<Item = Move> {
    let outward =
        |(process, to): Move| (component.processes[process.index()], component.outward(to));
    moves.into_iter().map(outward)
}

#[derive(Debug, Default)]
pub struct Failover {
    /// One for each machine in use that must survive, and then those of several machines.
    pub failures: Vec<Failure>,
    /// The restarts into each shelter, which stand for the scenarios that were too many to play.
    pub shelters: Vec<Vec<Move>>,
    /// For each machine. One that is empty is safe.
    pub exposure: Vec<Exposure>,
    /// Under `pack`, the empty machines that stay for a failure, and those that stay for a
    /// minimum.
    pub spares: Vec<MachineId>,
    pub voters: Vec<MachineId>,
    /// Under `pack`, the machines that could be of use to a stranded process, empty or not.
    pub wanted: Vec<MachineId>,
    /// The work on scenarios of several machines and on shelters, counted in restarts.
    pub wide_restarts: u64,
}

impl Failover {
    pub fn of(instance: &Arc<Instance>, assignment: &[MachineId]) -> Self {
        if instance.components().is_empty() {
            return Self::of_one_piece(instance, assignment);
        }
        let mut whole = Self::safe(instance);
        for component in instance.components() {
            let own = Self::of_one_piece(&component.instance, &component.inward(assignment));
            whole.absorb(own, component);
        }
        whole
    }

    fn safe(instance: &Instance) -> Self {
        Self { exposure: vec![Exposure::Safe; instance.machine_count()], ..Self::default() }
    }

    fn absorb(&mut self, own: Self, component: &Component) {
        let outward = |machine| component.outward(machine);
        self.spares.extend(own.spares.into_iter().map(outward));
        self.voters.extend(own.voters.into_iter().map(outward));
        self.wanted.extend(own.wanted.into_iter().map(outward));
        self.failures.extend(own.failures.into_iter().map(|failure| failure.outward(component)));
        for (number, restarts) in own.shelters.into_iter().enumerate() {
            shelters::add(&mut self.shelters, number, outward_moves(restarts, component));
        }
        for (machine, exposure) in component.machines.iter().zip(own.exposure) {
            self.exposure[machine.index()] = exposure;
        }
        self.wide_restarts += own.wide_restarts;
    }

    fn of_one_piece(instance: &Instance, assignment: &[MachineId]) -> Self {
        let policy = &instance.policy;
        let mut scene = Scene::new(instance, assignment);
        let empty = spares::Empty::of(instance, &scene);
        let found = if policy.survives { empty.play(&mut scene) } else { Self::safe(instance) };
        Self { voters: empty.voters(&found.spares), wide_restarts: scene.wide_restarts, ..found }
    }

    /// Plays out every scenario on the machines that remain. It gives up, with nothing, once a
    /// machine is more exposed than `tolerated` says.
    fn played(scene: &mut Scene, tolerated: impl Fn(MachineId) -> Exposure) -> Option<Self> {
        let instance = scene.state.instance().clone();
        let mut played = Self::safe(&instance);
        scene.renew_steps();
        for machine in instance.machines() {
            if scene.is_in_use(machine) && instance.policy.protection(machine).count > 0 {
                played.record(scene.fail(&[machine]), scene, &tolerated)?;
            }
        }
        let agenda = Agenda::of(scene);
        for scenario in &agenda.scenarios {
            let is_safe_so_far = |&machine: &MachineId| {
                scene.is_in_use(machine) && played.exposure[machine.index()] == Exposure::Safe
            };
            // Of many scenarios, one that could expose nothing more is not worth its time.
            if agenda.is_short() || scenario.iter().any(is_safe_so_far) {
                played.record(scene.fail(scenario), scene, &tolerated)?;
            }
        }
        for failure in agenda.untried {
            played.record(failure, scene, &tolerated)?;
        }
        Some(Self { shelters: agenda.shelters, ..played })
    }

    fn record(
        &mut self,
        failure: Failure,
        scene: &Scene,
        tolerated: impl Fn(MachineId) -> Exposure,
    ) -> Option<()> {
        for &machine in failure.machines.iter().filter(|&&machine| scene.is_in_use(machine)) {
            let exposure = &mut self.exposure[machine.index()];
            *exposure = failure.exposure().max(*exposure);
            (*exposure <= tolerated(machine)).then_some(())?;
        }
        self.failures.push(failure);
        Some(())
    }

    /// The machines that are in a scenario which strands a process, and how exposed each is.
    pub fn exposed(&self) -> impl Iterator<Item = (MachineId, Exposure)> {
        let each = (0..).map(MachineId).zip(self.exposure.iter().copied());
        each.filter(|&(_, exposure)| exposure != Exposure::Safe)
    }
}
