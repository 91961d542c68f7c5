//! The cost of a machine's load in one series, in floats. It only decides what to try.

use crate::model::{Instance, MILLION, MachineId, Series};
use crate::objectives::over_time::{even_weight, load_weight};

/// Sums are kept in so many parts, which the compiler makes the lanes of a vector.
const WIDTH: usize = 16;

/// The values of so many moments. A series is padded with zeros to a whole number of blocks.
pub type Block = [f32; WIDTH];

pub fn blocks(moments: usize) -> usize {
    moments.div_ceil(WIDTH)
}

/// What the replay works on, the most urgent first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// Bringing every machine within its ceiling.
    Capacity,
    /// Bringing the time above the safety capacities within the risk.
    Safety,
    /// Lowering the unevenness or the curves.
    Goal,
}

/// Each unit above the level costs the slope.
#[derive(Clone)]
struct Hinge {
    level: f32,
    slope: f32,
}

/// A convex function of the load at one moment.
#[derive(Clone, Default)]
pub struct Penalty {
    /// The lowest comes first.
    hinges: Vec<Hinge>,
    /// The factor on the square of the load.
    square: f32,
}

impl Penalty {
    /// Under `Goal` it is in the unit of the costs, and otherwise in shares of the machine.
    pub fn new(instance: &Instance, series: &Series, machine: MachineId, aim: Aim) -> Self {
        let capacity = instance.capacity_of(machine)[series.resource].max(1) as f32;
        let above =
            |level: f32| Self { hinges: vec![Hinge { level, slope: 1.0 / capacity }], square: 0.0 };
        match aim {
            Aim::Capacity => above(series.ceiling[machine.index()] as f32),
            Aim::Safety if load_weight(instance, series) > 0 => {
                above(series.safety[machine.index()] as f32)
            }
            Aim::Safety => Self::default(),
            Aim::Goal => Self {
                square: even_weight(instance, series) as f32 / capacity / series.moments as f32,
                ..Self::of_curve(instance, series.resource, series.moments, machine)
            },
        }
    }

    /// A convex curve is a sum of hinges, one for each change of its slope.
    pub fn of_curve(
        instance: &Instance,
        resource: usize,
        moments: usize,
        machine: MachineId,
    ) -> Self {
        let Some(curve) = instance.policy.goal.curve(resource) else { return Self::default() };
        let capacity = instance.real_capacity_of(machine)[resource].max(1) as f32;
        let price = instance.policy.cost_of_spare(machine) as f32 / moments as f32;
        let mut hinges = Vec::new();
        let mut slope_before = 0.0;
        for [from, to] in curve.segments() {
            let slope = (to.value - from.value) as f32 / (to.share - from.share) as f32;
            let level = from.share as f32 / MILLION as f32 * capacity;
            hinges.push(Hinge { level, slope: price * (slope - slope_before) / capacity });
            slope_before = slope;
        }
        hinges.retain(|hinge| hinge.slope != 0.0);
        Self { hinges, square: 0.0 }
    }

    /// The squares count in shares of the fleet's `capacity`.
    pub fn within(self, capacity: f32) -> Self {
        Self { square: self.square / capacity.max(1.0), ..self }
    }

    pub fn is_nothing(&self) -> bool {
        self.hinges.is_empty() && self.square == 0.0
    }

    /// What it grows by if `sign` times `change` is added to the `load`.
    #[inline(always)]
    pub fn growth(&self, load: &[Block], change: &[Block], sign: f32) -> f32 {
        let mut growth = Block::default();
        if !self.hinges.is_empty() {
            let peaks = fold(load, change, |peak, load, change| {
                higher(peak, higher(load, load + sign * change))
            });
            let peak = across(peaks, higher);
            for &Hinge { level, slope } in &self.hinges {
                if level >= peak {
                    break;
                }
                let sums = fold(load, change, |sum, load, change| {
                    sum + (higher(load + sign * change, level) - higher(load, level))
                });
                add(&mut growth, sums, slope);
            }
        }
        if self.square > 0.0 {
            let sums =
                fold(load, change, |sum, load, change| sum + change * (change + 2.0 * sign * load));
            add(&mut growth, sums, self.square);
        }
        across(growth, |one, other| one + other)
    }
}

/// It is quicker than `f32::max`, which minds NaN.
#[inline(always)]
fn higher(one: f32, other: f32) -> f32 {
    if one > other { one } else { other }
}

/// Goes through the moments, with a result for each lane that starts at zero.
#[inline(always)]
fn fold(load: &[Block], change: &[Block], step: impl Fn(f32, f32, f32) -> f32) -> Block {
    let mut results = Block::default();
    for (load, change) in load.iter().zip(change) {
        for lane in 0..WIDTH {
            results[lane] = step(results[lane], load[lane], change[lane]);
        }
    }
    results
}

#[inline(always)]
fn add(sums: &mut Block, values: Block, factor: f32) {
    for lane in 0..WIDTH {
        sums[lane] += factor * values[lane];
    }
}

/// Joins the lanes by halves, as vector instructions can.
#[inline(always)]
fn across(mut lanes: Block, join: impl Fn(f32, f32) -> f32) -> f32 {
    for half in [WIDTH / 2, WIDTH / 4, WIDTH / 8, WIDTH / 16] {
        for lane in 0..half {
            lanes[lane] = join(lanes[lane], lanes[lane + half]);
        }
    }
    lanes[0]
}
