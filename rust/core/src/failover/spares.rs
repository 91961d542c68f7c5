//! Choosing the empty machines that stay for a failure, where the goal gives up the others.

use rustc_hash::FxHashMap;

use super::{Exposure, Failover, Failure, Scene, voters};
use crate::model::{Availability, Instance, MachineId, NO_DOMAIN};

/// So many empty machines are each tested for whether they are needed, besides those that the
/// restart of a single machine chose.
const SPARES_COMPARED: usize = 8;
/// Among so many empty machines, every cheaper set is tried. One more doubles that work.
const MOST_COMBINED: usize = 6;

/// The empty machines that are given up unless they are needed.
pub struct Empty<'a> {
    instance: &'a Instance,
    in_use: Vec<MachineId>,
    /// Those that were empty from the start come first, and then the cheapest.
    machines: Vec<MachineId>,
    was_in_use: Vec<bool>,
}

impl<'a> Empty<'a> {
    pub fn of(instance: &'a Instance, scene: &Scene) -> Self {
        let policy = &instance.policy;
        let (in_use, mut machines): (Vec<_>, Vec<_>) =
            instance.machines().partition(|&machine| scene.is_in_use(machine));
        machines.retain(|&machine| policy.goal.frees_machines() && !policy.is_closed(machine));
        let was_in_use = instance.in_use(instance.original());
        machines
            .sort_by_key(|&machine| (was_in_use[machine.index()], policy.running_cost(machine)));
        Self { instance, in_use, machines, was_in_use }
    }

    /// The further ones that the minimums keep.
    pub fn voters(&self, spares: &[MachineId]) -> Vec<MachineId> {
        let mut others = self.machines.clone();
        others.retain(|machine| !spares.contains(machine));
        voters::choose(&self.instance.policy, &[&self.in_use, spares].concat(), &others)
    }

    /// Plays out the failures with as few spares as leave no machine more exposed than all do.
    pub fn play(&self, scene: &mut Scene) -> Failover {
        let policy = &self.instance.policy;
        let candidates = self.candidates(scene);
        scene.try_last(&candidates);
        let is_wide = policy.has_wide_scenarios();
        if is_wide && !candidates.is_empty() {
            if let Some(found) = played_with(scene, &candidates, Vec::new(), |_| Exposure::Safe) {
                return found;
            }
            for &machine in &candidates {
                scene.set_remaining(machine, true);
            }
        }
        let mut found = Failover::played(scene, |_| Exposure::Alone).expect("all is tolerated");
        if policy.goal.frees_machines() {
            found.wanted = scene.holders(found.failures.iter().flat_map(|each| &each.stranded));
        }
        if is_wide {
            found.spares.clone_from(&candidates);
            Choice::new(&mut found, scene, &candidates).shorten();
        } else {
            drop_one_by_one(&mut found, scene, &candidates);
        }
        self.take_the_cheapest(&mut Choice::new(&mut found, scene, &candidates));
        found
    }

    /// The open ones, of which the last is the least welcome.
    fn candidates(&self, scene: &Scene) -> Vec<MachineId> {
        let policy = &self.instance.policy;
        let mut candidates = self.machines.clone();
        candidates.retain(|&machine| policy.availability(machine) == Availability::Open);
        // One that a minimum keeps anyway costs nothing more as a spare.
        let kept_anyway = self.voters(&[]);
        let class = |machine: MachineId| {
            (self.was_in_use[machine.index()], !kept_anyway.contains(&machine))
        };
        candidates.sort_by_key(|&machine| class(machine));
        if policy.has_wide_scenarios() {
            // The largest domain's failure is the worst, so the smallest are filled up first.
            let mut rated = self.with_sizes_of_domains(&candidates, scene);
            rated.sort_by(|(one, size), (other, other_size)| {
                class(*one).cmp(&class(*other)).then(size.total_cmp(other_size))
            });
            candidates = rated.into_iter().map(|(machine, _)| machine).collect();
        }
        candidates
    }

    /// Each with the size that its domain has if all before it stay.
    fn with_sizes_of_domains(
        &self,
        machines: &[MachineId],
        scene: &Scene,
    ) -> Vec<(MachineId, f64)> {
        let mut sizes = FxHashMap::<u32, f64>::default();
        let mut add = |&machine: &MachineId| {
            let domain = self.instance.policy.protection(machine).domain;
            let size = sizes.entry(domain).or_default();
            let before = *size;
            if domain != NO_DOMAIN {
                *size += scene.size(machine);
            }
            (machine, before)
        };
        self.in_use.iter().chain(machines).map(&mut add).skip(self.in_use.len()).collect()
    }

    /// Dropping spares in turn may keep two small ones, where one larger would cost less.
    fn take_the_cheapest(&self, choice: &mut Choice) {
        let needed = choice.chosen();
        if needed.is_empty() || choice.optional.len() > MOST_COMBINED {
            return;
        }
        let set = |bits: u32| -> Vec<_> {
            let places = (0..choice.optional.len()).filter(|place| bits >> place & 1 == 1);
            places.map(|place| choice.optional[place]).collect()
        };
        let to_beat = self.price(&choice.found.spares);
        let mut cheaper: Vec<_> = (1..1 << choice.optional.len())
            .map(set)
            .filter(|set| !set.iter().all(|machine| needed.contains(machine)))
            .map(|set| (self.price(&[&choice.forced[..], &set].concat()), set))
            .filter(|(price, _)| *price < to_beat)
            .collect();
        cheaper.sort();
        cheaper.iter().any(|(_, set)| choice.adopt(set));
    }

