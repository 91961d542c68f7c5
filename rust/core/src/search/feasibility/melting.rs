//! The last resort for a small fleet: an anneal in which every constraint may be broken, at a
//! price.
//!
//! The other stages each keep some constraints while they mend the rest, so they miss a valid state
//! that lies beyond a broken one.

use rayon::prelude::*;

use crate::model::{MachineId, ProcessId};
use crate::rules::{Rule, Shortfall};
use crate::search::anneal::Annealer;
use crate::search::budget::Budget;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    MELTING_CONVOYS, MELTING_EXCESS, MELTING_HEAT, MELTING_MOVE, MELTING_OVERFILL,
    MELTING_SHORTFALL, MELTING_STEPS, MELTING_WAIT, MOST_MELTED, Span,
};
use crate::state::{Move, State};
use crate::threads::{ThreadError, thread_pool};

/// What one step counts as, since it is made on the exact state.
const EVALUATIONS_PER_STEP: u64 = 4;
/// The clock is read once in this many steps.
const STRIDE: usize = 256;

struct Melt<'a> {
    state: State,
    limits: &'a Limits,
    /// The processes that may move, each with the places where it may end.
    options: Vec<(ProcessId, Vec<MachineId>)>,
    /// For each resource, the reciprocal of a mean process's amount.
    scale: Vec<f32>,
    /// What an unplaced process costs beside a violation, and what a mean process too many does.
    wait: f32,
    overfill: f32,
    /// What each unit of the groups' shortfall costs.
    unmet: f32,
}

pub fn applies(state: &State) -> bool {
    state.instance().process_count() <= MOST_MELTED
}

/// What a melt is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// Any allowed state.
    Validity,
    /// The fewest unplaced processes.
    Admission,
    /// The least shortfall of the groups that are not strict, with no more processes unplaced.
    Mending,
}

/// What a melt lowers. It counts only what its aim is about.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Lack {
    is_invalid: bool,
    unplaced: usize,
    shortfall: Shortfall,
}

impl Aim {
    fn lack(self, state: &State, limits: &Limits) -> Lack {
        if !limits.allow(state) {
            return Lack { is_invalid: true, ..Lack::default() };
        }
        let unplaced = state.unplaced();
        match self {
            Self::Validity => Lack::default(),
            Self::Admission => Lack { unplaced, ..Lack::default() },
            Self::Mending => Lack { unplaced, shortfall: state.shortfall(), ..Lack::default() },
        }
    }
}

/// Takes `state` to the allowed state that serves the aim best, if it finds a better one.
pub fn run(
    annealer: Annealer,
    state: &mut State,
    aim: Aim,
    budget: &Budget,
    random: &mut Random,
) -> Result<(), ThreadError> {
    let (limits, shared) = (annealer.limits, budget.portion(1.0));
    let task = |_| (state.clone(), shared.portion_among(1.0, annealer.threads), random.fork());
    let mut tasks: Vec<_> = (0..annealer.threads).map(task).collect();
    thread_pool(annealer.threads)?.install(|| {
        tasks.par_iter_mut().with_max_len(1).for_each(|(state, budget, random)| {
            if alone(state, limits, aim, budget, random) {
                shared.finish();
            }
        });
    });
    let found = tasks.iter().map(|(found, ..)| found).filter(|found| limits.allow(found));
    if let Some(found) = found.min_by_key(|found| (found.unplaced(), aim.lack(found, limits))) {
        state.assign(found.assignment());
    }
    Ok(())
}

/// The same on one thread. Tells whether there is nothing left to gain.
fn alone(
    state: &mut State,
    limits: &Limits,
    aim: Aim,
    budget: &Budget,
    random: &mut Random,
) -> bool {
    let mut melt = Melt::new(state.clone(), limits);
    let placeable = melt.options.iter().filter(|(process, _)| !state.machine(*process).exists());
    let unplaced = match aim {
        Aim::Validity => 0,
        Aim::Admission => state.unplaced() - placeable.count(),
        Aim::Mending => state.unplaced(),
    };
    let enough = Lack { unplaced, ..Lack::default() };
    let mut record = aim.lack(state, limits);
    let mut steps = MELTING_STEPS * melt.options.len();
    while steps > 0 && record > enough && !budget.is_over() {
        melt.draw_prices(aim, random);
        for step in 0..steps {
            if step % STRIDE == 0 {
                budget.count(EVALUATIONS_PER_STEP * STRIDE as u64);
                if budget.is_over() || record <= enough {
                    return record <= enough;
                }
            }
            let done = step as f32 / steps as f32;
            let heat = MELTING_HEAT.most + done * (MELTING_HEAT.least - MELTING_HEAT.most);
            if melt.step(heat, random) && aim.lack(&melt.state, limits) < record {
                record = aim.lack(&melt.state, limits);
                state.assign(melt.state.assignment());
            }
        }
        steps += steps / 4;
    }
    record <= enough
}

