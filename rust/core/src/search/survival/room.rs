//! Making room for the processes that a failure would strand, by a local search on their size.

use super::changes::Changes;
use crate::failover::{Failure, Scene};
use crate::model::{MachineId, ProcessId};
use crate::search::budget::Budget;
use crate::search::tuning::{
    EVALUATIONS_PER_RESTART, SECURING_DRIFT, SECURING_HOSTS, SECURING_STEPS,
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
    let total = |at: usize| {
        instance.machines().map(|it| f64::from(instance.capacity_of(it)[at])).sum::<f64>()
    };
    let search = Search {
        remains,
        may_strand,
        hosts: instance
            .machines()
            .filter(|&it| remains[it.index()] && !instance.policy.is_closed(it))
            .collect(),
        scale: (0..instance.resource_count()).map(|at| 1.0 / total(at).max(1.0)).collect(),
    };
    let (mut now, mut fruitless) = (search.trouble(changes.state, f64::INFINITY, budget), 0);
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
        for machine in instance.machines().filter(|it| !self.remains[it.index()]) {
            scene.set_remaining(machine, false);
        }
        let (mut failures, mut size) = (Vec::new(), 0.0);
        for machine in instance.machines().filter(|it| !self.may_strand[it.index()]) {
            if size <= most && scene.is_in_use(machine) {
                scene.steps_left = SECURING_STEPS;
                let failure = scene.fail(machine);
                for &process in &failure.stranded {
                    size += 1e-9
                        + self.size(instance.requirement_of(process).iter().map(|&it| it.into()));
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
        let stranded = changes.random.pick(&failure.stranded)?;
        if changes.random.chance(0.5)
            && let Some(undo) = self.clear(changes, &now.scene, failure, stranded)
        {
            return Some(undo);
        }
        (0..SECURING_HOSTS).find_map(|_| {
            let [one, to] = [changes.random.pick(&self.hosts)?, changes.random.pick(&self.hosts)?];
            let from = if changes.random.chance(0.5) { failure.machine } else { one };
            let process = changes.random.pick(&now.scene.residents[from.index()])?;
            match changes.random.pick(&now.scene.residents[to.index()]) {
                Some(partner) if changes.random.chance(0.5) => changes.swap(process, partner),
                _ => changes.shift(process, to),
            }
        })
    }

    /// Moves processes off the machine that comes nearest to having room for a stranded one.
    fn clear(
        &self,
        changes: &mut Changes,
        scene: &Scene,
        failure: &Failure,
        stranded: ProcessId,
    ) -> Option<Vec<Move>> {
        let instance = changes.state.instance().clone();
        let lack_on = |host: MachineId| {
            let guests = failure.restarts.iter().filter(|it| it.1 == host).map(|it| it.0);
            let mut lack: Vec<_> = scene.free(host).iter().map(|free| -free).collect();
            for guest in guests.chain([stranded]) {
                lack.iter_mut()
                    .zip(instance.requirement_of(guest))
                    .for_each(|it| *it.0 += i64::from(*it.1));
            }
            (self.size(lack.iter().copied()), lack, host)
        };
        let mut hosts = self.hosts.clone();
        hosts.retain(|&it| {
            it != failure.machine
                && instance.welcomes(stranded, it)
                && scene.could_hold(it, &[stranded])
        });
        changes.random.shuffle(&mut hosts);
        let compared = 1 + changes.random.below(SECURING_HOSTS);
        let rated = hosts.into_iter().take(compared).map(lack_on).filter(|it| it.0 > 0.0);
        let (_, mut lack, host) = rated.min_by(|one, other| one.0.total_cmp(&other.0))?;
        let (mut leavers, mut undo) = (scene.residents[host.index()].clone(), Vec::new());
        changes.random.shuffle(&mut leavers);
        for leaver in leavers {
            let amounts = instance.requirement_of(leaver);
            let helps = lack.iter().zip(amounts).any(|(&lack, &amount)| lack > 0 && amount > 0);
            let mut shift =
                |_| changes.random.pick(&self.hosts).and_then(|to| changes.shift(leaver, to));
            if helps && let Some(own) = (0..SECURING_HOSTS).find_map(&mut shift) {
                lack.iter_mut().zip(amounts).for_each(|it| *it.0 -= i64::from(*it.1));
                undo.splice(..0, own);
            }
        }
        Some(undo).filter(|it| !it.is_empty())
    }
}
