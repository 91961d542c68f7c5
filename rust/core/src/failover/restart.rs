//! Finding places for the processes of one failed machine.
//!
//! One greedy pass nearly always does it. If not, further passes put first what was stranded, and
//! last a search tries every way, for as long as its steps suffice.

use std::sync::Arc;

use super::{Failure, Scene};
use crate::model::{GroupKind, Instance, MachineId, ProcessId, Service};
use crate::rules::Rule;

/// The greedy passes after the first. More decide tighter cases, and are slower to give up.
const PASSES: usize = 12;
/// The hosts that those passes compare for a party.
const HOSTS_COMPARED: usize = 16;

/// The search recurses once for each party, and the stack has room for so many.
const DEEPEST: usize = 1000;

/// A process, or those that must stay together.
pub struct Party {
    pub members: Vec<ProcessId>,
    demand: Vec<i64>,
    /// Whether any rule ties a member to other processes.
    pub is_tied: bool,
    /// Whether a rule that it breaks by arriving can be mended by one that comes later.
    needs_others: bool,
    /// Whether the groups can tell by themselves if it may arrive, which is quicker than trying.
    has_only_limits: bool,
}

impl Party {
    /// From the members of each party of one machine.
    pub fn all(instance: &Instance, lists: Vec<Vec<ProcessId>>) -> Vec<Self> {
        let index = instance.groups();
        let roles = lists.iter().flatten().flat_map(|&it| index.roles(it));
        let mut groups: Vec<_> = roles.map(|it| it.group).collect();
        groups.retain(|&it| {
            matches!(index.groups[it as usize].kind, GroupKind::Skew | GroupKind::Near)
        });
        groups.sort_unstable();
        let shared: Vec<_> =
            groups.windows(2).filter(|it| it[0] == it[1]).map(|it| it[0]).collect();
        lists.into_iter().map(|members| Self::new(instance, members, &shared)).collect()
    }

    /// In each of the `shared` groups, one process that restarts can make way for another.
    fn new(instance: &Instance, members: Vec<ProcessId>, shared: &[u32]) -> Self {
        let (topology, index) = (instance.topology(), instance.groups());
        let amount =
            |at: usize| members.iter().map(|&it| i64::from(instance.requirement_of(it)[at])).sum();
        let mut services = members.iter().filter_map(|&it| topology.service_of(it)).map(|it| it.1);
        let mut roles = members.iter().flat_map(|&it| index.roles(it));
        let groups = roles.clone().map(|it| &index.groups[it.group as usize]);
        Self {
            demand: (0..instance.resource_count()).map(amount).collect(),
            is_tied: groups.clone().next().is_some()
                || services.clone().any(Service::is_constrained),
            has_only_limits: !services.clone().any(|it| it.spreads() || it.has_dependencies())
                && groups.clone().all(|it| it.kind != GroupKind::Near),
            needs_others: services.any(Service::has_dependencies)
                || roles.any(|it| shared.contains(&it.group)),
            members,
        }
    }
}

struct Attempt<'a> {
    scene: &'a mut Scene,
    failed: MachineId,
    parties: &'a [Party],
    places: Vec<MachineId>,
    /// The violations that were there before the failure.
    tolerated: u64,
    steps: u64,
    most_steps: u64,
}

