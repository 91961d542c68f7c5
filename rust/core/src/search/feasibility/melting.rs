//! The last resort for a small fleet: an anneal in which every constraint may be broken, at a
//! price.
//!
//! The other stages each keep some constraints while they mend the rest, so they miss a valid state
//! that lies beyond a broken one.

use rayon::prelude::*;

use crate::model::{MachineId, ProcessId};
use crate::rules::Rule;
use crate::search::anneal::Annealer;
use crate::search::budget::Budget;
use crate::search::limits::Limits;
use crate::search::random::Random;
use crate::search::tuning::{
    MELTING_CONVOYS, MELTING_EXCESS, MELTING_HEAT, MELTING_MOVE, MELTING_OVERFILL, MELTING_STEPS,
    MELTING_WAIT, MOST_MELTED,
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
}

pub fn applies(state: &State) -> bool {
    state.instance().process_count() <= MOST_MELTED
}

/// Takes `state` to the allowed state with the fewest unplaced that it finds, if that is any
/// better. With `is_content`, it ends at the first.
pub fn run(
    annealer: Annealer,
    state: &mut State,
    is_content: bool,
    budget: &Budget,
    random: &mut Random,
) -> Result<(), ThreadError> {
    let (limits, shared) = (annealer.limits, budget.portion(1.0));
    let task = |_| (state.clone(), shared.portion_among(1.0, annealer.threads), random.fork());
    let mut tasks: Vec<_> = (0..annealer.threads).map(task).collect();
    thread_pool(annealer.threads)?.install(|| {
        tasks.par_iter_mut().with_max_len(1).for_each(|(state, budget, random)| {
            if alone(state, limits, is_content, budget, random) {
                shared.finish();
            }
        });
    });
    let found = tasks.iter().map(|it| &it.0).filter(|it| limits.allow(it));
    if let Some(found) = found.min_by_key(|it| it.unplaced()) {
        state.assign(found.assignment());
    }
    Ok(())
}

/// The same on one thread. Tells whether there is nothing left to gain.
fn alone(
    state: &mut State,
    limits: &Limits,
    is_content: bool,
    budget: &Budget,
    random: &mut Random,
) -> bool {
    let instance = state.instance().clone();
    let options = |process| {
        let places = instance.machines().chain([MachineId::NOWHERE]);
        (process, places.filter(|&to| instance.permits(process, to)).collect::<Vec<_>>())
    };
    let total =
        |at| instance.processes().map(|it| instance.requirement_of(it)[at] as f32).sum::<f32>();
    let scale = |at| instance.process_count() as f32 / total(at).max(1.0);
    let mut melt = Melt {
        state: state.clone(),
        limits,
        options: instance
            .processes()
            .filter(|it| !limits.pinned[it.index()])
            .map(options)
            .collect(),
        scale: (0..instance.resource_count()).map(scale).collect(),
        wait: 0.0,
        overfill: 0.0,
    };
    // A process that no machine could hold is not waited for.
    let is_large_enough = |process, to| {
        instance.requirement_of(process).iter().zip(instance.capacity_of(to)).all(|it| it.0 <= it.1)
    };
    melt.options.retain_mut(|(process, places)| {
        places.retain(|&to| !to.exists() || is_large_enough(*process, to));
        places.iter().any(|it| it.exists())
    });
    let movable = melt.options.iter().filter(|it| !state.machine(it.0).exists()).count();
    let fewest = if is_content { instance.process_count() } else { state.unplaced() - movable };
    let mut record = if limits.allow(state) { state.unplaced() } else { usize::MAX };
    let mut steps = MELTING_STEPS * melt.options.len();
    while steps > 0 && record > fewest && !budget.is_over() {
        [melt.wait, melt.overfill] = [MELTING_WAIT, MELTING_EXCESS]
            .map(|it| it.least + random.unit() * (it.most - it.least));
        if is_content {
            // What waits only takes room, until something depends on it.
            melt.wait = 0.0;
        }
        for step in 0..steps {
            if step % STRIDE == 0 {
                budget.count(EVALUATIONS_PER_STEP * STRIDE as u64);
                if budget.is_over() || record <= fewest {
                    return record <= fewest;
                }
            }
            let done = step as f32 / steps as f32;
            let heat = MELTING_HEAT.most + done * (MELTING_HEAT.least - MELTING_HEAT.most);
            if melt.step(heat, random)
                && melt.state.unplaced() < record
                && limits.allow(&melt.state)
            {
                record = melt.state.unplaced();
                state.assign(melt.state.assignment());
            }
        }
        steps += steps / 4;
    }
    record <= fewest
}

impl Melt<'_> {
    /// Tells whether it changed the state.
    fn step(&mut self, heat: f32, random: &mut Random) -> bool {
        let moves = self.draw(random);
        let mut touched: Vec<_> =
            moves.iter().flat_map(|it| [self.state.machine(it.0), it.1]).collect();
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
        if let Some((_, service)) = topology.service_of(*one).filter(|it| it.1.has_dependencies())
            && random.chance(MELTING_CONVOYS)
        {
            // A dependency is mended only once the last member has left a neighborhood.
            let place = |it: MachineId| it.exists().then(|| topology.neighborhood(it));
            let near: Vec<_> =
                places.iter().copied().filter(|&it| place(it) == place(moves[0].1)).collect();
            let members =
                service.members.iter().filter(|&&it| place(self.state.machine(it)) == place(from));
            moves = members.filter_map(|&it| Some((it, random.pick(&near)?))).collect();
        }
        for (process, to) in moves.clone().into_iter().filter(|it| it.1.exists()) {
            moves.extend(self.state.moves_with_mates(process, to));
        }
        let may_go = |&(it, to): &Move| !self.limits.pinned[it.index()] && instance.permits(it, to);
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
            + machines.iter().filter(|it| it.exists()).map(overfill).sum::<f32>()
            + self.wait * state.unplaced() as f32
            + MELTING_MOVE * state.moved() as f32
    }
}
