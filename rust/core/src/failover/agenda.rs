//! The scenarios of several machines that have to be played out.

use std::collections::BTreeMap;

use super::{Failure, Scene, shelters};
use crate::model::{MachineId, NO_DOMAIN};
use crate::state::Move;

/// A cluster's sets of machines are played out only if they are no more than this, and restart no
/// more processes in all. More decide tighter fleets, and make each judgement of one slower.
const MOST_SCENARIOS: f64 = 50_000.0;
const MOST_RESTARTS: f64 = 600_000.0;
/// So many scenarios are all played out, also where the verdict is known. They tell what is lost.
const SHORT: usize = 64;

#[derive(Default)]
pub struct Agenda {
    /// Each has a machine in use, and is in rising order.
    pub scenarios: Vec<Vec<MachineId>>,
    /// The restarts into each shelter, which make many scenarios needless.
    pub(super) shelters: Vec<Vec<Move>>,
    /// For each cluster with too many scenarios, all its machines and what found no shelter.
    pub untried: Vec<Failure>,
}

impl Agenda {
    pub fn of(scene: &mut Scene) -> Self {
        if !scene.state.instance().policy.has_wide_scenarios() {
            return Self::default();
        }
        let mut agenda = Self { scenarios: domains(scene), ..Self::default() };
        for (count, machines) in clusters(scene) {
            agenda.add_sets(scene, count, machines);
        }
        agenda
    }

    pub(super) fn is_short(&self) -> bool {
        self.scenarios.len() <= SHORT
    }

    /// The sets of 2 to `count` machines, but for those whose machines in use all have shelters.
    fn add_sets(&mut self, scene: &mut Scene, count: usize, machines: Vec<MachineId>) {
        let mut unsheltered = machines.clone();
        unsheltered.retain(|&machine| scene.is_in_use(machine));
        let mut untried = Failure::default();
        // A set is about twice the work of a single machine.
        let sheltering_work = (shelters::needed_for(count) * machines.len()) as f64;
        let may_be_too_many = set_count(machines.len(), count) > 2.0 * sheltering_work;
        if may_be_too_many {
            untried = shelters::seek(scene, count, &mut unsheltered, &mut self.shelters);
        }
        if unsheltered.is_empty() {
            return;
        }
        let sets =
            set_count(machines.len(), count) - set_count(machines.len() - unsheltered.len(), count);
        let residents: usize = machines.iter().map(|one| scene.residents[one.index()].len()).sum();
        let restarts = sets * (count * residents) as f64 / machines.len() as f64;

        // The failure of the largest is the likeliest to strand a process, which ends a trial soon.
        let mut ordered = machines.clone();
        ordered.sort_by(|&one, &other| scene.size(other).total_cmp(&scene.size(one)));
        ordered.sort_by_key(|machine| unsheltered.binary_search(machine).is_err());
        let is_feasible = sets <= MOST_SCENARIOS && restarts <= MOST_RESTARTS;
        if is_feasible || !may_be_too_many {
            for size in (2..=count.min(ordered.len())).rev() {
                self.add_each_set(&mut Vec::new(), &ordered, size, unsheltered.len());
            }
        } else {
            self.add(&ordered[..count.min(ordered.len())]);
            self.untried.push(Failure { machines, is_untried: true, ..untried });
        }
    }

    /// Each way to add `size` of the machines, of which the first is one of the first `leaders`.
    fn add_each_set(
        &mut self,
        set: &mut Vec<MachineId>,
        machines: &[MachineId],
        size: usize,
        leaders: usize,
    ) {
        if size == 0 {
            return self.add(set);
        }
        for (place, &machine) in machines.iter().enumerate().take(leaders) {
            set.push(machine);
            self.add_each_set(set, &machines[place + 1..], size - 1, usize::MAX);
            set.pop();
        }
    }

    fn add(&mut self, machines: &[MachineId]) {
        let mut scenario = machines.to_vec();
        scenario.sort_unstable();
        self.scenarios.push(scenario);
    }
}

/// How many sets of 2 to `most` there are among so many machines. Beyond all use, it is rough.
fn set_count(machines: usize, most: usize) -> f64 {
    let mut of_size = machines as f64;
    let mut total = 0.0;
    for size in 2..=most.min(machines) {
        of_size *= (machines + 1 - size) as f64 / size as f64;
        total += of_size;
    }
    total
}

/// The machines of each domain that fails whole, if it has several and one is in use.
pub(super) fn domains(scene: &Scene) -> Vec<Vec<MachineId>> {
    let instance = scene.state.instance();
    let mut machines_of = BTreeMap::<u32, Vec<MachineId>>::new();
    for machine in instance.machines() {
        machines_of.entry(instance.policy.protection(machine).domain).or_default().push(machine);
    }
    machines_of.remove(&NO_DOMAIN);
    let matters = |machines: &Vec<MachineId>| {
        machines.len() > 1 && machines.iter().any(|&machine| scene.is_in_use(machine))
    };
    machines_of.into_values().filter(matters).collect()
}

/// For each cluster in which any several machines may fail, how many may, and those that matter.
pub(super) fn clusters(scene: &Scene) -> Vec<(usize, Vec<MachineId>)> {
    let instance = scene.state.instance();
    let mut clusters = BTreeMap::<u32, (usize, Vec<MachineId>)>::new();
    for machine in instance.machines() {
        let protection = instance.policy.protection(machine);
        if protection.count > 1 && (scene.is_in_use(machine) || scene.remains[machine.index()]) {
            let (count, machines) = clusters.entry(protection.cluster).or_default();
            *count = protection.count as usize;
            machines.push(machine);
        }
    }
    clusters.into_values().collect()
}