/// The parties have left the scene, and are left so. Also gives the steps after the first pass.
pub fn find(
    scene: &mut Scene,
    failed: MachineId,
    parties: &[Party],
    tolerated: u64,
    most_steps: u64,
) -> (Failure, u64) {
    let size = |party: &Party| -> f64 {
        party
            .demand
            .iter()
            .zip(&scene.all_free)
            .map(|(&it, &all)| it as f64 / all.max(1) as f64)
            .sum()
    };
    let mut rated: Vec<_> = parties.iter().map(size).zip(0..).collect();
    rated.sort_by(|one, other| other.0.total_cmp(&one.0));
    let mut order: Vec<usize> = rated.into_iter().map(|it| it.1).collect();
    let places = vec![MachineId::NOWHERE; parties.len()];
    let mut attempt = Attempt { scene, failed, parties, places, tolerated, steps: 0, most_steps };
    let mut best = attempt.greedily(&order, 1);
    attempt.steps = 0;
    let left = |places: &[MachineId]| places.iter().filter(|it| !it.exists()).count();
    let mut is_hopeless = left(&best) > 0 && attempt.is_plainly_hopeless(&best);
    if left(&best) > 0 && !is_hopeless {
        let mut last = best.clone();
        for _ in 0..PASSES {
            if left(&best) > 0 && attempt.steps < most_steps.max(1) {
                order.sort_by_key(|&it| last[it].exists());
                last = attempt.greedily(&order, HOSTS_COMPARED);
                if left(&last) < left(&best) {
                    best.clone_from(&last);
                }
            }
        }
        if left(&best) > 0 && parties.len() <= DEEPEST {
            if attempt.exhaustively(&order) {
                best = attempt.clear();
            } else {
                is_hopeless = attempt.steps < most_steps;
            }
        }
    }
    let mut failure = Failure { machine: failed, is_hopeless, ..Failure::default() };
    if let Some(&at) = order.iter().find(|&&it| !best[it].exists()) {
        failure.near_misses = attempt.near_misses(at, &best);
    }
    for (party, to) in parties.iter().zip(best) {
        if to.exists() {
            failure.restarts.extend(party.members.iter().map(|&it| (it, to)));
        } else {
            failure.stranded.extend(&party.members);
        }
    }
    (failure, attempt.steps)
}

