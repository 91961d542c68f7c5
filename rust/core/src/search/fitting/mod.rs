//! Fitting processes into machines, exactly.
//!
//! Where the annealer lets machines overflow at a price, the fitter never does. What does not fit
//! waits in a pool, and `eject` works at emptying that. So it can tell at once whether a machine
//! can be freed or a process placed, and take the attempt back if not.

mod admit;
mod eject;
mod units;
mod unload;

use std::sync::Arc;

use super::move_limits::Limits;
use super::random::Random;
use super::tuning::{LEAST_FILL, SCARCITY_POWER};
use crate::model::{Instance, MachineId, ProcessId};
use crate::rules::Rule;
use crate::state::State;
pub use units::{Shape, Unit, Units};

#[derive(Clone)]
pub struct Fitter<'a> {
    pub state: State,
    pub limits: &'a Limits,
    pub random: Random,
    pub units: Arc<Units>,
    /// The units that have yet to be put somewhere.
    pub pool: Vec<Unit>,
    /// The machines that take units, in any order.
    pub open: Vec<MachineId>,
    pub is_open: Vec<bool>,
    pub residents: Vec<Vec<Unit>>,
    pub lanes: usize,
    /// For each machine and lane, the most that may be taken, and what is left of that.
    limit: Arc<Vec<i64>>,
    free: Vec<i64>,
    /// What one unit of each lane counts for, and what each shape does.
    worth: Vec<f32>,
    sizes: Vec<f32>,
    /// For each shape, how often the present search has failed to find it a place.
    failures: Vec<u32>,
    /// For each unit in the pool, the violations that its absence makes.
    debts: Vec<u64>,
    /// Where each unit that has moved since the checkpoint was then.
    journal: Vec<(Unit, MachineId)>,
    is_in_journal: Vec<bool>,
}

impl<'a> Fitter<'a> {
    pub fn within_capacity(state: State, limits: &'a Limits, random: Random) -> Self {
        Self::new(state, limits, random, |_, _| i64::MAX)
    }

    /// `most_used` gives a further limit for a machine and a resource.
    pub fn new(
        state: State,
        limits: &'a Limits,
        random: Random,
        most_used: impl Fn(MachineId, usize) -> i64,
    ) -> Self {
        let (instance, units) = (state.instance().clone(), Units::new(&state, limits));
        let mut limit = Vec::new();
        for machine in instance.machines() {
            for (lane, resource) in units::lanes(&instance).enumerate() {
                let capacity = i64::from(instance.capacity_of(machine)[resource]);
                limit.push(if lane == resource {
                    capacity.min(most_used(machine, resource))
                } else {
                    capacity
                });
            }
        }
        let mut residents = vec![Vec::new(); instance.machine_count()];
        for unit in 0..units.len() {
            if let Some(list) = residents.get_mut(state.machine(units.members(unit)[0]).index()) {
                list.push(unit);
            }
        }
        let is_open: Vec<_> =
            instance.machines().map(|machine| !instance.policy.is_closed(machine)).collect();
        let mut fitter = Self {
            state,
            limits,
            random,
            pool: Vec::new(),
            open: instance.machines().filter(|machine| is_open[machine.index()]).collect(),
            is_open,
            residents,
            lanes: units::lanes(&instance).count(),
            free: limit.clone(),
            limit: Arc::new(limit),
            worth: Vec::new(),
            sizes: Vec::new(),
            failures: vec![0; units.shapes.len()],
            debts: vec![0; units.len()],
            journal: Vec::new(),
            is_in_journal: vec![false; units.len()],
            units: Arc::new(units),
        };
        instance.machines().for_each(|machine| fitter.measure(machine));
        fitter.appraise();
        fitter
    }

    /// A copy that makes other draws.
    pub fn with_random(&self, random: Random) -> Self {
        Self { random, ..self.clone() }
    }

    pub fn instance(&self) -> &Instance {
        self.state.instance()
    }

