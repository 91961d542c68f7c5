//! Improving a solution by shifts and swaps, each of which is replayed over all the moments.

use super::penalty::{Aim, Penalty};
use super::track::{Change, Track};
use crate::model::{Instance, MachineId, ProcessId, Series};
use crate::rules::{Rule, Shortfall};
use crate::search::budget::Budget;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    CHANGES_IN_A_ROW, CHANGES_PER_SWEEP, FIRST_RELIEF, LAST_RELIEF, MOMENTS_PER_EVALUATION,
    RELIEF_FACTOR,
};
use crate::state::{Move, State};

/// Works on each of the `aims` in turn.
pub fn run(state: &mut State, aims: &[Aim], limits: &Limits, budget: &Budget, random: &mut Random) {
    for &aim in aims {
        let can_begin = if aim == Aim::Capacity {
            state.violations() == state.relations().replay.violations()
        } else {
            limits.allow(state)
        };
        if can_begin && !is_reached(state, aim) && !budget.is_over() {
            Mender::new(state, limits, aim, random).descend(budget);
        }
    }
}

fn is_reached(state: &State, aim: Aim) -> bool {
    match aim {
        Aim::Capacity => state.is_valid(),
        Aim::Safety => state.beyond_risk() == 0,
        Aim::Goal => false,
    }
}

/// The track of the series of this number. There is none if the aim does not depend on it.
fn track(state: &State, number: usize, series: &Series, aim: Aim) -> Option<Track> {
    let instance = state.instance();
    let in_service = instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
    let capacity =
        in_service.map(|machine| instance.capacity_of(machine)[series.resource] as f32).sum();
    let penalty = |machine| Penalty::new(instance, series, machine, aim).within(capacity);
    let penalties: Vec<_> = instance.machines().map(penalty).collect();
    if penalties.iter().all(Penalty::is_nothing) {
        return None;
    }
    let demands = (0..instance.process_count() as u32).map(|process| series.of(ProcessId(process)));
    let mut track = Track::new(series.moments, demands, penalties);
    for machine in instance.machines() {
        track.set_load(machine.index(), state.relations().replay.load(number, machine));
    }
    Some(track)
}

/// The rows of its tracks are those of the whole fleet.
fn moves(change: Change) -> impl Iterator<Item = Move> {
    change.steps().map(|(process, _, to)| (ProcessId(process as u32), MachineId(to as u32)))
}

struct Mender<'a> {
    state: &'a mut State,
    limits: &'a Limits,
    aim: Aim,
    random: &'a mut Random,
    /// Each comes behind the number of its series.
    tracks: Vec<(usize, Track)>,
    /// On each machine, the processes that may move by themselves.
    residents: Vec<Vec<ProcessId>>,
    sources: Vec<MachineId>,
    targets: Vec<MachineId>,
}

impl<'a> Mender<'a> {
    fn new(state: &'a mut State, limits: &'a Limits, aim: Aim, random: &'a mut Random) -> Self {
        let instance = state.instance();
        let each = instance.policy.history.iter().enumerate();
        let tracks = each
            .filter_map(|(number, series)| Some((number, track(state, number, series, aim)?)))
            .collect();
        let mut residents = vec![Vec::new(); instance.machine_count()];
        for (process, machine) in instance.processes().zip(state.assignment()) {
            let has_mates = !instance.topology().mates(process).is_empty();
            if machine.exists() && !limits.pinned[process.index()] && !has_mates {
                residents[machine.index()].push(process);
            }
        }
        // Which machines are worth their running cost is for the periods to decide.
        let is_target = |&machine: &MachineId| {
            !instance.policy.is_closed(machine)
                && (!instance.policy.goal.frees_machines() || state.usage(machine).is_in_use())
        };
        let targets = instance.machines().filter(is_target).collect();
        Self { state, limits, aim, random, tracks, residents, sources: Vec::new(), targets }
    }

    fn descend(&mut self, budget: &Budget) {
        if self.tracks.is_empty() {
            return;
        }
        let instance = self.state.instance().clone();
        if self.aim == Aim::Goal {
            while self.sweep(1.0, budget) && !budget.is_over() {}
            return;
        }
        let overload: f32 = self.tracks.iter().map(|(_, track)| track.total()).sum();
        let mut relief = FIRST_RELIEF;
        while !is_reached(self.state, self.aim) && !budget.is_over() {
            let price = f64::from(overload) * relief / mean_move_cost(&instance).max(1.0);
            if !self.sweep(price, budget) && relief < LAST_RELIEF {
                break;
            }
            relief *= RELIEF_FACTOR;
        }
    }

