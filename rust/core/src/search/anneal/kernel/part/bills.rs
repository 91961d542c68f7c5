//! What the machines of a part cost under the goal `cost`.
//!
//! No single move sees the charge for a machine in use, until the last process leaves. So a machine
//! that is filled to less than the climate's `full_charge_at` pays for a part of itself only, about in
//! proportion to its fill, and its curves are those of so small a machine. Light machines then drain
//! into the others, and an empty one is cheap to try. In the cold, every machine in use pays in full.

use super::cut::Cut;
use crate::model::MachineId;
use crate::objectives::{Line, TotalEstimate};
use crate::search::anneal::kernel::lanes::{Lanes, scalars};
use crate::search::tuning::LIGHT_SURCHARGE;

#[derive(Clone, Copy)]
struct Bill<L> {
    /// The shares that its daemons take.
    idle: L,
    /// It turns shares into parts of the ideal fill.
    per_fill: L,
    running_cost: f32,
    /// It is 1 for a machine that stays in use whatever is done, and else 0.
    least_paid: f32,
}

pub struct Bills<L: Lanes> {
    simd: L::Simd,
    /// The slopes and the intercepts of the lines, of which each lane takes its highest.
    lines: Vec<[L; 2]>,
    by_machine: Vec<Bill<L>>,
    /// One over the climate's `full_charge_at`.
    pub steepness: f32,
}

impl<L: Lanes> Bills<L> {
    /// There are none under another goal.
    pub fn new(simd: L::Simd, cut: &Cut) -> Self {
        let mut bills = Self { simd, lines: Vec::new(), by_machine: Vec::new(), steepness: 1.0 };
        if let Some(estimate) = cut.survey.estimate.total() {
            bills.draw_lines(estimate);
            bills.list_machines(cut, estimate);
        }
        bills
    }

    /// The cost in each lane of a machine whose processes, daemons apart, take these `shares`.
    #[inline(always)]
    pub fn charge(&self, machine: usize, shares: L) -> L {
        let bill = &self.by_machine[machine];
        let fill = (shares * bill.per_fill).highest();
        let part = (fill * self.steepness + bill.least_paid).min(1.0);
        let paid = L::splat(self.simd, part + LIGHT_SURCHARGE * part * (1.0 - part));
        let shares = shares + bill.idle * paid;
        let mut highest = L::splat(self.simd, f32::MIN);
        for &[slope, intercept] in &self.lines {
            highest = highest.max(slope * shares + intercept * paid);
        }
        highest * L::splat(self.simd, bill.running_cost)
    }

    /// A resource with fewer lines repeats its last. The first lane also carries the running cost.
    fn draw_lines(&mut self, estimate: &TotalEstimate) {
        let count = estimate.lines.iter().map(Vec::len).max().unwrap_or(1);
        for number in 0..count {
            let lines = || estimate.lines.iter().map(|own| own[number.min(own.len() - 1)]);
            let slopes = scalars(lines().map(|line: Line| line.slope as f32));
            let mut intercepts = scalars(lines().map(|line| line.intercept as f32));
            intercepts[0] += 1.0;
            self.lines.push([L::load(self.simd, &slopes), L::load(self.simd, &intercepts)]);
        }
    }

    fn list_machines(&mut self, cut: &Cut, estimate: &TotalEstimate) {
        let instance = cut.scope.instance;
        let bill = |&id: &MachineId| {
            let shares = |amounts: &mut dyn Iterator<Item = f32>| {
                let real = instance.real_capacity_of(id).iter().map(|&real| real.max(1) as f32);
                scalars(amounts.zip(real).map(|(amount, real)| amount / real))
            };
            let idle = shares(&mut estimate.of_daemons(id).iter().map(|&used| used as f32));
            let most = shares(&mut instance.capacity_of(id).iter().map(|&most| most.max(1) as f32));
            let room = |(resource, &ideal): (usize, &f64)| {
                let full = most[resource].min(ideal as f32);
                // Daemons may take more than is ideal, and half of it still counts as room.
                (full - idle[resource]).max(full / 2.0)
            };
            let rooms = estimate.ideal_shares.iter().enumerate().map(room);
            let per_fill = scalars(rooms.map(f32::recip));
            Bill {
                idle: L::load(self.simd, &idle),
                per_fill: L::load(self.simd, &per_fill),
                running_cost: estimate.price(id) as f32,
                least_paid: 0.0,
            }
        };
        self.by_machine = cut.machines.iter().map(bill).collect();
        for &(process, machine) in cut.pinned {
            if !instance.policy.is_daemon(process) {
                self.by_machine[cut.number_of(machine) as usize].least_paid = 1.0;
            }
        }
    }
}
