//! The prices of the linear relaxation.
//!
//! The linear program lets a process be split among machines. Each machine has the same few rows,
//! each with a limit and a highest price. It is solved by an augmented Lagrangian: shares of one
//! process at a time go to where they are cheapest, and each price follows its row's excess.

mod dual;

use std::sync::Arc;

use arrayvec::ArrayVec;

use crate::model::{Instance, MachineId, ProcessId};
use crate::search::Random;

/// The machines that a process can be split among. Few are split at all.
const MOST_SHARES: usize = 6;
/// The machines that are drawn at each visit, from those nearest to its home and from all.
const DRAWS: usize = 4;
/// How far a multiplier goes towards its price after each sweep. Further oscillates.
const DAMPING: f32 = 0.5;

/// Tables are flat, with one entry for each row of a process or a machine.
pub struct Rows {
    /// What a process takes of a row as a guest, and at home.
    pub as_guest: Vec<f32>,
    pub at_home: Vec<f32>,
    /// How far each machine is above its limit at the start.
    pub excess: Vec<f32>,
    pub highest: Vec<f32>,
    /// A row's stiffness is its multiplier plus `least_price`, over `grain`.
    pub least_price: Vec<f32>,
    pub grain: Vec<f32>,
    /// For each machine and resource, the most that a guest may need.
    pub room: Vec<u32>,
    pub pinned: Vec<bool>,
}

pub struct Relaxation {
    instance: Arc<Instance>,
    rows: Rows,
    width: usize,
    excess: Vec<f32>,
    multipliers: Vec<f32>,
    stiffness: Vec<f32>,
    prices: Vec<f32>,
    /// The multipliers of the sweeps since the last appraisal, added up, and their number.
    sums: Vec<f64>,
    sweeps: f64,
    shares: Vec<ArrayVec<(MachineId, f32), MOST_SHARES>>,
    /// Each process's cheapest machine at the last appraisal.
    hints: Vec<MachineId>,
    /// The machines by their column of the move matrix, and where each machine is in that order.
    by_column: Vec<MachineId>,
    place_by_column: Vec<usize>,
    random: Random,
}

impl Relaxation {
    pub fn new(instance: Arc<Instance>, rows: Rows) -> Self {
        let mut order: Vec<_> = instance.machines().collect();
        order.sort_by_key(|machine| instance.machine_move_cost.column[machine.index()]);
        let mut places = vec![0; order.len()];
        for (place, machine) in order.iter().enumerate() {
            places[machine.index()] = place;
        }
        let zeros = vec![0.0; rows.excess.len()];
        let whole =
            |&home: &MachineId| [(home, 1.0)].into_iter().filter(|_| home.exists()).collect();
        Self {
            width: rows.excess.len() / order.len().max(1),
            excess: rows.excess.clone(),
            multipliers: zeros.clone(),
            stiffness: zeros.clone(),
            sums: vec![0.0; zeros.len()],
            sweeps: 0.0,
            prices: zeros,
            shares: instance.original().iter().map(whole).collect(),
            hints: instance.original().to_vec(),
            by_column: order,
            place_by_column: places,
            random: Random::new(1),
            instance,
            rows,
        }
    }

    /// Visits every process once. A lower `pace` changes the prices less.
    pub fn sweep(&mut self, pace: f32) {
        for cell in 0..self.prices.len() {
            self.stiffness[cell] = pace * (self.multipliers[cell] + self.rows.least_price[cell])
                / self.rows.grain[cell];
            self.reprice(cell);
        }
        for process in self.instance.processes() {
            if !self.rows.pinned[process.index()] && !self.shares[process.index()].is_empty() {
                self.visit(process);
            }
        }
        for ((multiplier, price), sum) in
            self.multipliers.iter_mut().zip(&self.prices).zip(&mut self.sums)
        {
            *multiplier += DAMPING * (price - *multiplier);
            *sum += f64::from(*multiplier);
        }
        self.sweeps += 1.0;
    }

