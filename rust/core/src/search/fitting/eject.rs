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

/// A resident that could leave, with what that would free.
struct Candidate<'a> {
    unit: Unit,
    weight: f32,
    demand: &'a [i64],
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
        waiting.retain(|&unit| budget.is_overdrawn() || !self.insert(unit, budget));
        self.pool = waiting;
        let mut failed = Vec::new();
        let mut left: f64 = self.pool.iter().map(|&unit| f64::from(self.size(unit))).sum();
        let (mut least, mut idle) = (left, 0);
        while !self.pool.is_empty() && idle < patience && !budget.is_over() {
            let index = self.random.below(self.pool.len());
            let unit = self.pool.swap_remove(index);
            let before = self.pool.len();
            if !self.insert(unit, budget) {
                let shape = self.units.shape_of[unit] as usize;
                failed.extend((self.failures[shape] == 0).then_some(shape));
                self.failures[shape] += 1;
                self.displace(unit, budget);
            }
            let added: f64 =
                self.pool[before..].iter().map(|&ejected| f64::from(self.size(ejected))).sum();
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
        let machines = listed.filter(|list| list.len() < self.open.len()).unwrap_or(&self.open);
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
        best.units.iter().for_each(|&ejected| self.lift(ejected));
        if !best.machine.exists() || !self.put(unit, best.machine) {
            self.pool.truncate(before);
            best.units.iter().for_each(|&ejected| self.set(ejected, best.machine));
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
            let is_like =
                |&resident: &Unit| self.units.shape_of[resident] == self.units.shape_of[unit];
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
        let is_rival = |resident: Unit| match rival {
            Rival::Nobody => true,
            Rival::Sibling => self.units.shape(resident).service == self.units.shape(unit).service,
            Rival::InGroup(group) => self
                .instance()
                .groups()
                .roles(self.units.members(resident)[0])
                .iter()
                .any(|role| role.group == group),
        };
        let moves = |resident: Unit| {
            i64::from(self.units.home[resident] == machine)
                * self.units.members(resident).len() as i64
        };
        let moves_left = self.moves_left() + moves(unit);
        let charge =
            self.size(unit) * if self.is_limited() { LIMITED_MOVE_CHARGE } else { MOVE_CHARGE };
        let residents = &self.residents[machine.index()];
        let first = match rival {
            Rival::InGroup(_) => {
                residents.iter().position(|&resident| is_rival(resident)).unwrap_or(first)
            }
            _ => first,
        };
        let candidates: ArrayVec<Candidate, PAIRED_RESIDENTS> = (residents[first..]
            .iter()
            .chain(&residents[..first]))
        .filter(|&&resident| {
            self.units.shape_of[resident] != self.units.shape_of[unit]
                || moves(resident) < moves(unit)
        })
        .filter(|&&resident| moves(resident) <= moves_left.max(0))
        .map(|&resident| Candidate {
            unit: resident,
            weight: self.weight(resident) + charge * (moves(resident) - moves(unit)).max(0) as f32,
            demand: self.demand(resident, machine),
        })
        .filter(|candidate| candidate.weight < best.weight)
        .take(PAIRED_RESIDENTS)
        .collect();
        let amount_of = |demand: &[i64], lane: usize| demand.get(lane).copied().unwrap_or(0);
        let mut offer = |units: &[Unit], weight: f32| {
            let departures: i64 = units.iter().map(|&ejected| moves(ejected)).sum();
            if weight < best.weight
                && departures <= moves_left.max(0)
                && units.iter().any(|&ejected| is_rival(ejected))
            {
                *best = Ejection { machine, units: units.iter().copied().collect(), weight };
            }
            best.weight
        };
        let mut bound = offer(&[], f32::INFINITY);
        for (place, &Candidate { unit: one, weight, demand }) in candidates.iter().enumerate() {
            if is_rival(one) && (0..lack.len()).all(|lane| amount_of(demand, lane) >= lack[lane]) {
                bound = offer(&[one], weight);
                continue;
            }
            for &Candidate { unit: other, weight: other_weight, demand: other_demand } in
                &candidates[..place]
            {
                if weight + other_weight < bound
                    && (0..lack.len()).all(|lane| {
                        amount_of(demand, lane) + amount_of(other_demand, lane) >= lack[lane]
                    })
                {
                    bound = offer(&[one, other], weight + other_weight);
                }
            }
        }
        if bound > self.weight(unit)
            && let Some((chosen, weight)) = self.greedy_ejection(&candidates, lack, bound)
        {
            offer(&chosen, weight);
        }
    }

    /// Takes the candidates that relieve most for their weight, until nothing lacks. Gives them with
    /// their weight, unless that reaches `bound` first.
    fn greedy_ejection(
        &self,
        candidates: &[Candidate],
        mut lack: Lack,
        bound: f32,
    ) -> Option<(ArrayVec<Unit, MOST_EJECTED>, f32)> {
        let (mut chosen, mut total) = (ArrayVec::new(), 0.0);
        while lack.iter().any(|&amount| amount > 0) {
            if total >= bound || chosen.is_full() {
                return None;
            }
            let relief = |candidate: &Candidate| -> f32 {
                let lanes = candidate.demand.iter().zip(&lack).zip(&self.worth);
                lanes.map(|((&amount, &lack), worth)| amount.min(lack.max(0)) as f32 * worth).sum()
            };
            let (_, next) = candidates
                .iter()
                .filter(|candidate| !chosen.contains(&candidate.unit))
                .map(|candidate| (relief(candidate) / candidate.weight, candidate))
                .filter(|&(gain, _)| gain > 0.0)
                .max_by(|(one, _), (other, _)| one.total_cmp(other))?;
            lack.iter_mut().zip(next.demand).for_each(|(lack, amount)| *lack -= amount);
            chosen.push(next.unit);
            total += next.weight;
        }
        Some((chosen, total))
    }
}
