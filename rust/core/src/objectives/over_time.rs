//! What a history adds to each goal: the machine-time above the safety capacities beyond the risk,
//! and the mean over time of the unevenness and of the curves.
//!
//! The goal itself sees each machine's mean load. It leaves the unevenness and the curve of a
//! resource with a history to this file.

use super::Cost;
use crate::model::{Goal, Instance, MILLION, MachineId, Series};

/// Utilisations are fixed-point numbers with so many bits behind the point, rounded down.
const FRACTION_BITS: u32 = 16;
/// A variance gets so many more before it is weighted.
const EXTRA_BITS: u32 = 24;
/// A machine counts as holding at most so many capacities, which keeps every sum within 128 bits.
const MOST_UTILISATION: i128 = 16;

/// The sums of one machine, or of all.
#[derive(Clone, Copy, Default)]
struct Sums {
    in_use: i128,
    /// The moments above the safety capacity, and by how much in all.
    unsafe_moments: i128,
    excess: i128,
    /// The capacity times the squares of the distances from the fleet's utilisation.
    squares: i128,
    curve: i128,
}

impl Sums {
    fn add(&mut self, other: Self, sign: i128) {
        self.in_use += sign * other.in_use;
        self.unsafe_moments += sign * other.unsafe_moments;
        self.excess += sign * other.excess;
        self.squares += sign * other.squares;
        self.curve += sign * other.curve;
    }
}

/// The costs of one series.
#[derive(Clone)]
pub struct OverTime {
    by_machine: Vec<Sums>,
    total: Sums,
    /// Under `even`, the capacity in service, and the utilisation of all of it at each moment.
    capacity: i128,
    fair_shares: Vec<i64>,
}

impl OverTime {
    /// It has yet to see every machine.
    pub fn new(instance: &Instance, series: &Series) -> Self {
        let in_service = instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
        let capacity: i128 = in_service
            .map(|machine| i128::from(instance.capacity_of(machine)[series.resource]))
            .sum();
        let mut whole = Vec::new();
        if even_weight(instance, series) > 0 {
            instance.processes().for_each(|process| series.add(&mut whole, process));
        }
        let share = |&load: &i64| {
            let used = i128::from(load).min(MOST_UTILISATION * capacity);
            ((used << FRACTION_BITS) / capacity.max(1)) as i64
        };
        Self {
            by_machine: vec![Sums::default(); instance.machine_count()],
            total: Sums::default(),
            capacity,
            fair_shares: whole.iter().map(share).collect(),
        }
    }

    /// Takes note of a machine's new load, in which a missing moment is zero.
    pub fn update(
        &mut self,
        instance: &Instance,
        series: &Series,
        machine: MachineId,
        load: &[i64],
        is_in_use: bool,
    ) {
        let mut sums = Sums { in_use: is_in_use.into(), ..Sums::default() };
        if load_weight(instance, series) > 0 {
            let safety = i64::from(series.safety[machine.index()]);
            for excess in load.iter().map(|load| load - safety).filter(|&excess| excess > 0) {
                sums.unsafe_moments += 1;
                sums.excess += i128::from(excess);
            }
        }
        if !instance.policy.is_closed(machine) {
            sums.squares = self.squares(load, instance.capacity_of(machine)[series.resource]);
        }
        if is_in_use {
            sums.curve = curve_cost(instance, series, machine, load);
        }
        let before = std::mem::replace(&mut self.by_machine[machine.index()], sums);
        self.total.add(before, -1);
        self.total.add(sums, 1);
    }

    fn squares(&self, load: &[i64], capacity: u32) -> i128 {
        let most = MOST_UTILISATION as u64 * u64::from(capacity);
        let square = |(&fair, &load): (&i64, &i64)| {
            let share = ((load as u64).min(most) << FRACTION_BITS) / u64::from(capacity.max(1));
            (share as i64 - fair).pow(2)
        };
        let moments = self.fair_shares.iter().zip(load.iter().chain(std::iter::repeat(&0)));
        i128::from(capacity) * i128::from(moments.map(square).sum::<i64>())
    }

    /// The machine-moments above the safety capacities beyond those that the risk allows.
    pub fn beyond_risk(&self, series: &Series) -> i128 {
        let allowed = series.moments_at_risk(self.total.in_use as usize) as i128;
        (self.total.unsafe_moments - allowed).max(0)
    }

    pub fn is_ever_unsafe(&self, machine: MachineId) -> bool {
        self.by_machine[machine.index()].unsafe_moments > 0
    }

    pub fn add_to(&self, cost: &mut Cost, instance: &Instance, series: &Series) {
        let moments = series.moments as i128;
        // Each moment beyond the risk is charged the mean excess, and the sum is rounded up.
        let excess = (self.total.excess * self.beyond_risk(series)) as u128;
        let excess = excess.div_ceil((self.total.unsafe_moments.max(1) * moments) as u128);
        cost.load += load_weight(instance, series) * excess as i128;
        let variance = ((self.total.squares / moments) << EXTRA_BITS) / self.capacity.max(1);
        cost.unevenness +=
            (variance * even_weight(instance, series)) >> (2 * FRACTION_BITS + EXTRA_BITS);
        cost.curves += self.total.curve;
    }
}

/// What one unit above a safety capacity costs, if it lasts all the time.
pub fn load_weight(instance: &Instance, series: &Series) -> i128 {
    let factor = match instance.policy.goal {
        Goal::Relieve => 1,
        Goal::Pack { load_factor, .. } => load_factor,
        Goal::Even { .. } | Goal::Cost(_) => 0,
    };
    factor * i128::from(instance.load_weight[series.resource])
}

/// The cost of a variance of 1.
pub fn even_weight(instance: &Instance, series: &Series) -> i128 {
    match &instance.policy.goal {
        Goal::Even { weights } => weights[series.resource].into(),
        _ => 0,
    }
}

fn curve_cost(instance: &Instance, series: &Series, machine: MachineId, load: &[i64]) -> i128 {
    let Some(curve) = instance.policy.goal.curve(series.resource) else { return 0 };
    let mean = curve.mean(load, instance.real_capacity_of(machine)[series.resource]);
    (instance.policy.cost_of_spare(machine) * mean).div_euclid(MILLION.into())
}