    fn visit(&mut self, process: ProcessId) {
        let mut worst = (f32::NEG_INFINITY, 0);
        let mut best = (f32::INFINITY, MachineId::NOWHERE);
        for (index, &(machine, _)) in self.shares[process.index()].iter().enumerate() {
            let cost = self.cost(&self.prices, process, machine);
            if !self.may_go(process, machine) {
                worst = (f32::INFINITY, index);
                continue;
            }
            worst = if cost > worst.0 { (cost, index) } else { worst };
            best = if cost < best.0 { (cost, machine) } else { best };
        }
        if !self.shares[process.index()].is_full() {
            for machine in self.candidates(process) {
                let cost = self.cost(&self.prices, process, machine);
                if cost < best.0 && self.may_go(process, machine) {
                    best = (cost, machine);
                }
            }
        }
        if best.0 < worst.0 {
            let (from, share) = self.shares[process.index()][worst.1];
            let curvature = self.curvature(process, from) + self.curvature(process, best.1);
            let step = (worst.0 - best.0) / curvature;
            let step = if step < share - 1e-4 { step } else { share };
            self.add(process, from, -step);
            self.add(process, best.1, step);
        }
    }

    fn candidates(&mut self, process: ProcessId) -> impl Iterator<Item = MachineId> + use<> {
        let home = self.instance.home(process);
        let order = &self.by_column;
        let places = &self.place_by_column;
        let mut drawn = [home; 2 * DRAWS + 2];
        drawn[0] = self.hints[process.index()];
        for draw in 0..DRAWS {
            let near =
                places[home.index()] + order.len() * 2 * DRAWS + self.random.below(4 * DRAWS + 1)
                    - 2 * DRAWS;
            drawn[2 + draw] = order[near % order.len()];
            drawn[2 + DRAWS + draw] = order[self.random.below(order.len())];
        }
        drawn.into_iter()
    }

    fn add(&mut self, process: ProcessId, machine: MachineId, step: f32) {
        for row in 0..self.width {
            let cell = machine.index() * self.width + row;
            self.excess[cell] += step * self.takes(process, machine)[row];
            self.reprice(cell);
        }
        let shares = &mut self.shares[process.index()];
        match shares.iter_mut().find(|(host, _)| *host == machine) {
            Some((_, share)) => *share += step,
            None => shares.push((machine, step)),
        }
        shares.retain(|(_, share)| *share > 0.0);
    }

    fn reprice(&mut self, cell: usize) {
        self.prices[cell] = (self.multipliers[cell] + self.stiffness[cell] * self.excess[cell])
            .min(self.rows.highest[cell])
            .max(0.0);
    }

    fn curvature(&self, process: ProcessId, machine: MachineId) -> f32 {
        let stiffness = &self.stiffness[machine.index() * self.width..];
        self.takes(process, machine)
            .iter()
            .zip(stiffness)
            .map(|(amount, stiffness)| amount * amount * stiffness)
            .sum()
    }

    #[inline]
    fn takes(&self, process: ProcessId, machine: MachineId) -> &[f32] {
        let table = if machine == self.instance.home(process) {
            &self.rows.at_home
        } else {
            &self.rows.as_guest
        };
        &table[process.index() * self.width..][..self.width]
    }

    #[inline]
    fn cost(&self, prices: &[f32], process: ProcessId, machine: MachineId) -> f32 {
        let rates =
            self.takes(process, machine).iter().zip(&prices[machine.index() * self.width..]);
        rates.map(|(amount, price)| amount * price).sum::<f32>() + self.move_cost(process, machine)
    }

    #[inline]
    fn move_cost(&self, process: ProcessId, machine: MachineId) -> f32 {
        let instance = &self.instance;
        let home = self.instance.home(process);
        let own = if machine == home { 0 } else { instance.process_move_cost[process.index()] };
        own as f32 * instance.process_move_weight as f32
            + instance.machine_move_cost.cost(home, machine) as f32
                * instance.machine_move_weight as f32
    }

    fn may_go(&self, process: ProcessId, machine: MachineId) -> bool {
        let room = &self.rows.room[machine.index() * self.instance.resource_count()..];
        let fits = || {
            self.instance
                .requirement_of(process)
                .iter()
                .zip(room)
                .all(|(amount, room)| amount <= room)
        };
        (machine == self.instance.home(process) || fits())
            && self.instance.permits(process, machine)
    }
}
