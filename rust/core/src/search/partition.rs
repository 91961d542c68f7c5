//! Which machines go into which part.

use super::random::Random;
use super::survey::Survey;
use super::tuning::knob;
use crate::model::MachineId;
use crate::state::State;

/// Deals the whole fleet into `count` parts of one size, keeping clusters together.
pub fn deal(survey: &Survey, count: usize, random: &mut Random) -> Vec<Vec<MachineId>> {
    let mut clusters = survey.clusters.clone();
    random.shuffle(&mut clusters);
    clusters.iter_mut().for_each(|cluster| random.shuffle(cluster));
    let machines = clusters.concat();
    let total = machines.len();
    (0..count).map(|part| machines[part * total / count..(part + 1) * total / count].to_vec()).collect()
}

/// Grows `count` parts of `size` machines that have something to gain from each other.
pub fn grow(state: &State, survey: &Survey, count: usize, size: usize, random: &mut Random) -> Vec<Vec<MachineId>> {
    let instance = state.instance();
    let mut links = vec![Vec::new(); instance.machine_count()];
    for (&home, &machine) in instance.original().iter().zip(state.assignment()) {
        if home != machine {
            links[home.index()].push(machine);
            links[machine.index()].push(home);
        }
    }
    let mut order = survey.clusters.concat();
    random.shuffle(&mut order);
    let mut is_free = vec![false; instance.machine_count()];
    for machine in &order {
        is_free[machine.index()] = true;
    }
    let linked = knob("link", 0.5);
    let mut parts = vec![Vec::new(); count];
    for part in &mut parts {
        while part.len() < size {
            let mut related = || {
                let member: MachineId = random.pick(part)?;
                let machine = if random.chance(linked) {
                    random.pick(&links[member.index()])?
                } else {
                    random.pick(&survey.clusters[survey.cluster_of[member.index()] as usize])?
                };
                is_free[machine.index()].then_some(machine)
            };
            let found = (0..20).find_map(|_| related()).filter(|_| random.chance(knob("gnear", 0.9)));
            let any = || std::iter::from_fn(|| order.pop()).find(|machine| is_free[machine.index()]);
            let Some(machine) = found.or_else(any) else { break };
            is_free[machine.index()] = false;
            part.push(machine);
        }
    }
    parts
}
