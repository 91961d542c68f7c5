//! Which machines go into which part.

use crate::model::MachineId;
use crate::search::anneal::survey::Survey;
use crate::search::random::Random;
use crate::search::tuning::{DRAWS, REFINING_FOCUS, RELATED_GROWTH};
use crate::state::State;

/// Deals the whole fleet into `count` parts of one size, keeping regions together.
pub fn deal(survey: &Survey, count: usize, random: &mut Random) -> Vec<Vec<MachineId>> {
    let mut regions = survey.regions.clone();
    random.shuffle(&mut regions);
    for region in &mut regions {
        random.shuffle(region);
    }
    let machines = regions.concat();
    let total = machines.len();
    (0..count)
        .map(|part| machines[part * total / count..(part + 1) * total / count].to_vec())
        .collect()
}

/// Grows a part of up to `size` machines from each of `seeds`. Each new machine is one that a
/// member has exchanged a process with or could give a large one, one of a member's region, or any.
pub fn grow(
    state: &State,
    survey: &Survey,
    seeds: &[MachineId],
    size: usize,
    random: &mut Random,
) -> Vec<Vec<MachineId>> {
    let instance = state.instance();
    let mut links = vec![Vec::new(); instance.machine_count()];
    for (&home, &machine) in instance.original().iter().zip(state.assignment()) {
        if home != machine && home.exists() {
            links[home.index()].push(machine);
            links[machine.index()].push(home);
        }
    }
    let allowed = &instance.policy.allowed;
    for process in instance.processes().filter(|&process| state.machine(process).exists()) {
        let in_set = |random: &mut Random| {
            let set = allowed.set_of(process)?;
            allowed.nth(set, random.below(allowed.count(set)))
        };
        let option = random.pick(survey.room.options(process)).or_else(|| in_set(random));
        links[state.machine(process).index()].extend(option);
    }
    let mut spare = shuffled(survey, random);
    let mut is_free = vec![false; instance.machine_count()];
    for machine in &spare {
        is_free[machine.index()] = !seeds.contains(machine);
    }
    let mut parts: Vec<_> = seeds.iter().map(|&seed| vec![seed]).collect();
    for _ in 1..size {
        for part in &mut parts {
            let way = random.unit();
            let related = (0..DRAWS).filter(|_| way < RELATED_GROWTH).find_map(|draw| {
                // Early draws favor the first members, which are closest to the seed.
                let member = random.pick(&part[..part.len().min(draw + 1)])?;
                let region = &survey.regions[survey.region_of[member.index()] as usize];
                random
                    .pick(if way < RELATED_GROWTH / 2.0 { &links[member.index()] } else { region })
                    .filter(|machine| is_free[machine.index()])
            });
            let any =
                || std::iter::from_fn(|| spare.pop()).find(|machine| is_free[machine.index()]);
            if let Some(machine) = related.or_else(any) {
                is_free[machine.index()] = false;
                part.push(machine);
            }
        }
    }
    parts
}

/// The open machines in a random order, in which those with much excess tend to come first.
pub fn by_need(state: &State, survey: &Survey, random: &mut Random) -> Vec<MachineId> {
    let instance = state.instance();
    let excess = |machine| survey.estimate.excess(instance, machine, state.usage(machine));
    let mut needs: Vec<_> =
        shuffled(survey, random).into_iter().map(|machine| (excess(machine), machine)).collect();
    let mean = needs.iter().map(|(excess, _)| excess).sum::<f32>() / needs.len() as f32
        + survey.move_value;
    for (need, _) in &mut needs {
        *need = random.exponential() / (mean + REFINING_FOCUS * *need);
    }
    needs.sort_by(|one, other| one.0.total_cmp(&other.0));
    needs.into_iter().map(|(_, machine)| machine).collect()
}

fn shuffled(survey: &Survey, random: &mut Random) -> Vec<MachineId> {
    let mut machines = survey.regions.concat();
    random.shuffle(&mut machines);
    machines
}