impl Attempt<'_> {
    /// Gives the place of each party. Each takes the tightest of the first few hosts that it fits
    /// on.
    fn greedily(&mut self, order: &[usize], compared: usize) -> Vec<MachineId> {
        let mut waiting = order.to_vec();
        // What needs others gets a second turn, and may then count on those in its neighborhood.
        for is_second in [false, true] {
            waiting.retain(|&at| {
                let has_turn = !is_second || self.parties[at].needs_others;
                let host = has_turn.then(|| self.host(at, compared, is_second)).flatten();
                host.inspect(|&to| self.set(at, to)).is_none()
            });
        }
        let is_sound = !waiting.is_empty() || self.violations() <= self.tolerated;
        let mut places = self.clear();
        for (place, party) in places.iter_mut().zip(self.parties) {
            if !is_sound && party.is_tied {
                *place = MachineId::NOWHERE;
            }
        }
        places
    }

    fn host(&mut self, at: usize, compared: usize, trusts_neighbors: bool) -> Option<MachineId> {
        let (party, instance) = (&self.parties[at], self.scene.state.instance().clone());
        if party.demand.iter().zip(&self.scene.most_free).any(|(amount, most)| amount > most) {
            return None;
        }
        let topology = instance.topology();
        let depends =
            |&it: &ProcessId| topology.service_of(it).is_some_and(|it| it.1.has_dependencies());
        let stays_near = party.members.iter().any(depends);
        let mut found = Vec::new();
        for &to in self.hosts(at).iter() {
            let is_near = topology.neighborhood(to) == topology.neighborhood(self.failed);
            if self.fits(at, to)
                && self.is_harmless(at, to, stays_near && is_near && trusts_neighbors)
            {
                let shares = self.scene.free(to).iter().zip(&self.scene.all_free);
                let left: f64 = shares.map(|(&it, &all)| it as f64 / all.max(1) as f64).sum();
                found.push((stays_near && !is_near, left, to));
                if found.iter().filter(|it| !it.0).count() == compared {
                    break;
                }
            }
        }
        let best = found
            .into_iter()
            .min_by(|one, other| one.0.cmp(&other.0).then(one.1.total_cmp(&other.1)));
        best.map(|it| it.2)
    }

    /// The hosts that lack least room for a stranded party, of those that the rules let it use.
    fn near_misses(&mut self, at: usize, places: &[MachineId]) -> Vec<(MachineId, Vec<i64>)> {
        places.iter().enumerate().for_each(|(party, &to)| self.set(party, to));
        let (party, mut found) = (&self.parties[at], Vec::new());
        for &to in self.hosts(at).iter() {
            if found.len() < HOSTS_COMPARED
                && self.admits(at, to)
                && self.scene.could_hold(to, &party.members)
                && self.is_harmless(at, to, true)
            {
                let lack =
                    party.demand.iter().zip(self.scene.free(to)).map(|it| (it.0 - it.1).max(0));
                found.push((to, lack.collect::<Vec<_>>()));
            }
        }
        self.clear();
        let size = |lack: &[i64]| -> f64 {
            lack.iter()
                .zip(&party.demand)
                .map(|(&lack, &all)| lack as f64 / all.max(1) as f64)
                .sum()
        };
        found.sort_by(|one, other| size(&one.1).total_cmp(&size(&other.1)));
        found
    }

    /// Whether the room is too little in total, or a stranded party has no place even by itself.
    fn is_plainly_hopeless(&mut self, places: &[MachineId]) -> bool {
        let demand = |at: usize| self.parties.iter().map(|it| it.demand[at]).sum::<i64>();
        self.scene.all_free.iter().enumerate().any(|(at, &all)| demand(at) > all)
            || (0..places.len())
                .filter(|&at| !places[at].exists())
                .any(|at| !self.hosts(at).iter().any(|&to| self.is_option(at, to)))
    }

    /// Leaves the parties placed if it succeeds.
    fn exhaustively(&mut self, order: &[usize]) -> bool {
        let Some((&at, rest)) = order.split_first() else {
            return self.violations() <= self.tolerated;
        };
        for &to in self.hosts(at).iter() {
            if self.steps < self.most_steps && self.is_option(at, to) {
                self.set(at, to);
                if self.exhaustively(rest) {
                    return true;
                }
                self.set(at, MachineId::NOWHERE);
            }
        }
        false
    }

    /// Whether some way to place the rest might go with this.
    fn is_option(&mut self, at: usize, to: MachineId) -> bool {
        self.fits(at, to)
            && (self.parties[at].needs_others
                || self.tolerated > 0
                || self.is_harmless(at, to, false))
    }

    fn fits(&mut self, at: usize, to: MachineId) -> bool {
        self.steps += 1;
        self.parties[at].demand.iter().zip(self.scene.free(to)).all(|(amount, free)| amount <= free)
            && self.admits(at, to)
    }

    fn admits(&self, at: usize, to: MachineId) -> bool {
        let (party, state) = (&self.parties[at], &self.scene.state);
        let is_crowded = |&it: &ProcessId| {
            let service = state.instance().topology().service_of(it);
            service.is_some_and(|(id, it)| {
                it.conflicts() && state.relations().conflicts.is_full(id, to)
            })
        };
        self.scene.remains[to.index()]
            && party.members.iter().all(|&it| state.instance().policy.allowed.admits(it, to))
            && !party.members.iter().any(is_crowded)
    }

    fn is_harmless(&mut self, at: usize, to: MachineId, but_for_dependencies: bool) -> bool {
        let count = |attempt: &Self| {
            let excused = attempt.scene.state.relations().dependencies.violations();
            attempt.violations() - excused * u64::from(but_for_dependencies)
        };
        let (party, state) = (&self.parties[at], &self.scene.state);
        if let [process] = party.members[..]
            && party.has_only_limits
        {
            return !state.relations().groups.refuses(state.view(), process, to);
        }
        !party.is_tied || {
            let before = count(self);
            self.set(at, to);
            let after = count(self);
            self.set(at, MachineId::NOWHERE);
            after <= before
        }
    }

    fn hosts(&mut self, at: usize) -> Arc<[MachineId]> {
        self.scene.hosts(self.parties[at].members[0])
    }

    fn violations(&self) -> u64 {
        self.scene.state.relations().violations()
    }

    fn set(&mut self, at: usize, to: MachineId) {
        let (party, from) = (&self.parties[at], std::mem::replace(&mut self.places[at], to));
        for (machine, sign) in [(from, 1), (to, -1)].into_iter().filter(|it| it.0.exists()) {
            let free = &mut self.scene.free[machine.index() * party.demand.len()..];
            free.iter_mut().zip(&party.demand).for_each(|(free, amount)| *free += sign * amount);
        }
        for &process in party.members.iter().filter(|_| party.is_tied) {
            self.scene.state.place(process, to);
        }
    }

    /// Takes all parties out again, and gives the places that they had.
    fn clear(&mut self) -> Vec<MachineId> {
        let places = self.places.clone();
        (0..places.len()).for_each(|at| self.set(at, MachineId::NOWHERE));
        places
    }
}
