//! Clearing processes from where they may not be, and repairing the rules between processes,
//! which the annealer keeps but cannot restore. Capacity only breaks ties here.

use crate::model::{MachineId, ProcessId};
use crate::rules::{Rule, Shortfall};
use crate::search::anneal::Survey;
use crate::search::budget::Clock;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{REPAIR_NOISE, REPAIR_PROCESSES, REPAIR_TARGETS, REPAIR_WANDERING};
use crate::state::{Move, State};

pub struct Repair<'a> {
    pub state: &'a mut State,
    pub survey: &'a Survey,
    pub limits: &'a Limits,
    pub random: &'a mut Random,
}

/// How bad a state is: violations between processes, then moves, overfilling,
/// the groups' shortfall and cost.
type Badness = (u64, usize, f32, Shortfall, i128);

impl Repair<'_> {
    /// Tells whether it succeeded before `clock` ran out. If not, the state is the least broken.
    pub fn run(mut self, clock: &mut Clock) -> bool {
        let open = self.survey.regions.concat();
        for &process in &self.survey.by_size {
            if self.must_leave(process) && !clock.budget.is_overdrawn() {
                self.make_best_move(&[process], &open, true, clock);
            }
        }
        let instance = self.state.instance().clone();
        let mut least = (self.state.relations().violations(), self.state.assignment().to_vec());
        while self.state.relations().violations() > 0 && clock.progress() < 1.0 {
            let services = instance.topology().services.iter().map(|service| &service.members);
            let groups =
                instance.groups().groups.iter().flat_map(|group| [&group.members, &group.others]);
            for members in services.chain(groups) {
                let suspects = self.suspects(members);
                if !suspects.is_empty() && clock.progress() < 1.0 {
                    let is_forced = self.random.chance(REPAIR_NOISE);
                    self.make_best_move(&suspects, &open, is_forced, clock);
                }
            }
            clock.count(
                (instance.topology().services.len() + instance.groups().groups.len()) as u64,
            );
            if self.state.relations().violations() < least.0 {
                least = (self.state.relations().violations(), self.state.assignment().to_vec());
            }
        }
        self.state.assign(&least.1);
        self.state.holds_but_for_capacity()
    }

    /// Places unplaced processes where they break least, whatever that is.
    pub fn place_anyway(&mut self, processes: &[ProcessId], clock: &mut Clock) {
        let open = self.survey.regions.concat();
        for &process in processes {
            if clock.progress() < 1.0 {
                self.make_best_move(&[process], &open, true, clock);
            }
        }
    }

    fn must_leave(&self, process: ProcessId) -> bool {
        let rules = self.state.rules();
        let own: [&dyn Rule; 3] = [&rules.placement, &rules.together, &rules.relations.conflicts];
        own.iter().any(|rule| rule.is_broken_by(self.state.view(), process))
    }

    /// A few processes whose move could mend a violation among `members`.
    fn suspects(&mut self, members: &[ProcessId]) -> Vec<ProcessId> {
        let (rules, view) = (self.state.relations().all(), self.state.view());
        let mut suspects = Vec::new();
        for &process in members.iter().filter(|&&member| view.machine(member).exists()) {
            if rules.iter().any(|rule| rule.is_broken_by(view, process)) {
                suspects.push(process);
            }
            for helpers in rules.iter().filter_map(|rule| rule.helpers(view, process)) {
                suspects.extend(self.random.pick(helpers));
            }
        }
        suspects.retain(|&process| !self.limits.hold(self.state, process));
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
                    badness = (badness.0, 0, self.random.unit(), badness.3, 0);
                }
                if best.is_none_or(|best| badness < best.0) {
                    best = Some((badness, process, to));
                }
                clock.count(1);
            }
        }
        if let Some((badness, process, to)) = best
            && (is_forced || badness.0 <= self.state.relations().violations())
        {
            self.state.apply(&self.moves(process, to));
        }
    }

    /// What it takes to bring a process, and the placed processes that it must stay with, to a machine.
    fn moves(&self, process: ProcessId, to: MachineId) -> Vec<Move> {
        let moves = self.state.moves_with_mates(process, to);
        moves.filter(|&(member, _)| self.state.machine(member) != to).collect()
    }

    /// The machines of those that it must stay with, and a sample of all that it may go to.
    fn targets(&mut self, process: ProcessId, open: &[MachineId]) -> Vec<MachineId> {
        let instance = self.state.instance();
        let (first, stride) = (self.random.below(open.len()), (open.len() / REPAIR_TARGETS).max(1));
        let places = (0..stride).flat_map(|offset| (offset..open.len()).step_by(stride));
        let of_mates =
            instance.topology().mates(process).iter().map(|&mate| self.state.machine(mate));
        let is_target = |&to: &MachineId| {
            let may_go = |&(member, to): &Move| {
                instance.permits(member, to) && !self.limits.pinned[member.index()]
            };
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
        let sample = places.map(|offset| open[(first + offset) % open.len()]).filter(is_target);
        of_mates.filter(is_target).chain(sample.take(REPAIR_TARGETS)).collect()
    }

    fn badness(&self, entered: MachineId) -> Badness {
        let over = self.state.usage(entered).over_capacity(self.state.instance(), entered);
        let overfill = over
            .zip(&self.survey.unit_values)
            .map(|(over, value)| over.max(0) as f32 * value)
            .sum();
        (
            self.state.relations().violations(),
            self.state.moved(),
            overfill,
            self.state.shortfall(),
            self.state.cost().total(),
        )
    }
}
