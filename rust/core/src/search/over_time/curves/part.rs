//! Some machines and the processes on them, which one thread anneals. Both have local numbers here.

use std::time::Instant;

use rustc_hash::FxHashMap;

use super::Setting;
use crate::model::{MachineId, ProcessId, Usage};
use crate::rules::{Relations, Scope, Step};
use crate::search::budget::Stint;
use crate::search::over_time::mending::move_cost;
use crate::search::over_time::penalty::Penalty;
use crate::search::over_time::track::{Change, Track};
use crate::search::random::Random;
use crate::search::tuning::{
    CHANGES_IN_A_ROW, CHANGES_SAMPLED, CURVE_AWAY_CHARGE, LEAST_SWAP_REACH, SHIFT_SHARE, SWAP_REACH,
};
use crate::state::{Move, ServiceMoves, State};

#[derive(Clone)]
pub struct Part<'a> {
    pub(super) setting: &'a Setting<'a>,
    pub(super) scope: Scope<'a>,
    pub(super) random: Random,
    pub(super) machines: &'a [MachineId],
    /// The machines that a shift may go to.
    pub(super) targets: Vec<usize>,
    pub(super) usage: Vec<Usage>,
    /// Those that may move, the smallest first, and the machine of each.
    processes: Vec<ProcessId>,
    pub(super) machine_of: Vec<usize>,
    /// There is one for each resource with a curve.
    tracks: Vec<Track>,
    relations: Relations,
    service_moves: ServiceMoves,
    moves_left: i64,
    /// What the changes so far have added to the curves and the move costs.
    pub(super) grown: f64,
    pub evaluations: u64,
}

impl<'a> Part<'a> {
    pub fn new(
        setting: &'a Setting,
        state: &State,
        scope: Scope<'a>,
        machines: &'a [MachineId],
        [movable, held]: [&[Move]; 2],
        random: Random,
    ) -> Self {
        let numbers: FxHashMap<_, _> = machines.iter().zip(0..).collect();
        let processes: Vec<_> = movable.iter().map(|&(process, _)| process).collect();
        let has_curve = |&resource: &usize| scope.instance.policy.goal.curve(resource).is_some();
        let curved = (0..scope.instance.resource_count()).filter(has_curve);
        let is_in_use = |&machine: &usize| state.usage(machines[machine]).is_in_use();
        let max_moves = setting.annealer.limits.max_moves.min(u32::MAX as usize);
        Self {
            setting,
            scope,
            random,
            machines,
            targets: (0..machines.len()).filter(is_in_use).collect(),
            grown: 0.0,
            evaluations: 0,
            machine_of: movable.iter().map(|(_, machine)| numbers[machine]).collect(),
            tracks: curved.map(|resource| track(state, resource, machines, &processes)).collect(),
            processes,
            usage: machines.iter().map(|&machine| state.usage(machine).clone()).collect(),
            relations: state.relations().for_part(scope, &[movable, held].concat()),
            service_moves: state.service_moves().clone(),
            moves_left: scope.share(max_moves as i64 - state.moved() as i64, 0),
        }
    }

    pub fn anneal(&mut self, temperature: f32, stint: Stint) {
        let (setting, started) = (self.setting, Instant::now());
        let in_stint = stint.evaluations as u64 / setting.evaluations_per_change;
        let changes = in_stint.clamp(1, CHANGES_IN_A_ROW as u64);
        let in_a_row = changes * setting.evaluations_per_change;
        let mut evaluations = 0;
        while stint.progress(evaluations, started) < 1.0 && !setting.budget.is_cut_short() {
            setting.annealer.path.vectorize(
                #[inline(always)]
                || {
                    for _ in 0..changes {
                        self.attempt(temperature);
                    }
                },
            );
            evaluations += in_a_row;
            setting.budget.count(in_a_row);
        }
        self.evaluations += evaluations;
    }

    /// Each process that may move, with its machine.
    pub fn placed(&self) -> Vec<Move> {
        let machines = self.machine_of.iter().map(|&machine| self.machines[machine]);
        self.processes.iter().copied().zip(machines).collect()
    }

    /// What a change that is drawn adds to the curves in the mean, where a gain counts as nothing.
    pub fn mean_loss(&mut self) -> f32 {
        let changes: Vec<_> = (0..CHANGES_SAMPLED).filter_map(|_| self.draw()).collect();
        let losses: f32 =
            changes.iter().map(|&change| self.growth_of_curves(change).max(0.0)).sum();
        losses / changes.len().max(1) as f32
    }

    /// A shift to any machine, or a swap with a process of about the same size.
    #[inline(always)]
    fn draw(&mut self) -> Option<Change> {
        let count = self.processes.len();
        let process = self.random.below(count);
        let from = *self.machine_of.get(process)?;
        let (partner, to) = if self.random.chance(SHIFT_SHARE) {
            (None, self.random.pick(&self.targets)?)
        } else {
            let reach = ((count as f32 * SWAP_REACH) as usize).max(LEAST_SWAP_REACH).min(count);
            let partner = (process + self.random.below(2 * reach + 1)).checked_sub(reach)?;
            (Some(partner), *self.machine_of.get(partner)?)
        };
        (from != to).then_some(Change { process, partner, from, to })
    }