    /// A spare that the solution has emptied must be put back to use, so those count first.
    fn price(&self, spares: &[MachineId]) -> (usize, u64) {
        let emptied = spares.iter().filter(|spare| self.was_in_use[spare.index()]).count();
        let cost = |&machine: &MachineId| u64::from(self.instance.policy.running_cost(machine));
        (emptied, spares.iter().chain(&self.voters(spares)).map(cost).sum())
    }
}

/// Of the `candidates`, only the `spares` remain.
fn played_with(
    scene: &mut Scene,
    candidates: &[MachineId],
    spares: Vec<MachineId>,
    tolerated: impl Fn(MachineId) -> Exposure,
) -> Option<Failover> {
    for &machine in candidates {
        scene.set_remaining(machine, false);
    }
    for &machine in &spares {
        scene.set_remaining(machine, true);
    }
    Some(Failover { spares, ..Failover::played(scene, tolerated)? })
}

/// Tries other sets of spares, by playing out all failures anew.
struct Choice<'a> {
    found: &'a mut Failover,
    scene: &'a mut Scene,
    /// The candidates that could be of use to a stranded process, and the others.
    forced: Vec<MachineId>,
    optional: Vec<MachineId>,
}

impl<'a> Choice<'a> {
    fn new(found: &'a mut Failover, scene: &'a mut Scene, candidates: &[MachineId]) -> Self {
        let (forced, optional) =
            candidates.iter().partition(|machine| found.wanted.binary_search(machine).is_ok());
        Self { found, scene, forced, optional }
    }

    /// The optional ones that are spares now.
    fn chosen(&self) -> Vec<MachineId> {
        let is_spare = |machine: &&MachineId| self.found.spares.contains(machine);
        self.optional.iter().filter(is_spare).copied().collect()
    }

    /// Takes these optional ones, and says so, if no machine is the more exposed for it.
    fn adopt(&mut self, chosen: &[MachineId]) -> bool {
        let spares = [&self.forced, chosen].concat();
        let tolerated = |machine: MachineId| self.found.exposure[machine.index()];
        let Some(other) = played_with(self.scene, &self.optional, spares, tolerated) else {
            return false;
        };
        *self.found = Failover { wanted: std::mem::take(&mut self.found.wanted), ..other };
        true
    }

    /// Finds by halving how many of the first are enough, and then drops some of those.
    fn shorten(&mut self) {
        let optional = self.optional.clone();
        // Without any exposure, doing without spares has been tried already.
        let is_exposed = self.found.exposed().next().is_some();
        if optional.is_empty() || (is_exposed && self.adopt(&[])) {
            return;
        }
        let (mut fewest, mut enough) = (1, optional.len());
        while fewest < enough {
            let middle = usize::midpoint(fewest, enough);
            if self.adopt(&optional[..middle]) {
                enough = middle;
            } else {
                fewest = middle + 1;
            }
        }
        let but_the_last = &optional[..enough.saturating_sub(1)];
        for machine in but_the_last.iter().take(SPARES_COMPARED).rev() {
            let mut others = self.chosen();
            others.retain(|other| other != machine);
            self.adopt(&others);
        }
    }
}

/// Where machines fail alone, only the failures that use a candidate need be played out again. Each
/// goes if none is the worse for it, and if it could be of no use to a process that is stranded.
fn drop_one_by_one(found: &mut Failover, scene: &mut Scene, candidates: &[MachineId]) {
    let mut is_used = vec![false; found.exposure.len()];
    for (_, to) in found.failures.iter().flat_map(|failure| &failure.restarts) {
        is_used[to.index()] = true;
    }
    let mut doubtful = Vec::new();
    for (place, &machine) in candidates.iter().enumerate() {
        if found.wanted.binary_search(&machine).is_ok() {
            found.spares.push(machine);
        } else if is_used[machine.index()] || place < SPARES_COMPARED {
            doubtful.push(machine);
        } else {
            scene.set_remaining(machine, false);
        }
    }
    for machine in doubtful.into_iter().rev() {
        scene.set_remaining(machine, false);
        if !found.failures.iter_mut().all(|failure| do_without(failure, machine, scene)) {
            scene.set_remaining(machine, true);
            found.spares.push(machine);
        }
    }
    for failure in &found.failures {
        found.exposure[failure.machines[0].index()] = failure.exposure();
    }
}

/// Finds restarts without a machine that no longer remains, unless that strands more processes.
fn do_without(failure: &mut Failure, machine: MachineId, scene: &mut Scene) -> bool {
    if failure.restarts.iter().all(|&(_, to)| to != machine) {
        return true;
    }
    let other = scene.fail(&failure.machines);
    if other.stranded.len() > failure.stranded.len() {
        return false;
    }
    failure.restarts = other.restarts;
    failure.stranded = other.stranded;
    true
}
