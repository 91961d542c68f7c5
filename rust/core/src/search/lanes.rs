//! Vectors with one lane for each resource and each balance cost, and the choice of instructions.
//!
//! Lanes hold `f32` estimates, which only decide what to try: all that is kept is costed by the
//! exact state. No operation here is fused or reordered, so every path gives the same bits.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use fearless_simd::{Level, Select, Simd, SimdFloat, f32x4, f32x8, f32x16};

pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// Proof that the processor has the instructions.
    type Simd: Simd;
    /// Whether the goal is `even`. As a constant, it costs the other goals nothing.
    const IS_EVENING: bool;

    fn splat(simd: Self::Simd, value: f32) -> Self;
    fn set(&mut self, lane: usize, value: f32);
    fn get(&self, lane: usize) -> f32;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    /// `yes` in the lanes above zero, `no` in the others.
    fn if_positive(self, yes: Self, no: Self) -> Self;
    /// Each lane, or zero if that is more.
    fn positive(self) -> Self;
    fn sum(self) -> f32;

    /// `values` in the first lanes, and zero in the rest.
    #[inline(always)]
    fn collect(simd: Self::Simd, values: impl IntoIterator<Item = f32>) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        values.into_iter().enumerate().for_each(|(lane, value)| lanes.set(lane, value));
        lanes
    }
}

/// `N` vectors `V`, end to end.
#[derive(Clone, Copy)]
struct Chunks<S, V, const N: usize, const EVEN: bool>([V; N], PhantomData<S>);

macro_rules! lanewise {
    ($chunks:expr, |$at:ident| $value:expr) => {{
        let mut result = $chunks;
        for $at in 0..N {
            result.0[$at] = $value;
        }
        result
    }};
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd, V: SimdFloat<S>, const N: usize, const EVEN: bool> $trait
            for Chunks<S, V, N, EVEN>
        {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise!(self, |at| self.0[at].$method(other.0[at]))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize, const EVEN: bool> Lanes
    for Chunks<S, V, N, EVEN>
{
    type Simd = S;
    const IS_EVENING: bool = EVEN;

    #[inline(always)]
    fn splat(simd: S, value: f32) -> Self {
        Self([V::splat(simd, value); N], PhantomData)
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, value: f32) {
        self.0[lane / V::LEN][lane % V::LEN] = value;
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> f32 {
        self.0[lane / V::LEN][lane % V::LEN]
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        lanewise!(self, |at| self.0[at].max(other.0[at]))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        lanewise!(self, |at| self.0[at].min(other.0[at]))
    }

    #[inline(always)]
    fn if_positive(self, yes: Self, no: Self) -> Self {
        lanewise!(self, |at| self.0[at].simd_gt(0.0).select(yes.0[at], no.0[at]))
    }

    #[inline(always)]
    fn positive(self) -> Self {
        lanewise!(self, |at| self.0[at].max(0.0))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        let mut total = self.0[0];
        for at in 1..N {
            total += self.0[at];
        }
        total.reduce_sum()
    }
}

/// Work that is written once for every width and instruction set.
pub trait OnLanes {
    type Output;

    fn run<L: Lanes>(self, simd: L::Simd) -> Self::Output;
}

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct VectorPath(Level);

impl VectorPath {
    /// The paths of this processor, the fastest first and the baseline last.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let levels = {
            let best = Level::new();
            [
                best.as_avx512().map(Level::Avx512),
                best.as_avx2().map(Level::Avx2),
                best.as_sse2().map(Level::Sse2),
            ]
        };
        #[cfg(not(target_arch = "x86_64"))]
        let levels = [Some(Level::baseline())];
        levels.into_iter().flatten().map(Self).collect()
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            _ => "baseline",
        }
    }

    /// Runs `work` on the narrowest vectors that have `lanes` lanes.
    pub(super) fn run<W: OnLanes>(self, lanes: usize, is_evening: bool, work: W) -> W::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(simd) => by_width(simd, lanes, is_evening, work),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(simd) => by_width(simd, lanes, is_evening, work),
            #[cfg(target_arch = "x86_64")]
            Level::Sse2(simd) => by_width(simd, lanes, is_evening, work),
            #[cfg(not(target_arch = "x86_64"))]
            level => {
                fearless_simd::dispatch!(level, simd => by_width(simd, lanes, is_evening, work))
            }
            #[cfg(target_arch = "x86_64")]
            _ => unreachable!("`available` lists no other"),
        }
    }
}

/// Each case is a copy of the annealer, so `even` gets only the widths that real fleets have.
fn by_width<S: Simd, W: OnLanes>(simd: S, lanes: usize, is_evening: bool, work: W) -> W::Output {
    match (lanes, is_evening) {
        (0..=4, false) => work.run::<Chunks<S, f32x4<S>, 1, false>>(simd),
        (5..=8, false) => work.run::<Chunks<S, f32x8<S>, 1, false>>(simd),
        (9..=16, false) => work.run::<Chunks<S, f32x16<S>, 1, false>>(simd),
        (17..=32, false) => work.run::<Chunks<S, f32x16<S>, 2, false>>(simd),
        (_, false) => work.run::<Chunks<S, f32x16<S>, 4, false>>(simd),
        (0..=4, true) => work.run::<Chunks<S, f32x4<S>, 1, true>>(simd),
        (5..=16, true) => work.run::<Chunks<S, f32x16<S>, 1, true>>(simd),
        (_, true) => work.run::<Chunks<S, f32x16<S>, 4, true>>(simd),
    }
}