    #[inline(always)]
    fn attempt(&mut self, temperature: f32) {
        let Some(change) = self.draw() else { return };
        let growth = self.growth(change);
        // Replicas are often alike, and the rules cost more to follow than their swap is worth.
        if growth == 0.0 && self.tracks.iter().all(Track::transfers_nothing) {
            return;
        }
        let away_charge = (CURVE_AWAY_CHARGE * temperature).min(self.setting.most_away_charge);
        let charged = growth + away_charge * self.departures(change) as f32;
        if charged < temperature * self.random.exponential() {
            self.make(change, growth);
        }
    }

    #[inline(always)]
    pub(super) fn growth(&mut self, change: Change) -> f32 {
        let of_moves = if self.setting.minds_moves() { self.growth_of_moves(change) } else { 0.0 };
        self.growth_of_curves(change) + of_moves
    }

    #[inline(always)]
    fn growth_of_curves(&mut self, change: Change) -> f32 {
        let mut growth = 0.0;
        for track in &mut self.tracks {
            growth += track.growth(change);
        }
        growth
    }

    /// How many more processes would be away from their homes, if that matters.
    #[inline(always)]
    fn departures(&self, change: Change) -> i64 {
        if !self.setting.minds_moves() {
            return 0;
        }
        let departure = |step: Step| {
            let home = self.scope.instance.home(step.process);
            i64::from(step.from == home) - i64::from(step.to == home)
        };
        change.steps().map(|step| departure(self.in_fleet(step))).sum()
    }

    fn growth_of_moves(&mut self, change: Change) -> f32 {
        let growth = |Step { process, from, to, .. }| {
            move_cost(self.scope.instance, process, to)
                - move_cost(self.scope.instance, process, from)
        };
        let of_processes: f64 = change.steps().map(|step| growth(self.in_fleet(step))).sum();
        let before = self.service_moves.most();
        self.shift_service_moves(change);
        let of_services = f64::from(self.service_moves.most()) - f64::from(before);
        self.shift_service_moves(change.undoing());
        (of_processes + of_services * self.scope.instance.move_weights().service as f64) as f32
    }

    fn shift_service_moves(&mut self, change: Change) {
        for step in change.steps() {
            let Step { process, service, from, to } = self.in_fleet(step);
            let home = self.scope.instance.home(process);
            self.service_moves.shift(service, from == home, to == home);
        }
    }

    /// Makes the change whose `growth` was last asked for, and tells whether the rules allowed it.
    #[inline(always)]
    pub(super) fn make(&mut self, change: Change, growth: f32) -> bool {
        let departures = self.departures(change);
        if departures > self.moves_left.max(0) || !self.shift_if_valid(change) {
            return false;
        }
        for track in &mut self.tracks {
            track.follow(change);
        }
        if self.setting.minds_moves() {
            self.shift_service_moves(change);
        }
        self.moves_left -= departures;
        self.grown += f64::from(growth);
        true
    }

    /// Unlike the costs, the rules are exact.
    fn shift_if_valid(&mut self, change: Change) -> bool {
        let instance = self.scope.instance;
        let is_permitted = |Step { process, from, to, .. }| {
            instance.permits(process, to)
                && !self.relations.groups.is_frozen(instance, process, [from, to])
        };
        if !change.steps().all(|step| is_permitted(self.in_fleet(step))) {
            return false;
        }
        self.shift_usage(change);
        let fits =
            |machine: usize| !self.usage[machine].overfills(instance, self.machines[machine]);
        if fits(change.from) && fits(change.to) {
            self.shift_relations(change);
            if self.relations.violations() == 0 {
                change.steps().for_each(|(process, _, to)| self.machine_of[process] = to);
                return true;
            }
            self.shift_relations(change.undoing());
        }
        self.shift_usage(change.undoing());
        false
    }

    fn shift_usage(&mut self, change: Change) {
        for (process, from, to) in change.steps() {
            let process = self.processes[process];
            self.usage[from].change(self.scope.instance, self.machines[from], process, -1);
            self.usage[to].change(self.scope.instance, self.machines[to], process, 1);
        }
    }

    fn shift_relations(&mut self, change: Change) {
        for step in change.steps() {
            self.relations.shift(self.scope, self.in_fleet(step));
        }
    }

    fn in_fleet(&self, (process, from, to): (usize, usize, usize)) -> Step {
        let process = self.processes[process];
        let service = self.scope.instance.topology().service(process);
        Step { process, service, from: self.machines[from], to: self.machines[to] }
    }
}

/// A resource without a history is a series of one moment.
fn track(state: &State, resource: usize, machines: &[MachineId], processes: &[ProcessId]) -> Track {
    let instance = state.instance();
    let mut history = instance.policy.history.iter().enumerate();
    let series = history.find(|(_, series)| series.resource == resource);
    let moments = series.map_or(1, |(_, series)| series.moments);
    let demand = |&process: &ProcessId| match series {
        Some((_, series)) => series.of(process),
        None => &instance.requirement_of(process)[resource..=resource],
    };
    let penalty = |&machine: &MachineId| Penalty::of_curve(instance, resource, moments, machine);
    let mut track =
        Track::new(moments, processes.iter().map(demand), machines.iter().map(penalty).collect());
    for (row, &machine) in machines.iter().enumerate() {
        match series {
            Some((number, _)) => {
                track.set_load(row, state.relations().replay.load(number, machine));
            }
            None => track.set_load(row, &[state.usage(machine).amounts[resource].used]),
        }
    }
    track
}
