//! Emptying drained machines and mending the service constraints, which the annealer keeps but
//! cannot restore. Capacity only breaks ties here: the annealer's prices restore it.

use super::budget::Clock;
use super::random::Random;
use super::rules::Rules;
use super::survey::Survey;
use super::tuning::{REPAIR_NOISE, REPAIR_PROCESSES, REPAIR_TARGETS, REPAIR_WANDERING};
use crate::model::{MachineId, ProcessId, ServiceId};
use crate::state::{Scope, State};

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
            if self.rules.drained[self.state.machine(process).index()]
                && !clock.budget.is_cut_short()
            {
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
        least.0 == 0 && !least.1.iter().any(|machine| self.rules.drained[machine.index()])
    }

    /// A few processes whose move could mend a violation of `id`.
    fn suspects(&mut self, id: ServiceId) -> Vec<ProcessId> {
        let (instance, services) = (self.state.instance(), self.state.services());
        let topology = instance.topology();
        let service = &topology.services[id.index()];
        let mut suspects = Vec::new();
        for &process in &service.members {
            let machine = self.state.machine(process);
            let neighborhood = topology.neighborhood(machine);
            let missing =
                services.dependencies.missing(Scope::whole(instance), id, neighborhood).next();
            let is_crowded = services.spread.spare(id) < 0
                && services.spread.count(id, topology.location(machine)) > 1;
            if missing.is_some() || is_crowded || services.conflicts.count(id, machine) > 1 {
                suspects.push(process);
            }
            if let Some(needed) = missing {
                suspects.extend(self.random.pick(&topology.services[needed.index()].members));
            }
        }
        suspects.retain(|process| !self.rules.pinned[process.index()]);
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
        let is_wandering = self.random.chance(REPAIR_WANDERING)
            && !self.rules.drained[self.state.machine(processes[0]).index()];
        for &process in processes {
            let from = self.state.machine(process);
            let first = self.random.below(open.len());
            let stride = (open.len() / REPAIR_TARGETS).max(1);
            for &to in open
                .iter()
                .cycle()
                .skip(first)
                .take(open.len())
                .step_by(stride)
                .filter(|&&to| to != from)
            {
                self.state.place(process, to);
                let mut badness = self.badness(to);
                if is_wandering {
                    badness = (badness.0, 0, self.random.unit(), 0);
                }
                if best.is_none_or(|best| badness < best.0) {
                    best = Some((badness, process, to));
                }
                clock.count(1);
            }
            self.state.place(process, from);
        }
        if let Some((badness, process, to)) = best
            && (is_forced || badness.0 <= self.state.services().violations())
        {
            self.state.place(process, to);
        }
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