    /// Sets what each lane is worth: the more, the scarcer it is on the open machines.
    pub fn appraise(&mut self) {
        let totals = |table: &[i64], lane| -> f32 {
            self.open
                .iter()
                .map(|machine| table[machine.index() * self.lanes + lane] as f32)
                .sum::<f32>()
                .max(1.0)
        };
        let worth = |lane| {
            let waiting: f32 =
                self.pool.iter().map(|&unit| self.units.shape(unit).demand[lane] as f32).sum();
            let limit = totals(&self.limit, lane);
            let fill = (1.0 - (totals(&self.free, lane) - waiting) / limit).clamp(LEAST_FILL, 1.0);
            libm::powf(fill, SCARCITY_POWER) * self.open.len() as f32 / limit
        };
        self.worth = (0..self.lanes).map(worth).collect();
        self.sizes =
            self.units.shapes.iter().map(|shape| self.size_of(&shape.demand) + 1e-6).collect();
    }

    pub fn size_of(&self, amounts: &[i64]) -> f32 {
        amounts.iter().zip(&self.worth).map(|(&amount, worth)| amount as f32 * worth).sum()
    }

    #[inline]
    pub fn size(&self, unit: Unit) -> f32 {
        self.sizes[self.units.shape_of[unit] as usize]
    }

    #[inline]
    pub fn machine(&self, unit: Unit) -> MachineId {
        self.state.machine(self.units.members(unit)[0])
    }

    /// The unit of a placed process, unless the process may not move.
    pub fn unit_of(&self, process: ProcessId) -> Option<Unit> {
        let residents = self.residents.get(self.state.machine(process).index())?;
        residents.iter().copied().find(|&unit| self.units.members(unit).contains(&process))
    }

    #[inline]
    pub fn free(&self, machine: MachineId) -> &[i64] {
        &self.free[machine.index() * self.lanes..][..self.lanes]
    }

    pub fn limit(&self, machine: MachineId) -> &[i64] {
        &self.limit[machine.index() * self.lanes..][..self.lanes]
    }

    /// What a machine would have free with no unit on it.
    pub fn room(&self, machine: MachineId) -> Vec<i64> {
        let mut room = self.free(machine).to_vec();
        for &unit in &self.residents[machine.index()] {
            room.iter_mut()
                .zip(self.demand(unit, machine))
                .for_each(|(room, amount)| *room += amount);
        }
        room
    }

    /// At home, the lanes of what is held are left out: a unit holds them wherever it is.
    #[inline]
    pub fn demand(&self, unit: Unit, machine: MachineId) -> &[i64] {
        let lanes = if self.units.home[unit] == machine {
            self.instance().resource_count()
        } else {
            self.lanes
        };
        &self.units.shape(unit).demand[..lanes]
    }

    #[inline]
    pub fn permits(&self, unit: Unit, machine: MachineId) -> bool {
        self.units.members(unit).iter().all(|&process| self.instance().permits(process, machine))
    }

    /// How many more processes may leave home. Those in the pool have left.
    pub fn moves_left(&self) -> i64 {
        self.limits.max_moves.min(u32::MAX as usize) as i64 - self.state.moved() as i64
    }

    pub fn is_limited(&self) -> bool {
        self.limits.max_moves < self.units.len()
    }

    pub fn set_open(&mut self, machine: MachineId, is_open: bool) {
        if std::mem::replace(&mut self.is_open[machine.index()], is_open) != is_open {
            if is_open {
                self.open.push(machine);
            } else {
                self.open.retain(|&other| other != machine);
            }
        }
    }

    /// Closes a machine, and takes its units into the pool.
    pub fn close(&mut self, machine: MachineId) {
        self.set_open(machine, false);
        while let Some(&unit) = self.residents[machine.index()].last() {
            self.lift(unit);
        }
    }

    /// Takes a unit into the pool.
    pub fn lift(&mut self, unit: Unit) {
        let before = self.owed();
        self.set(unit, MachineId::NOWHERE);
        self.debts[unit] = self.owed().saturating_sub(before);
        self.pool.push(unit);
    }

    /// The violations that units pay back as they return. A skew's are not any one unit's: it is
    /// enough that none makes it worse.
    fn owed(&self) -> u64 {
        self.state.relations().violations() - self.state.relations().groups.skewness()
    }

