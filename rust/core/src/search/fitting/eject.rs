//! Emptying the pool. A unit that fits nowhere takes the place of the lightest units that make room
//! for it. Each failure makes its shape heavier, so what is hard to place ends up placed.

use arrayvec::ArrayVec;

use super::{Fitter, Unit};
use crate::model::{GroupKind, MachineId, limits};
use crate::search::budget::Budget;
use crate::search::tuning::{
    FAILURE_WEIGHT, FITS_COMPARED, HOSTS_COMPARED, HOSTS_DRAWN, LIMITED_MOVE_CHARGE, MOST_EJECTED,
    MOVE_CHARGE, PAIRED_RESIDENTS,
};

type Lack = ArrayVec<i64, { 2 * limits::RESOURCES as usize }>;

/// Who must be among those that leave a machine, whatever its room.
#[derive(Clone, Copy)]
enum Rival {
    Nobody,
    /// A process of the same service.
    Sibling,
    InGroup(u32),
}

/// A machine, and the units that leave it.
struct Ejection {
    machine: MachineId,
    units: ArrayVec<Unit, MOST_EJECTED>,
    weight: f32,
}

impl Fitter<'_> {
    /// Tells whether it emptied the pool. It gives up after `patience` steps that got it no
    /// smaller.
    pub fn empty_pool(&mut self, patience: usize, budget: &Budget) -> bool {
        let mut waiting = std::mem::take(&mut self.pool);
        waiting.sort_by(|&one, &other| self.size(other).total_cmp(&self.size(one)));
        waiting.retain(|&unit| budget.is_cut_short() || !self.insert(unit, budget));
        self.pool = waiting;
        let mut failed = Vec::new();
        let mut left: f64 = self.pool.iter().map(|&unit| f64::from(self.size(unit))).sum();
        let (mut least, mut idle) = (left, 0);
        while !self.pool.is_empty() && idle < patience && !budget.is_over() {
            let at = self.random.below(self.pool.len());
            let unit = self.pool.swap_remove(at);
            let before = self.pool.len();
            if !self.insert(unit, budget) {
                let shape = self.units.shape_of[unit] as usize;
                failed.extend((self.failures[shape] == 0).then_some(shape));
                self.failures[shape] += 1;
                self.displace(unit, budget);
            }
            let added: f64 = self.pool[before..].iter().map(|&it| f64::from(self.size(it))).sum();
            left += added - f64::from(self.size(unit));
            idle = if left < least - 1e-6 { 0 } else { idle + 1 };
            least = least.min(left);
        }
        for shape in failed {
            self.failures[shape] = 0;
        }
        self.pool.is_empty()
    }

    /// Puts a unit at home, or where it is the closest match for what is free.
    pub(super) fn insert(&mut self, unit: Unit, budget: &Budget) -> bool {
        let home = self.units.home[unit];
        if home.exists() && self.is_open[home.index()] && self.put(unit, home) {
            return true;
        }
        // Within its zone, a unit disturbs no skew and makes no swap.
        let minds_zones = self.state.relations().groups.minds_swaps();
        (minds_zones && self.insert_among(unit, budget, |fitter, to| !fitter.strays(unit, to)))
            || self.insert_among(unit, budget, |fitter, to| !minds_zones || fitter.strays(unit, to))
    }

    fn insert_among(
        &mut self,
        unit: Unit,
        budget: &Budget,
        is_wanted: impl Fn(&Self, MachineId) -> bool,
    ) -> bool {
        let (demand, allowed) =
            (&self.units.shape(unit).demand, &self.state.instance().policy.allowed);
        let listed = self.units.shape(unit).sets.first().and_then(|&set| allowed.as_list(set));
        let machines = listed.filter(|it| it.len() < self.open.len()).unwrap_or(&self.open);
        let first = self.random.below(machines.len());
        let mut fitting = ArrayVec::<(f32, MachineId), FITS_COMPARED>::new();
        let mut seen = 1;
        for &machine in machines[first..].iter().chain(&machines[..first]) {
            seen += 1;
            let free = self.free(machine);
            if demand.iter().zip(free).fold(0, |lack, (amount, free)| lack | (free - amount)) >= 0
                && self.is_open[machine.index()]
                && is_wanted(self, machine)
                && self.permits(unit, machine)
                && !self.is_crowded(unit, machine)
                && !self.is_refused(unit, machine)
            {
                let (mut along, mut length) = (0.0, 1e-12);
                for ((&amount, &free), worth) in demand.iter().zip(free).zip(&self.worth) {
                    along += amount as f32 * free as f32 * worth * worth;
                    length += (free as f32 * worth) * (free as f32 * worth);
                }
                fitting.push((along / length, machine));
                if fitting.is_full() {
                    break;
                }
            }
        }
        budget.count(seen);
        fitting.sort_unstable_by(|one, other| other.0.total_cmp(&one.0).then(one.1.cmp(&other.1)));
        fitting.into_iter().any(|(_, machine)| self.put(unit, machine))
    }

    /// Makes room for a unit, or returns it to the pool.
    fn displace(&mut self, unit: Unit, budget: &Budget) {
        let mut best =
            Ejection { machine: MachineId::NOWHERE, units: ArrayVec::new(), weight: f32::INFINITY };
        // Under groups, the few machines that a unit may enter are seldom hit by chance.
        let draws = if self.state.relations().groups.is_empty() { 1 } else { HOSTS_DRAWN };
        let mut compared = 0;
        for draw in 0..HOSTS_COMPARED * draws {
            let machine = if draw == 0 { self.units.home[unit] } else { self.draw_host(unit) };
            if compared < HOSTS_COMPARED
                && machine.exists()
                && self.is_open[machine.index()]
                && self.permits(unit, machine)
                && let Some(rival) = self.rival(unit, machine)
            {
                let first = self.random.below(self.residents[machine.index()].len());
                self.compare_ejections(unit, machine, rival, first, &mut best);
                budget
                    .count(4 * self.residents[machine.index()].len().min(PAIRED_RESIDENTS) as u64);
                compared += 1;
            }
        }
        let before = self.pool.len();
        best.units.iter().for_each(|&it| self.lift(it));
        if !best.machine.exists() || !self.put(unit, best.machine) {
            self.pool.truncate(before);
            best.units.iter().for_each(|&it| self.set(it, best.machine));
            self.pool.push(unit);
        }
    }

    /// Who has to make way for a unit on a machine. `None` if no one's leaving would help.
    fn rival(&self, unit: Unit, machine: MachineId) -> Option<Rival> {
        let (groups, index) = (&self.state.relations().groups, self.instance().groups());
        let mut refusing =
            groups.all_refusing(self.state.view(), self.units.members(unit)[0], machine);
        let is_crowded = self.is_crowded(unit, machine);
        let Some(role) = refusing.next() else {
            return Some(if is_crowded { Rival::Sibling } else { Rival::Nobody });
        };
        let (kind, domains) =
            (index.groups[role.group as usize].kind, &index.domains[role.group as usize]);
        let is_local = domains.are_machines && matches!(kind, GroupKind::AtMost | GroupKind::Apart);
        if is_crowded {
            // Trading places with its own like gets a unit nowhere.
            let is_like = |&it: &Unit| self.units.shape_of[it] == self.units.shape_of[unit];
            return (!self.residents[machine.index()].iter().any(is_like))
                .then_some(Rival::Sibling);
        }
        (is_local && refusing.next().is_none()).then_some(Rival::InGroup(role.group))
    }

    fn draw_host(&mut self, unit: Unit) -> MachineId {
        let allowed = &self.state.instance().policy.allowed;
        let drawn = match self.units.shape(unit).sets.first() {
            Some(&set) if allowed.count(set) < self.open.len() => {
                allowed.nth(set, self.random.below(allowed.count(set)))
            }
            _ => self.random.pick(&self.open),
        };
        drawn.unwrap_or(MachineId::NOWHERE)
    }

    fn weight(&self, unit: Unit) -> f32 {
        let shape = self.units.shape_of[unit] as usize;
        self.sizes[shape]
            * self.units.confinement[shape]
            * (1.0 + FAILURE_WEIGHT * self.failures[shape] as f32)
    }

    /// Lowers `best` by each resident alone, by pairs, and else by a greedy choice of more.
    fn compare_ejections(
        &self,
        unit: Unit,
        machine: MachineId,
        rival: Rival,
        first: usize,
        best: &mut Ejection,
    ) {
        let lack: Lack = self
            .demand(unit, machine)
            .iter()
            .zip(self.free(machine))
            .map(|(amount, free)| amount - free)
            .collect();
        let is_rival = |it: Unit| match rival {
            Rival::Nobody => true,
            Rival::Sibling => self.units.shape(it).service == self.units.shape(unit).service,
            Rival::InGroup(group) => self
                .instance()
                .groups()
                .roles(self.units.members(it)[0])
                .iter()
                .any(|it| it.group == group),
        };
        let moves = |it: Unit| {
            i64::from(self.units.home[it] == machine) * self.units.members(it).len() as i64
        };
        let moves_left = self.moves_left() + moves(unit);
        let charge =
            self.size(unit) * if self.is_limited() { LIMITED_MOVE_CHARGE } else { MOVE_CHARGE };
        let residents = &self.residents[machine.index()];
        let first = match rival {
            Rival::InGroup(_) => residents.iter().position(|&it| is_rival(it)).unwrap_or(first),
            _ => first,
        };
        let candidates: ArrayVec<(Unit, f32, &[i64]), PAIRED_RESIDENTS> =
            (residents[first..].iter().chain(&residents[..first]))
                .filter(|&&it| {
                    self.units.shape_of[it] != self.units.shape_of[unit] || moves(it) < moves(unit)
                })
                .filter(|&&it| moves(it) <= moves_left.max(0))
                .map(|&it| {
                    (
                        it,
                        self.weight(it) + charge * (moves(it) - moves(unit)).max(0) as f32,
                        self.demand(it, machine),
                    )
                })
                .filter(|it| it.1 < best.weight)
                .take(PAIRED_RESIDENTS)
                .collect();
        let at = |demand: &[i64], lane: usize| demand.get(lane).copied().unwrap_or(0);
        let mut offer = |units: &[Unit], weight: f32| {
            let departures: i64 = units.iter().map(|&it| moves(it)).sum();
            if weight < best.weight
                && departures <= moves_left.max(0)
                && units.iter().any(|&it| is_rival(it))
            {
                *best = Ejection { machine, units: units.iter().copied().collect(), weight };
            }
            best.weight
        };
        let mut bound = offer(&[], f32::INFINITY);
        for (place, &(one, weight, demand)) in candidates.iter().enumerate() {
            if is_rival(one) && (0..lack.len()).all(|lane| at(demand, lane) >= lack[lane]) {
                bound = offer(&[one], weight);
                continue;
            }
            for &(other, other_weight, other_demand) in &candidates[..place] {
                if weight + other_weight < bound
                    && (0..lack.len())
                        .all(|lane| at(demand, lane) + at(other_demand, lane) >= lack[lane])
                {
                    bound = offer(&[one, other], weight + other_weight);
                }
            }
        }
        if bound > self.weight(unit) {
            let (mut lack, mut chosen, mut total) =
                (lack, ArrayVec::<Unit, MOST_EJECTED>::new(), 0.0);
            while total < bound && !chosen.is_full() && lack.iter().any(|&it| it > 0) {
                let relief = |demand: &[i64]| -> f32 {
                    demand
                        .iter()
                        .zip(&lack)
                        .zip(&self.worth)
                        .map(|((&amount, &lack), worth)| amount.min(lack.max(0)) as f32 * worth)
                        .sum()
                };
                let rated = candidates
                    .iter()
                    .filter(|it| !chosen.contains(&it.0))
                    .map(|it| (relief(it.2) / it.1, it));
                let Some((_, &(next, weight, demand))) =
                    rated.filter(|it| it.0 > 0.0).max_by(|one, other| one.0.total_cmp(&other.0))
                else {
                    return;
                };
                lack.iter_mut().zip(demand).for_each(|(lack, amount)| *lack -= amount);
                chosen.push(next);
                total += weight;
            }
            if lack.iter().all(|&it| it <= 0) {
                offer(&chosen, total);
            }
        }
    }
}
