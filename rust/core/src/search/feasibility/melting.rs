//! The last resort for a small fleet. A *melt* is an anneal in which every constraint may be
//! broken, at a price.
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
    MELTING_CONVOYS, MELTING_EXCESS, MELTING_MOVE, MELTING_OVERFILL, MELTING_SHORTFALL,
    MELTING_STEPS, MELTING_TEMPERATURE, MELTING_UNPLACED, MOST_MELTED_PROCESSES, Span,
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
    movable: Vec<(ProcessId, Vec<MachineId>)>,
    /// For each resource, the reciprocal of a mean process's amount.
    scale: Vec<f32>,
    /// What an unplaced process costs. In all these prices, one violation of a rule costs 1.
    unplaced_price: f32,
    /// What it costs to be above a capacity by the amount of a mean process.
    excess_price: f32,
    /// What each unit of the groups' shortfall costs.
    shortfall_price: f32,
}

pub fn applies(state: &State) -> bool {
    state.instance().process_count() <= MOST_MELTED_PROCESSES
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

/// What a state lacks, by which the best state is chosen. The fields are compared in order, and
/// those that the aim is not about stay zero. The steps themselves go by `Melt::energy`.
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
    // The threads share one budget, so that the first with nothing left to gain stops them all.
    let (limits, shared) = (annealer.limits, budget.portion(1.0));
    let task = |_| (state.clone(), shared.portion_among(1.0, annealer.threads), random.fork());
    let mut tasks: Vec<_> = (0..annealer.threads).map(task).collect();
    thread_pool(annealer.threads)?.install(|| {
        tasks.par_iter_mut().with_max_len(1).for_each(|(state, budget, random)| {
            if run_on_one_thread(state, limits, aim, budget, random) {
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

/// Makes ever longer melts, each from where the last ended, and keeps the best state in `state`.
/// Tells whether there is nothing left to gain.
fn run_on_one_thread(
    state: &mut State,
    limits: &Limits,
    aim: Aim,
    budget: &Budget,
    random: &mut Random,
) -> bool {
    let mut melt = Melt::new(state.clone(), limits);
    let placeable = melt.movable.iter().filter(|(process, _)| !state.machine(*process).exists());
    let unplaced = match aim {
        Aim::Validity => 0,
        Aim::Admission => state.unplaced() - placeable.count(),
        Aim::Mending => state.unplaced(),
    };
    let least_possible = Lack { unplaced, ..Lack::default() };
    let mut best_lack = aim.lack(state, limits);
    let mut steps = MELTING_STEPS * melt.movable.len();
    while steps > 0 && best_lack > least_possible && !budget.is_over() {
        melt.draw_prices(aim, random);
        for step in 0..steps {
            if step % STRIDE == 0 {
                budget.count(EVALUATIONS_PER_STEP * STRIDE as u64);
                if budget.is_over() || best_lack <= least_possible {
                    return best_lack <= least_possible;
                }
            }
            let progress = step as f32 / steps as f32;
            let temperature = MELTING_TEMPERATURE.most
                + progress * (MELTING_TEMPERATURE.least - MELTING_TEMPERATURE.most);
            if melt.step(temperature, random) && aim.lack(&melt.state, limits) < best_lack {
                best_lack = aim.lack(&melt.state, limits);
                state.assign(melt.state.assignment());
            }
        }
        steps += steps / 4;
    }
    best_lack <= least_possible
}

impl<'a> Melt<'a> {
    fn new(state: State, limits: &'a Limits) -> Self {
        let instance = state.instance().clone();
        let is_large_enough = |process, machine| {
            let mut pairs =
                instance.requirement_of(process).iter().zip(instance.capacity_of(machine));
            pairs.all(|(amount, capacity)| amount <= capacity)
        };
        let mut movable = Vec::new();
        for process in instance.processes().filter(|process| !limits.pinned[process.index()]) {
            let mut places: Vec<_> = instance.machines().chain([MachineId::NOWHERE]).collect();
            places.retain(|&to| {
                instance.permits(process, to) && (!to.exists() || is_large_enough(process, to))
            });
            // A process that no machine could hold stays as it is.
            if places.iter().any(|place| place.exists()) {
                movable.push((process, places));
            }
        }
        let scale = |resource: usize| {
            let amount = |process| instance.requirement_of(process)[resource] as f32;
            instance.process_count() as f32 / instance.processes().map(amount).sum::<f32>().max(1.0)
        };
        let scale = (0..instance.resource_count()).map(scale).collect();
        Self {
            state,
            limits,
            movable,
            scale,
            unplaced_price: 0.0,
            excess_price: 0.0,
            shortfall_price: 0.0,
        }
    }

    /// Each anneal has prices of its own, since no one choice suits every fleet.
    fn draw_prices(&mut self, aim: Aim, random: &mut Random) {
        let mut draw = |span: Span<f32>| span.least + random.unit() * (span.most - span.least);
        self.unplaced_price = draw(MELTING_UNPLACED);
        self.excess_price = draw(MELTING_EXCESS);
        match aim {
            // Placing a process only takes room, and mends nothing unless another depends on it.
            Aim::Validity => self.unplaced_price = 0.0,
            Aim::Admission => {}
            Aim::Mending => self.shortfall_price = MELTING_SHORTFALL * self.unplaced_price,
        }
    }

    /// Tells whether it changed the state.
    fn step(&mut self, temperature: f32, random: &mut Random) -> bool {
        let moves = self.draw(random);
        let mut touched: Vec<_> =
            moves.iter().flat_map(|&(process, to)| [self.state.machine(process), to]).collect();
        touched.sort_unstable();
        touched.dedup();
        let before = self.energy(&touched);
        let undo = self.state.apply(&moves);
        let is_taken = self.energy(&touched) <= before + temperature * random.exponential();
        if !is_taken {
            self.state.apply(&undo);
        }
        is_taken
    }

    /// A shift, a swap, or a service's move between neighborhoods. Those that must stay together
    /// come along. It is empty if a process may not go where it was drawn.
    fn draw(&self, random: &mut Random) -> Vec<Move> {
        // Two processes are drawn. Only a swap uses the second.
        let [(one, places), (other, _)] =
            [(); 2].map(|()| &self.movable[random.below(self.movable.len())]);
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
            let neighborhood =
                |machine: MachineId| machine.exists().then(|| topology.neighborhood(machine));
            let targets: Vec<_> = places
                .iter()
                .copied()
                .filter(|&machine| neighborhood(machine) == neighborhood(moves[0].1))
                .collect();
            let members = service
                .members
                .iter()
                .filter(|&&member| neighborhood(self.state.machine(member)) == neighborhood(from));
            moves = members.filter_map(|&member| Some((member, random.pick(&targets)?))).collect();
        }
        for (process, to) in moves.clone().into_iter().filter(|(_, to)| to.exists()) {
            moves.extend(self.state.moves_with_mates(process, to));
        }
        let may_go = |&(member, to): &Move| {
            !self.limits.pinned[member.index()] && instance.permits(member, to)
        };
        if moves.iter().all(may_go) { moves } else { Vec::new() }
    }

    /// The priced cost that a step lowers. Of the capacities it counts only those of `machines`,
    /// which is enough to compare the states before and after a step that touches no others.
    fn energy(&self, machines: &[MachineId]) -> f32 {
        let (state, rules) = (&self.state, self.state.rules());
        let overfill = |&machine: &MachineId| {
            let over =
                state.usage(machine).over_capacity(state.instance(), machine).zip(&self.scale);
            let over: f32 = over.map(|(over, scale)| over.max(0) as f32 * scale).sum();
            if over > 0.0 { self.excess_price * (MELTING_OVERFILL + over) } else { 0.0 }
        };
        let broken = rules.placement.violations()
            + rules.together.violations()
            + rules.relations.violations();
        (broken + state.moved().saturating_sub(self.limits.max_moves) as u64) as f32
            + machines.iter().filter(|machine| machine.exists()).map(overfill).sum::<f32>()
            + self.unplaced_price * state.unplaced() as f32
            + self.shortfall_price * (state.shortfall().lingering + state.shortfall().rules) as f32
            + MELTING_MOVE * state.moved() as f32
    }
}
