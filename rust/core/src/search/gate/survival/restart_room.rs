//! Making room for the processes that a failure would strand, by a local search on their size.

use std::collections::BTreeMap;

use super::changes::Changes;
use crate::failover::{Agenda, Exposure, Failure, Scene, exposure_by};
use crate::model::MachineId;
use crate::search::budget::Budget;
use crate::search::gate::evaluations_per_restart;
use crate::search::tuning::{
    SECURED_AT_ONCE, SECURING_DRAWS, SECURING_DRIFT, SECURING_RESTARTS, SECURING_STEPS,
    TARGETS_TRIED,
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
    tolerated: &'a [Exposure],
    hosts: Vec<MachineId>,
    /// For each resource, the reciprocal of the fleet's capacity.
    scale: Vec<f64>,
}

/// Tells whether it succeeded, and leaves the state as it was if not. Only the machines that remain
/// take anything. It gives up after `patience` changes in a row that gained nothing.
pub fn make(
    changes: &mut Changes,
    remains: &[bool],
    tolerated: &[Exposure],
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
        tolerated,
        hosts: instance
            .machines()
            .filter(|&machine| remains[machine.index()] && !instance.policy.is_closed(machine))
            .collect(),
        scale: (0..instance.resource_count())
            .map(|resource| 1.0 / total(resource).max(1.0))
            .collect(),
    };
    let (mut now, mut fruitless) = (search.trouble(changes.state, f64::INFINITY, budget), 0);
    let restarts = instance.process_count() + now.scene.wide_restarts as usize;
    let patience = patience.min(SECURING_RESTARTS / restarts.max(1)).max(2);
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
        let mut trouble = Trouble { scene, failures: Vec::new(), size: 0.0 };
        for machine in instance.machines() {
            if trouble.size <= most && instance.policy.protection(machine).count > 0 {
                self.play(&[machine], &mut trouble);
            }
        }
        if trouble.size <= most && self.tolerated.contains(&Exposure::Safe) {
            let agenda = Agenda::of(&mut trouble.scene);
            for scenario in &agenda.scenarios {
                if trouble.size <= most {
                    self.play(scenario, &mut trouble);
                }
            }
            for failure in agenda.untried {
                if self.must_be_survived(&failure.machines, &trouble.scene) {
                    self.add(failure, &mut trouble);
                }
            }
        }
        let restarts = instance.process_count() as u64 + trouble.scene.wide_restarts;
        budget.count_verdict(evaluations_per_restart(instance) * restarts);
        trouble
    }

    fn must_be_survived(&self, scenario: &[MachineId], scene: &Scene) -> bool {
        scenario.iter().any(|&machine| {
            scene.is_in_use(machine) && self.tolerated[machine.index()] < exposure_by(scenario)
        })
    }

    fn play(&self, scenario: &[MachineId], trouble: &mut Trouble) {
        if self.must_be_survived(scenario, &trouble.scene) {
            trouble.scene.steps_left = SECURING_STEPS;
            self.add(trouble.scene.fail(scenario), trouble);
        }
    }

    fn add(&self, failure: Failure, trouble: &mut Trouble) {
        let instance = trouble.scene.state.instance();
        for &process in &failure.stranded {
            let amounts = instance.requirement_of(process).iter().map(|&amount| amount.into());
            trouble.size += 1e-9 + self.size(amounts);
        }
        trouble.failures.extend((!failure.stranded.is_empty()).then_some(failure));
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
            let failed = match failure.machines[..] {
                [alone] => alone,
                _ => now.scene.state.machine(changes.random.pick(&failure.stranded)?),
            };
            let from = if changes.random.chance(0.5) { failed } else { one };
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