impl<'a> Melt<'a> {
    fn new(state: State, limits: &'a Limits) -> Self {
        let instance = state.instance().clone();
        let is_large_enough = |process, machine| {
            let mut pairs =
                instance.requirement_of(process).iter().zip(instance.capacity_of(machine));
            pairs.all(|(amount, capacity)| amount <= capacity)
        };
        let mut options = Vec::new();
        for process in instance.processes().filter(|process| !limits.pinned[process.index()]) {
            let mut places: Vec<_> = instance.machines().chain([MachineId::NOWHERE]).collect();
            places.retain(|&to| {
                instance.permits(process, to) && (!to.exists() || is_large_enough(process, to))
            });
            // A process that no machine could hold is not waited for.
            if places.iter().any(|place| place.exists()) {
                options.push((process, places));
            }
        }
        let scale = |resource: usize| {
            let amount = |process| instance.requirement_of(process)[resource] as f32;
            instance.process_count() as f32 / instance.processes().map(amount).sum::<f32>().max(1.0)
        };
        let scale = (0..instance.resource_count()).map(scale).collect();
        Self { state, limits, options, scale, wait: 0.0, overfill: 0.0, unmet: 0.0 }
    }

    /// Each anneal has prices of its own, since no one choice suits every fleet.
    fn draw_prices(&mut self, aim: Aim, random: &mut Random) {
        let mut draw = |span: Span<f32>| span.least + random.unit() * (span.most - span.least);
        self.wait = draw(MELTING_WAIT);
        self.overfill = draw(MELTING_EXCESS);
        match aim {
            // What waits only takes room, until something depends on it.
            Aim::Validity => self.wait = 0.0,
            Aim::Admission => {}
            Aim::Mending => self.unmet = MELTING_SHORTFALL * self.wait,
        }
    }

    /// Tells whether it changed the state.
    fn step(&mut self, heat: f32, random: &mut Random) -> bool {
        let moves = self.draw(random);
        let mut touched: Vec<_> =
            moves.iter().flat_map(|&(process, to)| [self.state.machine(process), to]).collect();
        touched.sort_unstable();
        touched.dedup();
        let before = self.energy(&touched);
        let undo = self.state.apply(&moves);
        let is_taken = self.energy(&touched) <= before + heat * random.exponential();
        if !is_taken {
            self.state.apply(&undo);
        }
        is_taken
    }

    /// A shift, a swap, or a service's move between neighborhoods. Those that must stay together
    /// come along.
    fn draw(&self, random: &mut Random) -> Vec<Move> {
        let [(one, places), (other, _)] =
            [(); 2].map(|()| &self.options[random.below(self.options.len())]);
        let (from, instance) = (self.state.machine(*one), self.state.instance());
        let mut moves = vec![(*one, places[random.below(places.len())])];
        if random.chance(0.5) {
            moves = vec![(*one, self.state.machine(*other)), (*other, from)];
        }
        let topology = instance.topology();
        if let Some((_, service)) =
            topology.service_of(*one).filter(|(_, service)| service.has_dependencies())
            && random.chance(MELTING_CONVOYS)
        {
            // A dependency is mended only once the last member has left a neighborhood.
            let place =
                |machine: MachineId| machine.exists().then(|| topology.neighborhood(machine));
            let near: Vec<_> = places
                .iter()
                .copied()
                .filter(|&machine| place(machine) == place(moves[0].1))
                .collect();
            let members = service
                .members
                .iter()
                .filter(|&&member| place(self.state.machine(member)) == place(from));
            moves = members.filter_map(|&member| Some((member, random.pick(&near)?))).collect();
        }
        for (process, to) in moves.clone().into_iter().filter(|(_, to)| to.exists()) {
            moves.extend(self.state.moves_with_mates(process, to));
        }
        let may_go = |&(member, to): &Move| {
            !self.limits.pinned[member.index()] && instance.permits(member, to)
        };
        if moves.iter().all(may_go) { moves } else { Vec::new() }
    }

    /// Of the capacities, it counts only those of these machines.
    fn energy(&self, machines: &[MachineId]) -> f32 {
        let (state, rules) = (&self.state, self.state.rules());
        let overfill = |&machine: &MachineId| {
            let over =
                state.usage(machine).over_capacity(state.instance(), machine).zip(&self.scale);
            let over: f32 = over.map(|(over, scale)| over.max(0) as f32 * scale).sum();
            if over > 0.0 { self.overfill * (MELTING_OVERFILL + over) } else { 0.0 }
        };
        let broken = rules.placement.violations()
            + rules.together.violations()
            + rules.relations.violations();
        (broken + state.moved().saturating_sub(self.limits.max_moves) as u64) as f32
            + machines.iter().filter(|machine| machine.exists()).map(overfill).sum::<f32>()
            + self.wait * state.unplaced() as f32
            + self.unmet * (state.shortfall().lingering + state.shortfall().rules) as f32
            + MELTING_MOVE * state.moved() as f32
    }
}