    /// Tells whether it changed anything. One unit of the move costs counts as `price`.
    fn sweep(&mut self, price: f64, budget: &Budget) -> bool {
        let instance = self.state.instance().clone();
        let is_source = |&machine: &MachineId| match self.aim {
            Aim::Capacity => self.state.relations().replay.is_overloaded(machine),
            Aim::Safety => self.state.is_ever_unsafe(machine),
            Aim::Goal => !self.residents[machine.index()].is_empty(),
        };
        self.sources = instance.machines().filter(is_source).collect();
        let movable: usize =
            self.sources.iter().map(|machine| self.residents[machine.index()].len()).sum();
        let moments = instance.policy.history[0].moments * self.tracks.len();
        let mut has_changed = false;
        for _ in 0..(movable * CHANGES_PER_SWEEP).div_ceil(CHANGES_IN_A_ROW) {
            for _ in 0..CHANGES_IN_A_ROW {
                has_changed |=
                    self.draw(&instance).is_some_and(|change| self.attempt(change, price));
                if is_reached(self.state, self.aim) {
                    return true;
                }
            }
            budget.count((CHANGES_IN_A_ROW * moments.div_ceil(MOMENTS_PER_EVALUATION)) as u64);
            if budget.is_over() {
                break;
            }
        }
        has_changed
    }

    fn draw(&mut self, instance: &Instance) -> Option<Change> {
        let from = self.random.pick(&self.sources)?;
        let to = self.random.pick(&self.targets).filter(|&to| to != from)?;
        let process = self.random.pick(&self.residents[from.index()])?;
        let partner = self.random.pick(&self.residents[to.index()]);
        let partner = partner.filter(|_| self.random.chance(0.5));
        let change = Change {
            process: process.index(),
            partner: partner.map(ProcessId::index),
            from: from.index(),
            to: to.index(),
        };
        moves(change).all(|(process, to)| instance.permits(process, to)).then_some(change)
    }

    /// Makes the change if its estimate is a gain, and the exact state agrees.
    fn attempt(&mut self, change: Change, price: f64) -> bool {
        let growth: f32 = self.tracks.iter_mut().map(|(_, track)| track.growth(change)).sum();
        let of_moves: f64 = moves(change).map(|step| self.move_cost_growth(step)).sum();
        if f64::from(growth) + price * of_moves >= 0.0 || !self.make(change) {
            return false;
        }
        for (process, from, to) in change.steps() {
            self.residents[from].retain(|resident| resident.index() != process);
            self.residents[to].push(ProcessId(process as u32));
        }
        for (number, track) in &mut self.tracks {
            for machine in [change.from, change.to] {
                let replay = &self.state.relations().replay;
                track.set_load(machine, replay.load(*number, MachineId(machine as u32)));
            }
        }
        true
    }

    fn move_cost_growth(&self, (process, to): Move) -> f64 {
        let instance = self.state.instance();
        move_cost(instance, process, to) - move_cost(instance, process, self.state.machine(process))
    }

    fn make(&mut self, change: Change) -> bool {
        let before = Standing::of(self.state);
        let undo = self.state.apply(&moves(change).collect::<Vec<_>>());
        let after = Standing::of(self.state);
        let is_no_worse = match self.aim {
            // No later aim would bring another resource back within its safety capacity.
            Aim::Capacity => {
                after.violations <= before.violations && (after.is_safe || !before.is_safe)
            }
            Aim::Safety => after.violations == 0 && after.of_means <= before.of_means,
            Aim::Goal => after.violations == 0 && after.cost < before.cost,
        };
        let is_kept = is_no_worse
            && after.violations == self.state.relations().replay.violations()
            && after.shortfall <= before.shortfall
            && self.state.moved() <= self.limits.max_moves;
        if !is_kept {
            self.state.apply(&undo);
        }
        is_kept
    }
}

/// What the exact state says of an assignment.
struct Standing {
    violations: u64,
    shortfall: Shortfall,
    /// What the machines cost at their mean loads.
    of_means: i128,
    /// Whether no machine pays for a mean load above its safety capacity.
    is_safe: bool,
    cost: i128,
}

impl Standing {
    fn of(state: &State) -> Self {
        Self {
            violations: state.violations(),
            shortfall: state.shortfall(),
            of_means: state.cost_of_means().of_machines(),
            is_safe: state.cost_of_means().load == 0,
            cost: state.cost().total(),
        }
    }
}

/// What a process pays for being on a machine, but for its service's share.
pub fn move_cost(instance: &Instance, process: ProcessId, machine: MachineId) -> f64 {
    let home = instance.home(process);
    if !home.exists() {
        return 0.0;
    }
    let weights = instance.move_weights();
    let own = if machine == home { 0 } else { instance.process_move_cost[process.index()] };
    weights.process as f64 * f64::from(own)
        + weights.machine as f64 * f64::from(instance.machine_move_cost.cost(home, machine))
}

pub fn mean_move_cost(instance: &Instance) -> f64 {
    let next = |process: ProcessId| {
        MachineId((instance.home(process).0.wrapping_add(1)) % instance.machine_count() as u32)
    };
    let costs = instance.processes().map(|process| move_cost(instance, process, next(process)));
    costs.sum::<f64>() / instance.process_count().max(1) as f64
}
