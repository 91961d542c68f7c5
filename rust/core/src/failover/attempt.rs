//! Finding places for the processes of the machines that fail in one scenario.
//!
//! One greedy pass nearly always does it. If not, further passes put first what was stranded, and
//! last a search tries every way, for as long as its steps suffice.

use std::sync::Arc;

use super::party::Party;
use super::{Failure, Scene, shelters};
use crate::model::{MachineId, ProcessId};
use crate::rules::Rule;

/// The greedy passes after the first. More decide tighter cases, and are slower to give up.
const PASSES: usize = 12;
/// The hosts that those passes compare for a party.
const HOSTS_COMPARED: usize = 16;

/// The hosts that the first pass compares where several machines fail. More fill them more evenly.
const HOSTS_BALANCED: usize = 24;

/// Which of the hosts that a party fits on it takes.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    /// The first, as the roomiest are tried first.
    First,
    Tightest,
    /// The one that could take it most often, of the next few in turn. When much has to restart,
    /// this leaves no host with one resource to spare and none of another.
    Roomiest,
}

impl Fit {
    fn hosts_compared(self) -> usize {
        match self {
            Self::First => 1,
            Self::Tightest => HOSTS_COMPARED,
            Self::Roomiest => HOSTS_BALANCED,
        }
    }
}

/// The search recurses once for each party, and the stack has room for so many.
const DEEPEST: usize = 1000;

/// The search for one failure. Its methods name a party by its index in `parties`.
struct Attempt<'a> {
    scene: &'a mut Scene,
    parties: &'a [Party],
    places: Vec<MachineId>,
    /// The violations that were there before the failure.
    tolerated: u64,
    steps: u64,
    most_steps: u64,
    /// Where among the hosts `Fit::Roomiest` goes on.
    turn: usize,
}

/// A step is one look at a host.
pub struct Steps {
    pub first_pass: u64,
    pub further: u64,
}

/// The parties have left the scene, and are left so. `is_wide` says that several machines failed.
pub fn find_restarts(
    scene: &mut Scene,
    parties: &[Party],
    is_wide: bool,
    tolerated: u64,
    most_steps: u64,
) -> (Failure, Steps) {
    let size = |party: &Party| relative_size(&party.demand, &scene.all_free);
    let sizes: Vec<_> = parties.iter().map(size).collect();
    let mut order: Vec<_> = (0..parties.len()).collect();
    order.sort_by(|&one, &other| sizes[other].total_cmp(&sizes[one]));
    let places = vec![MachineId::NOWHERE; parties.len()];
    let mut attempt = Attempt { scene, parties, places, tolerated, steps: 0, most_steps, turn: 0 };

    let mut best = attempt.greedily(&order, if is_wide { Fit::Roomiest } else { Fit::First });
    let first_steps = attempt.steps;
    attempt.steps = 0;
    let mut is_hopeless = stranded(&best) > 0 && attempt.is_plainly_hopeless(&best);
    if stranded(&best) > 0 && !is_hopeless {
        best = attempt.with_the_stranded_first(&mut order, best);
        if stranded(&best) > 0 && parties.len() <= DEEPEST {
            if attempt.exhaustively(&order) {
                best = attempt.clear();
            } else {
                is_hopeless = attempt.steps < most_steps;
            }
        }
    }
    let failure = Failure { is_hopeless, ..attempt.failure(&order, &best) };
    (failure, Steps { first_pass: first_steps, further: attempt.steps })
}

/// The number of parties without a place.
fn stranded(places: &[MachineId]) -> usize {
    places.iter().filter(|place| !place.exists()).count()
}

/// The sum over the resources of each amount as a share of its whole.
fn relative_size(amounts: &[i64], wholes: &[i64]) -> f64 {
    amounts.iter().zip(wholes).map(|(&amount, &whole)| amount as f64 / whole.max(1) as f64).sum()
}

/// A host that a party fits on.
struct Candidate {
    host: MachineId,
    /// Whether it takes a party that has dependencies out of its neighborhood.
    is_far: bool,
    misfit: f64,
}

