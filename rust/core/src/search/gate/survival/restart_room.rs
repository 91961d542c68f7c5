//! Making room for the processes that a failure would strand, by a local search on their size.

use std::collections::BTreeMap;

use super::changes::Changes;
use crate::failover::{Failure, Scene};
use crate::model::MachineId;
use crate::search::budget::Budget;
use crate::search::tuning::{
    EVALUATIONS_PER_RESTART, SECURED_AT_ONCE, SECURING_DRAWS, SECURING_DRIFT, SECURING_RESTARTS,
    SECURING_STEPS, TARGETS_TRIED,
};
use crate::state::{Move, State};

struct Trouble {
    scene: Scene,
    /// Those that strand a process and may not.
    failures: Vec<Failure>,
    /// Of all that they strand, in shares of the fleet's capacity.
    size: f64,
}

struct Search<'a> {
    remains: &'a [bool],
    may_strand: &'a [bool],
    hosts: Vec<MachineId>,
    /// For each resource, the reciprocal of the fleet's capacity.
    scale: Vec<f64>,
}

/// Tells whether it succeeded, and leaves the state as it was if not. Only the machines that remain
/// take anything. It gives up after `patience` changes in a row that gained nothing.
pub fn make(
    changes: &mut Changes,
    remains: &[bool],
    may_strand: &[bool],
    patience: usize,
    budget: &Budget,
) -> bool {
    let (instance, start) = (changes.state.instance().clone(), changes.state.assignment().to_vec());
    let total = |resource: usize| {
        instance
            .machines()
            .map(|machine| f64::from(instance.capacity_of(machine)[resource]))
            .sum::<f64>()
    };
    let search = Search {
        remains,
        may_strand,
        hosts: instance
            .machines()
            .filter(|&machine| remains[machine.index()] && !instance.policy.is_closed(machine))
            .collect(),
        scale: (0..instance.resource_count())
            .map(|resource| 1.0 / total(resource).max(1.0))
            .collect(),
    };
    let (mut now, mut fruitless) = (search.trouble(changes.state, f64::INFINITY, budget), 0);
    let patience = patience.min(SECURING_RESTARTS / instance.process_count().max(1)).max(2);
    while !now.failures.is_empty() && fruitless < patience && !budget.is_over() {
        fruitless += 1;
        let Some(undo) = search.propose(changes, &now) else { continue };
        let next = search.trouble(changes.state, now.size, budget);
        let gains = next.size < now.size * (1.0 - 1e-9);
        if gains || (next.size <= now.size && changes.random.chance(SECURING_DRIFT)) {
            (now, fruitless) = (next, if gains { 0 } else { fruitless });
        } else {
            changes.state.apply(&undo);
        }
    }
    if !now.failures.is_empty() {
        changes.state.assign(&start);
    }
    now.failures.is_empty()
}

impl Search<'_> {
    /// It stops looking once the size is above `most`.
    fn trouble(&self, state: &State, most: f64, budget: &Budget) -> Trouble {
        let instance = state.instance();
        let mut scene = Scene::new(instance, state.assignment());
        for machine in instance.machines().filter(|machine| !self.remains[machine.index()]) {
            scene.set_remaining(machine, false);
        }
        let (mut failures, mut size) = (Vec::new(), 0.0);
        for machine in instance.machines().filter(|machine| !self.may_strand[machine.index()]) {
            if size <= most && scene.is_in_use(machine) {
                scene.steps_left = SECURING_STEPS;
                let failure = scene.fail(machine);
                for &process in &failure.stranded {
                    size += 1e-9
                        + self.size(
                            instance.requirement_of(process).iter().map(|&amount| amount.into()),
                        );
                }
                failures.extend((!failure.stranded.is_empty()).then_some(failure));
            }
        }
        budget.count(EVALUATIONS_PER_RESTART * instance.process_count() as u64);
        Trouble { scene, failures, size }
    }

    fn size(&self, amounts: impl Iterator<Item = i64>) -> f64 {
        amounts.zip(&self.scale).map(|(amount, scale)| amount.max(0) as f64 * scale).sum()
    }

    /// Makes one change, and gives the moves that undo it.
    fn propose(&self, changes: &mut Changes, now: &Trouble) -> Option<Vec<Move>> {
        let failure = &now.failures[changes.random.below(now.failures.len())];
        // In a large fleet a change is slow to judge, and failures far apart can be served at once.
        let is_large = self.hosts.len() > SECURED_AT_ONCE;
        if is_large || changes.random.chance(0.5) {
            let served = if is_large { &now.failures[..] } else { std::slice::from_ref(failure) };
            let undo = self.clear(changes, &now.scene, served);
            if !undo.is_empty() {
                return Some(undo);
            }
        }
        (0..SECURING_DRAWS).find_map(|_| {
            let [one, to] = [changes.random.pick(&self.hosts)?, changes.random.pick(&self.hosts)?];
            let from = if changes.random.chance(0.5) { failure.machine } else { one };
            let process = changes.random.pick(&now.scene.residents[from.index()])?;
            match changes.random.pick(&now.scene.residents[to.index()]) {
                Some(partner) if changes.random.chance(0.5) => changes.swap(process, partner),
                _ => changes.shift(process, to),
            }
        })
    }

    /// For each failure, moves processes off a machine that comes near to having the room it needs.
    fn clear(&self, changes: &mut Changes, scene: &Scene, failures: &[Failure]) -> Vec<Move> {
        let instance = changes.state.instance().clone();
        let mut lacks = BTreeMap::<MachineId, Vec<i64>>::new();
        for misses in
            failures.iter().map(|failure| &failure.near_misses).filter(|misses| !misses.is_empty())
        {
            let among = 1 + changes.random.below(misses.len());
            let drawn = &misses[changes.random.below(among)];
            let (host, lack) =
                misses.iter().find(|(host, _)| lacks.contains_key(host)).unwrap_or(drawn);
            let most = lacks.entry(*host).or_insert_with(|| lack.clone());
            most.iter_mut().zip(lack).for_each(|(most, &lack)| *most = lack.max(*most));
        }
        let (mut targets, mut undo) = (self.hosts.clone(), Vec::new());
        targets.retain(|target| !lacks.contains_key(target));
        for (host, mut lack) in lacks {
            let mut leavers = scene.residents[host.index()].clone();
            changes.random.shuffle(&mut leavers);
            // One that has moved already costs no further move.
            leavers.sort_by_key(|&leaver| instance.home(leaver) == host);
            for leaver in leavers {
                let amounts = instance.requirement_of(leaver);
                if !lack.iter().zip(amounts).any(|(&lack, &amount)| lack > 0 && amount > 0) {
                    continue;
                }
                let first = changes.random.below(targets.len());
                let in_turn = targets[first..].iter().chain(&targets[..first]).copied();
                let mut options =
                    in_turn.filter(|&to| instance.permits(leaver, to)).take(TARGETS_TRIED);
                if let Some(own) = options.find_map(|to| changes.shift(leaver, to)) {
                    lack.iter_mut()
                        .zip(amounts)
                        .for_each(|(lack, amount)| *lack -= i64::from(*amount));
                    undo.splice(..0, own);
                }
            }
        }
        undo
    }
}
