//! Vectors with one lane for each resource and each balance cost, and the choice of instructions.
//!
//! Lanes hold `f32` estimates, which only decide what to try: all that is kept is costed by the
//! exact state. No operation here is fused or reordered, so every path gives the same bits.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use fearless_simd::{Level, Select, Simd, SimdFloat, f32x4, f32x8, f32x16};

use super::penalty::{Hinge, Penalty, Square, Total};
use crate::model::limits;
use crate::objectives::Shape;

/// The values of all lanes that there can be, for code that is not compiled once for each width.
pub type Scalars = [f32; (limits::RESOURCES + limits::BALANCES) as usize];

/// `values` in the first lanes, and zero in the rest.
pub fn scalars(values: impl IntoIterator<Item = f32>) -> Scalars {
    let mut lanes = [0.0; _];
    lanes.iter_mut().zip(values).for_each(|(lane, value)| *lane = value);
    lanes
}

pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// Proof that the processor has the instructions.
    type Simd: Simd;

    fn splat(simd: Self::Simd, value: f32) -> Self;
    fn load(simd: Self::Simd, values: &Scalars) -> Self;
    fn get(&self, lane: usize) -> f32;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    /// `yes` in the lanes above zero, `no` in the others.
    fn if_positive(self, yes: Self, no: Self) -> Self;
    /// Each lane, or zero if that is more.
    fn positive(self) -> Self;
    fn sum(self) -> f32;
    fn highest(self) -> f32;
}

/// `N` vectors `V`, end to end.
#[derive(Clone, Copy)]
struct Chunks<S, V, const N: usize>([V; N], PhantomData<S>);

macro_rules! lanewise {
    ($chunks:expr, |$chunk:ident| $value:expr) => {{
        let mut result = $chunks;
        for $chunk in 0..N {
            result.0[$chunk] = $value;
        }
        result
    }};
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd, V: SimdFloat<S>, const N: usize> $trait for Chunks<S, V, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise!(self, |chunk| self.0[chunk].$method(other.0[chunk]))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize> Lanes for Chunks<S, V, N> {
    type Simd = S;

    #[inline(always)]
    fn splat(simd: S, value: f32) -> Self {
        Self([V::splat(simd, value); N], PhantomData)
    }

    #[inline(always)]
    fn load(simd: S, values: &Scalars) -> Self {
        lanewise!(Self::splat(simd, 0.0), |chunk| V::from_slice(
            simd,
            &values[chunk * V::LEN..][..V::LEN]
        ))
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> f32 {
        self.0[lane / V::LEN][lane % V::LEN]
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        lanewise!(self, |chunk| self.0[chunk].max(other.0[chunk]))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        lanewise!(self, |chunk| self.0[chunk].min(other.0[chunk]))
    }

    #[inline(always)]
    fn if_positive(self, yes: Self, no: Self) -> Self {
        lanewise!(self, |chunk| self.0[chunk].simd_gt(0.0).select(yes.0[chunk], no.0[chunk]))
    }

    #[inline(always)]
    fn positive(self) -> Self {
        lanewise!(self, |chunk| self.0[chunk].max(0.0))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        let mut total = self.0[0];
        for chunk in 1..N {
            total += self.0[chunk];
        }
        total.reduce_sum()
    }

    #[inline(always)]
    fn highest(self) -> f32 {
        let mut highest = self.0[0];
        for chunk in 1..N {
            highest = highest.max(self.0[chunk]);
        }
        highest.reduce_max()
    }
}

/// Work that is written once for every width and instruction set.
pub trait OnLanes {
    type Output;

    fn run<L: Lanes, P: Penalty>(self, simd: L::Simd) -> Self::Output;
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
            [best.as_avx2().map(Level::Avx2), best.as_sse2().map(Level::Sse2)]
        };
        #[cfg(not(target_arch = "x86_64"))]
        let levels = [Some(Level::baseline())];
        levels.into_iter().flatten().map(Self).collect()
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            _ => "baseline",
        }
    }

    /// Runs `work`, whose loops the compiler makes vectors of where they are inlined into it.
    #[inline(always)]
    pub(crate) fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = self.0.as_avx2() {
            return simd.vectorize(work);
        }
        work()
    }

    /// Runs `work` on the narrowest vectors that are compiled and have `lanes` lanes.
    ///
    /// Each case is a copy of the kernel and lengthens the build, so only common ones are there.
    /// A wider vector gives the same bits, since its other lanes hold zero.
    pub(crate) fn run<W: OnLanes>(self, lanes: usize, shape: Shape, work: W) -> W::Output {
        #[cfg(feature = "scalar")]
        if lanes <= 16 {
            return common(fearless_simd::Fallback::new(), lanes, shape, work);
        }
        #[cfg(target_arch = "x86_64")]
        {
            let is_common = lanes <= if shape == Shape::Square { 16 } else { 32 };
            if let Some(simd) = self.0.as_avx2().filter(|_| is_common) {
                return common(simd, lanes, shape, work);
            }
            let simd = self.0.as_sse2().expect("every x86-64 processor has SSE2");
            match (lanes, shape) {
                (0..=4, Shape::Hinge) => work.run::<Chunks<_, f32x4<_>, 1>, Hinge>(simd),
                (0..=4, Shape::Square) => work.run::<Chunks<_, f32x4<_>, 1>, Square>(simd),
                (5..=16, Shape::Hinge) => work.run::<Chunks<_, f32x16<_>, 1>, Hinge>(simd),
                (5..=16, Shape::Square) => work.run::<Chunks<_, f32x16<_>, 1>, Square>(simd),
                _ => widest(simd, shape, work),
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        fearless_simd::dispatch!(self.0, simd => match lanes {
            0..=16 => common(simd, lanes, shape, work),
            _ => widest(simd, shape, work),
        })
    }
}

fn common<S: Simd, W: OnLanes>(simd: S, lanes: usize, shape: Shape, work: W) -> W::Output {
    match (lanes, shape) {
        (0..=4, Shape::Hinge) => work.run::<Chunks<S, f32x4<S>, 1>, Hinge>(simd),
        (5..=8, Shape::Hinge) => work.run::<Chunks<S, f32x8<S>, 1>, Hinge>(simd),
        (9..=16, Shape::Hinge) => work.run::<Chunks<S, f32x16<S>, 1>, Hinge>(simd),
        (_, Shape::Hinge) => work.run::<Chunks<S, f32x16<S>, 2>, Hinge>(simd),
        (0..=4, Shape::Square) => work.run::<Chunks<S, f32x4<S>, 1>, Square>(simd),
        (_, Shape::Square) => work.run::<Chunks<S, f32x16<S>, 1>, Square>(simd),
        (0..=8, Shape::Total) => work.run::<Chunks<S, f32x8<S>, 1>, Total>(simd),
        (_, Shape::Total) => work.run::<Chunks<S, f32x16<S>, 2>, Total>(simd),
    }
}

fn widest<S: Simd, W: OnLanes>(simd: S, shape: Shape, work: W) -> W::Output {
    match shape {
        Shape::Hinge => work.run::<Chunks<S, f32x16<S>, 4>, Hinge>(simd),
        Shape::Square => work.run::<Chunks<S, f32x16<S>, 4>, Square>(simd),
        Shape::Total => work.run::<Chunks<S, f32x16<S>, 3>, Total>(simd),
    }
}
