//! What a machine is charged for its deviations, for each shape that a goal's cost can have.
//! The kernel is compiled once for each, so that no shape slows another down.

use fearless_simd::{Simd, SimdBase, f32x16};

use super::lanes::Lanes;

pub trait Penalty {
    /// Whether the factors and the scale of move costs follow how the excess lingers.
    const ADAPTS: bool;

    /// Whether the part's bills and its traffic count.
    const IS_TOTAL: bool = false;

    /// The charge in each lane. `slope_below` is minus the price of waste.
    fn charge<L: Lanes>(deviation: L, factor: L, slope_below: L) -> L;

    /// The same without that price, which only adds to it.
    fn least<L: Lanes>(deviation: L, factor: L) -> L;

    /// The same in one lane, for sixteen candidates at once.
    fn least_of_many<S: Simd>(deviations: f32x16<S>, factor: f32) -> f32x16<S>;

    /// The most that a machine's charge could fall by as its deviations change by `-fall`.
    fn most_relief<L: Lanes>(fall: L) -> f32;
}

pub struct Hinge;

impl Penalty for Hinge {
    const ADAPTS: bool = true;

    #[inline(always)]
    fn charge<L: Lanes>(deviation: L, factor: L, slope_below: L) -> L {
        (deviation * factor).max(deviation * slope_below)
    }

    #[inline(always)]
    fn least<L: Lanes>(deviation: L, factor: L) -> L {
        (deviation * factor).positive()
    }

    #[inline(always)]
    fn least_of_many<S: Simd>(deviations: f32x16<S>, factor: f32) -> f32x16<S> {
        (deviations * factor).max(0.0)
    }

    #[inline(always)]
    fn most_relief<L: Lanes>(fall: L) -> f32 {
        fall.positive().sum()
    }
}

pub struct Square;

impl Penalty for Square {
    const ADAPTS: bool = false;

    #[inline(always)]
    fn charge<L: Lanes>(deviation: L, factor: L, _: L) -> L {
        Self::least(deviation, factor)
    }

    #[inline(always)]
    fn least<L: Lanes>(deviation: L, factor: L) -> L {
        deviation * factor * deviation
    }

    #[inline(always)]
    fn least_of_many<S: Simd>(deviations: f32x16<S>, factor: f32) -> f32x16<S> {
        deviations * deviations * factor
    }

    #[inline(always)]
    fn most_relief<L: Lanes>(_: L) -> f32 {
        f32::INFINITY
    }
}

/// The goal `cost`. Its charge only turns amounts into the shares that the part's bills price.
/// Nothing bounds those cheaply, so every candidate gets through the sieve.
pub struct Total;

impl Penalty for Total {
    const ADAPTS: bool = false;
    const IS_TOTAL: bool = true;

    #[inline(always)]
    fn charge<L: Lanes>(deviation: L, factor: L, _: L) -> L {
        deviation * factor
    }

    fn least<L: Lanes>(_: L, _: L) -> L {
        unreachable!("the goal cost is not sieved")
    }

    fn least_of_many<S: Simd>(_: f32x16<S>, _: f32) -> f32x16<S> {
        unreachable!("the goal cost is not sieved")
    }

    #[inline(always)]
    fn most_relief<L: Lanes>(_: L) -> f32 {
        f32::INFINITY
    }
}