impl Attempt<'_> {
    /// The best of `first` and the further greedy passes. It leaves `order` as the last pass had it.
    fn with_the_stranded_first(
        &mut self,
        order: &mut [usize],
        first: Vec<MachineId>,
    ) -> Vec<MachineId> {
        let mut last = first.clone();
        let mut best = first;
        for _ in 0..PASSES {
            if stranded(&best) == 0 || self.steps >= self.most_steps.max(1) {
                break;
            }
            order.sort_by_key(|&index| last[index].exists());
            last = self.greedily(order, Fit::Tightest);
            if stranded(&last) < stranded(&best) {
                best.clone_from(&last);
            }
        }
        best
    }

    /// What becomes of each process if the parties have these places.
    fn failure(&mut self, order: &[usize], places: &[MachineId]) -> Failure {
        let mut failure = Failure::default();
        if let Some(&index) = order.iter().find(|&&index| !places[index].exists()) {
            failure.near_misses = self.near_misses(index, places);
        }
        for (party, &to) in self.parties.iter().zip(places) {
            if to.exists() {
                failure.restarts.extend(party.members.iter().map(|&member| (member, to)));
            } else {
                failure.stranded.extend(&party.members);
            }
        }
        failure
    }

    /// Gives the place of each party.
    fn greedily(&mut self, order: &[usize], fit: Fit) -> Vec<MachineId> {
        let mut waiting = order.to_vec();
        // What needs others gets a second turn, and may then count on those in its neighborhood.
        for is_second in [false, true] {
            waiting.retain(|&index| {
                let has_turn = !is_second || self.parties[index].needs_others;
                let host = if has_turn { self.host(index, fit, is_second) } else { None };
                if let Some(to) = host {
                    self.set(index, to);
                }
                host.is_none()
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

    fn host(&mut self, index: usize, fit: Fit, trusts_neighbors: bool) -> Option<MachineId> {
        let party = &self.parties[index];
        let instance = self.scene.state.instance().clone();
        if party.demand.iter().zip(&self.scene.most_free).any(|(amount, most)| amount > most) {
            return None;
        }
        let topology = instance.topology();
        let depends = |&member: &ProcessId| {
            topology.service_of(member).is_some_and(|(_, service)| service.has_dependencies())
        };
        let stays_near = party.members.iter().any(depends);
        let hosts = self.hosts(index);
        let first = if fit == Fit::Roomiest { self.turn % hosts.len().max(1) } else { 0 };
        let mut best: Option<Candidate> = None;
        let mut compared = 0;
        for &to in hosts[first..].iter().chain(&hosts[..first]) {
            self.turn += 1;
            let is_near = topology.neighborhood(to) == topology.neighborhood(party.home);
            if self.fits(index, to)
                && self.is_harmless(index, to, stays_near && is_near && trusts_neighbors)
            {
                let is_far = stays_near && !is_near;
                let misfit = self.misfit(party, to, fit);
                if best.as_ref().is_none_or(|best| (is_far, misfit) < (best.is_far, best.misfit)) {
                    best = Some(Candidate { host: to, is_far, misfit });
                }
                compared += usize::from(!is_far);
                if compared == fit.hosts_compared() {
                    break;
                }
            }
        }
        best.map(|candidate| candidate.host)
    }

    /// Of two hosts, the one with less is taken.
    fn misfit(&self, party: &Party, to: MachineId, fit: Fit) -> f64 {
        let free = self.scene.free(to);
        if fit != Fit::Roomiest {
            return relative_size(free, &self.scene.all_free);
        }
        let share = |(&amount, &free): (&i64, &i64)| amount as f64 / free.max(1) as f64;
        party.demand.iter().zip(free).map(share).fold(0.0, f64::max)
    }

    /// The hosts that lack least room for a stranded party, of those that the rules let it use.
    fn near_misses(&mut self, index: usize, places: &[MachineId]) -> Vec<(MachineId, Vec<i64>)> {
        places.iter().enumerate().for_each(|(party, &to)| self.set(party, to));
        let party = &self.parties[index];
        let mut found = Vec::new();
        for &to in self.hosts(index).iter() {
            if found.len() < HOSTS_COMPARED
                && self.admits(index, to)
                && self.scene.could_hold(to, &party.members)
                && self.is_harmless(index, to, true)
            {
                let amounts = party.demand.iter().zip(self.scene.free(to));
                let lack = amounts.map(|(amount, free)| (amount - free).max(0));
                found.push((to, lack.collect::<Vec<_>>()));
            }
        }
        self.clear();
        let size = |lack: &[i64]| relative_size(lack, &party.demand);
        found.sort_by(|(_, one), (_, other)| size(one).total_cmp(&size(other)));
        found
    }

    /// Whether the room is too little in total, or a stranded party has no place even by itself.
    fn is_plainly_hopeless(&mut self, places: &[MachineId]) -> bool {
        let demand =
            |resource: usize| self.parties.iter().map(|party| party.demand[resource]).sum::<i64>();
        self.scene.all_free.iter().enumerate().any(|(resource, &all)| demand(resource) > all)
            || (0..places.len())
                .filter(|&index| !places[index].exists())
                .any(|index| !self.hosts(index).iter().any(|&to| self.is_option(index, to)))
    }

    /// Leaves the parties placed if it succeeds.
    fn exhaustively(&mut self, order: &[usize]) -> bool {
        let Some((&index, rest)) = order.split_first() else {
            return self.violations() <= self.tolerated;
        };
        for &to in self.hosts(index).iter() {
            if self.steps < self.most_steps && self.is_option(index, to) {
                self.set(index, to);
                if self.exhaustively(rest) {
                    return true;
                }
                self.set(index, MachineId::NOWHERE);
            }
        }
        false
    }

    /// Whether some way to place the rest might go with this.
    fn is_option(&mut self, index: usize, to: MachineId) -> bool {
        self.fits(index, to)
            && (self.parties[index].needs_others
                || self.tolerated > 0
                || self.is_harmless(index, to, false))
    }

    fn fits(&mut self, index: usize, to: MachineId) -> bool {
        self.steps += 1;
        self.parties[index]
            .demand
            .iter()
            .zip(self.scene.free(to))
            .all(|(amount, free)| amount <= free)
            && self.admits(index, to)
    }

    fn admits(&self, index: usize, to: MachineId) -> bool {
        let party = &self.parties[index];
        let state = &self.scene.state;
        let is_crowded = |&member: &ProcessId| {
            let service = state.instance().topology().service_of(member);
            service.is_some_and(|(id, service)| {
                service.conflicts() && state.relations().conflicts.is_full(id, to)
            })
        };
        self.scene.remains[to.index()]
            && party
                .members
                .iter()
                .all(|&member| state.instance().policy.allowed.admits(member, to))
            && !party.members.iter().any(is_crowded)
            && (!self.scene.is_sheltering || shelters::is_independent(self.scene, party, to))
    }

    fn is_harmless(&mut self, index: usize, to: MachineId, but_for_dependencies: bool) -> bool {
        let count = |attempt: &Self| {
            let dependencies = &attempt.scene.state.relations().dependencies;
            let excused = if but_for_dependencies { dependencies.violations() } else { 0 };
            attempt.violations() - excused
        };
        let party = &self.parties[index];
        let state = &self.scene.state;
        if let [process] = party.members[..]
            && party.has_only_limits
        {
            return !state.relations().groups.refuses(state.view(), process, to);
        }
        if !party.is_tied {
            return true;
        }
        let before = count(self);
        self.set(index, to);
        let after = count(self);
        self.set(index, MachineId::NOWHERE);
        after <= before
    }

    fn hosts(&mut self, index: usize) -> Arc<[MachineId]> {
        self.scene.hosts(self.parties[index].members[0])
    }

    fn violations(&self) -> u64 {
        self.scene.state.relations().violations()
    }

    fn set(&mut self, index: usize, to: MachineId) {
        let party = &self.parties[index];
        let from = std::mem::replace(&mut self.places[index], to);
        for (machine, sign) in
            [(from, 1), (to, -1)].into_iter().filter(|(machine, _)| machine.exists())
        {
            let free = &mut self.scene.free[machine.index() * party.demand.len()..];
            free.iter_mut().zip(&party.demand).for_each(|(free, amount)| *free += sign * amount);
        }
        if party.is_tied {
            for &process in &party.members {
                self.scene.state.place(process, to);
            }
        }
    }

    /// Takes all parties out again, and gives the places that they had.
    fn clear(&mut self) -> Vec<MachineId> {
        let places = self.places.clone();
        (0..places.len()).for_each(|index| self.set(index, MachineId::NOWHERE));
        places
    }
}
