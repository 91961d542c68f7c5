//! Clearing processes from where they may not be, and mending bonds and the service constraints,
//! which the annealer keeps but cannot restore. Capacity only breaks ties here.

use super::budget::Clock;
use super::random::Random;
use super::rules::Rules;
use super::survey::Survey;
use super::tuning::{REPAIR_NOISE, REPAIR_PROCESSES, REPAIR_TARGETS, REPAIR_WANDERING};
use crate::model::{MachineId, ProcessId, ServiceId};
use crate::state::{Move, Scope, State};

pub struct Repair<'a> {
    pub state: &'a mut State,
    pub survey: &'a Survey,
    pub rules: &'a Rules,
    pub random: &'a mut Random,
}

/// How bad a state is: service violations, then moves, overfilling and cost.
type Badness = (u64, usize, f32, i128);

impl Repair<'_> {
    /// Tells whether it succeeded before `clock` ran out. If not, the state is the least broken.
    pub fn run(mut self, clock: &mut Clock) -> bool {
        let open = self.survey.clusters.concat();
        for &process in &self.survey.by_size {
            if self.must_leave(process) && !clock.budget.is_cut_short() {
                self.make_best_move(&[process], &open, true, clock);
            }
        }
        let mut least = (self.state.services().violations(), self.state.assignment().to_vec());
        while self.state.services().violations() > 0 && clock.progress() < 1.0 {
            for service in self.state.instance().topology().service_ids() {
                let suspects = self.suspects(service);
                if !suspects.is_empty() && clock.progress() < 1.0 {
                    let is_forced = self.random.chance(REPAIR_NOISE);
                    self.make_best_move(&suspects, &open, is_forced, clock);
                }
            }
            clock.count(self.state.instance().topology().services.len() as u64);
            if self.state.services().violations() < least.0 {
                least = (self.state.services().violations(), self.state.assignment().to_vec());
            }
        }
        self.state.assign(&least.1);
        self.state.holds_but_for_capacity()
    }

    /// Places unplaced processes where they break least, whatever that is.
    pub fn force(&mut self, processes: &[ProcessId], clock: &mut Clock) {
        let open = self.survey.clusters.concat();
        for &process in processes {
            if clock.progress() < 1.0 {
                self.make_best_move(&[process], &open, true, clock);
            }
        }
    }

    fn must_leave(&self, process: ProcessId) -> bool {
        let (instance, machine) = (self.state.instance(), self.state.machine(process));
        let is_crowded = |service| self.state.services().conflicts.is_broken(service, machine);
        !instance.permits(process, machine)
            || self.state.is_split(process)
            || instance.topology().service(process).is_some_and(is_crowded)
    }

    /// A few processes whose move could mend a violation of `id`.
    fn suspects(&mut self, id: ServiceId) -> Vec<ProcessId> {
        let (instance, services) = (self.state.instance(), self.state.services());
        let topology = instance.topology();
        let service = &topology.services[id.index()];
        let mut suspects = Vec::new();
        for &process in &service.members {
            let machine = self.state.machine(process);
            if !machine.exists() {
                continue;
            }
            let neighborhood = topology.neighborhood(machine);
            let missing =
                services.dependencies.missing(Scope::whole(instance), id, neighborhood).next();
            let is_crowded = services.spread.spare(id) < 0
                && services.spread.count(id, topology.location(machine)) > 1;
            if missing.is_some() || is_crowded || services.conflicts.is_broken(id, machine) {
                suspects.push(process);
            }
            if let Some(needed) = missing {
                suspects.extend(self.random.pick(&topology.services[needed.index()].members));
            }
        }
        suspects.retain(|&process| !self.rules.hold(self.state, process));
        self.random.shuffle(&mut suspects);
        suspects.truncate(REPAIR_PROCESSES);
        suspects
    }

    /// Unless `is_forced`, only a move that adds no violation is made.
    fn make_best_move(
        &mut self,
        processes: &[ProcessId],
        open: &[MachineId],
        is_forced: bool,
        clock: &mut Clock,
    ) {
        let mut best: Option<(Badness, ProcessId, MachineId)> = None;
        let is_wandering = self.random.chance(REPAIR_WANDERING) && !is_forced;
        for &process in processes {
            for to in self.targets(process, open) {
                let undo = self.state.apply(&self.moves(process, to));
                let mut badness = self.badness(to);
                self.state.apply(&undo);
                if is_wandering {
                    badness = (badness.0, 0, self.random.unit(), 0);
                }
                if best.is_none_or(|best| badness < best.0) {
                    best = Some((badness, process, to));
                }
                clock.count(1);
            }
        }
        if let Some((badness, process, to)) = best
            && (is_forced || badness.0 <= self.state.services().violations())
        {
            self.state.apply(&self.moves(process, to));
        }
    }

    /// What it takes to bring a process, and the placed members of its bond, to a machine.
    fn moves(&self, process: ProcessId, to: MachineId) -> Vec<Move> {
        let mates = self.state.instance().topology().mates(process).iter().copied();
        let placed = mates.filter(|&it| it != process && self.state.machine(it).exists());
        placed
            .chain([process])
            .filter(|&it| self.state.machine(it) != to)
            .map(|it| (it, to))
            .collect()
    }

    /// The machines of its bond, and a sample of all that it may go to.
    fn targets(&mut self, process: ProcessId, open: &[MachineId]) -> Vec<MachineId> {
        let instance = self.state.instance();
        let (first, stride) = (self.random.below(open.len()), (open.len() / REPAIR_TARGETS).max(1));
        let places = (0..stride).flat_map(|offset| (offset..open.len()).step_by(stride));
        let of_mates = instance.topology().mates(process).iter().map(|&it| self.state.machine(it));
        let is_target = |&to: &MachineId| {
            let may_go =
                |&(it, to): &Move| instance.permits(it, to) && !self.rules.pinned[it.index()];
            let stays =
                |&mate: &ProcessId| self.state.machine(mate) == to && !instance.permits(mate, to);
            to.exists()
                && instance.permits(process, to)
                && !instance.topology().mates(process).iter().any(stays)
                && {
                    let moves = self.moves(process, to);
                    !moves.is_empty() && moves.iter().all(may_go)
                }
        };
        let sample = places.map(|at| open[(first + at) % open.len()]).filter(is_target);
        of_mates.filter(is_target).chain(sample.take(REPAIR_TARGETS)).collect()
    }

    fn badness(&self, entered: MachineId) -> Badness {
        let over = self.state.usage(entered).over_capacity(self.state.instance(), entered);
        let overfill = over
            .zip(&self.survey.unit_values)
            .map(|(over, value)| over.max(0) as f32 * value)
            .sum();
        (
            self.state.services().violations(),
            self.state.moved(),
            overfill,
            self.state.cost().total(),
        )
    }
}