    /// Puts a unit that is nowhere on a machine, if every rule allows it. The caller takes it out
    /// of the pool.
    pub fn put(&mut self, unit: Unit, machine: MachineId) -> bool {
        if !self.fits(unit, machine)
            || !self.permits(unit, machine)
            || self.is_crowded(unit, machine)
        {
            return false;
        }
        let counts = |fitter: &Self| {
            let relations = fitter.state.relations();
            [fitter.owed(), relations.conflicts.violations(), relations.groups.skewness()]
        };
        let mut most = counts(self);
        most[0] = most[0].saturating_sub(self.debts[unit]);
        self.set(unit, machine);
        let holds = counts(self).iter().zip(&most).all(|(count, most)| count <= most);
        if !holds {
            self.set(unit, MachineId::NOWHERE);
        }
        holds
    }

    /// Brings a unit home, if it fits there as things stand.
    pub fn send_home(&mut self, unit: Unit) {
        let (home, from) = (self.units.home[unit], self.machine(unit));
        if home.exists()
            && from.exists()
            && from != home
            && self.is_open[home.index()]
            && self.fits(unit, home)
        {
            self.lift(unit);
            self.pool.pop();
            if !self.put(unit, home) {
                self.set(unit, from);
            }
        }
    }

    /// Takes every unit to where another state has it, which leaves none in the pool.
    pub fn follow(&mut self, state: &State) {
        for unit in 0..self.units.len() {
            let machine = state.machine(self.units.members(unit)[0]);
            if machine != self.machine(unit) {
                self.set(unit, machine);
            }
        }
        self.pool.clear();
    }

    /// Keeps all that was done so far.
    pub fn checkpoint(&mut self) {
        for (unit, _) in self.journal.drain(..) {
            self.is_in_journal[unit] = false;
        }
    }

    /// Takes every unit back to where it was at the checkpoint, when the pool was empty.
    pub fn roll_back(&mut self) {
        for index in 0..self.journal.len() {
            let (unit, machine) = self.journal[index];
            self.set(unit, machine);
            self.debts[unit] = 0;
        }
        self.pool.clear();
        self.checkpoint();
    }

    #[inline]
    fn fits(&self, unit: Unit, machine: MachineId) -> bool {
        self.demand(unit, machine)
            .iter()
            .zip(self.free(machine))
            .all(|(amount, free)| amount <= free)
    }

    #[inline]
    fn is_crowded(&self, unit: Unit, machine: MachineId) -> bool {
        self.units
            .shape(unit)
            .service
            .is_some_and(|service| self.state.relations().conflicts.is_full(service, machine))
    }

    /// Whether a group would refuse a unit that is in the pool. That spares trying it there.
    #[inline]
    fn is_refused(&self, unit: Unit, machine: MachineId) -> bool {
        let groups = &self.state.relations().groups;
        !groups.is_empty()
            && groups.refuses(self.state.view(), self.units.members(unit)[0], machine)
    }

    /// Whether a unit would leave its home's domain in a group that counts by zones or the like.
    #[inline]
    fn strays(&self, unit: Unit, machine: MachineId) -> bool {
        let (index, home) = (self.instance().groups(), self.units.home[unit]);
        index.roles(self.units.members(unit)[0]).iter().any(|role| {
            let domains = &index.domains[role.group as usize];
            home.exists() && !domains.are_machines && domains.of(home) != domains.of(machine)
        })
    }

    fn set(&mut self, unit: Unit, to: MachineId) {
        let from = self.machine(unit);
        if !std::mem::replace(&mut self.is_in_journal[unit], true) {
            self.journal.push((unit, from));
        }
        for &process in self.units.members(unit) {
            self.state.place(process, to);
        }
        if let Some(residents) = self.residents.get_mut(from.index()) {
            let index = residents.iter().rposition(|&resident| resident == unit);
            residents.swap_remove(index.expect("a unit is among the residents of its machine"));
            self.measure(from);
        }
        if to.exists() {
            self.residents[to.index()].push(unit);
            self.measure(to);
        }
    }

    fn measure(&mut self, machine: MachineId) {
        let (usage, first) = (&self.state.usage(machine).amounts, machine.index() * self.lanes);
        for (lane, resource) in units::lanes(self.state.instance()).enumerate() {
            let taken = if lane == resource { usage[resource].used } else { usage[resource].held };
            self.free[first + lane] = self.limit[first + lane] - taken;
        }
    }
}
