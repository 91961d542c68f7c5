//! Random draws that are cheap enough for the hot loop.

use std::ops::Range;
use std::sync::LazyLock;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const QUANTILES: usize = 1024;

/// Quantiles of the exponential distribution, that is of `-ln u`.
static EXPONENTIAL: LazyLock<[f32; QUANTILES]> = LazyLock::new(|| {
    std::array::from_fn(|index| -libm::logf((index as f32 + 0.5) / QUANTILES as f32))
});

#[derive(Clone)]
pub struct Random {
    bits: Xoshiro256PlusPlus,
    exponential: &'static [f32; QUANTILES],
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self { bits: Xoshiro256PlusPlus::seed_from_u64(seed), exponential: &EXPONENTIAL }
    }

    /// An independent stream, for work that runs beside this one.
    pub fn fork(&mut self) -> Self {
        Self::new(self.bits.next_u64())
    }

    /// A number below `count`, or zero if `count` is zero.
    #[inline(always)]
    pub fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.bits.next_u32()) * count as u64) >> 32) as usize
    }

    #[inline(always)]
    pub fn unit(&mut self) -> f32 {
        (self.bits.next_u32() >> 8) as f32 / (1 << 24) as f32
    }

    #[inline(always)]
    pub fn chance(&mut self, probability: f32) -> bool {
        self.unit() < probability
    }

    #[inline(always)]
    pub fn exponential(&mut self) -> f32 {
        self.exponential[self.bits.next_u32() as usize % QUANTILES]
    }

    #[inline(always)]
    pub fn pick<T: Copy>(&mut self, items: &[T]) -> Option<T> {
        items.get(self.below(items.len())).copied()
    }

    /// One of `choices`, each with its share in percent.
    #[inline(always)]
    pub fn by_shares<T: Copy>(&mut self, choices: &[(T, u8)]) -> T {
        let (drawn, mut total, mut passed) = (self.below(100), 0, 0);
        for &(_, share) in &choices[..choices.len() - 1] {
            total += usize::from(share);
            passed += usize::from(drawn >= total);
        }
        choices[passed].0
    }

    /// Up to `length` consecutive places in `range`.
    #[inline(always)]
    pub fn window(&mut self, range: Range<usize>, length: usize) -> Range<usize> {
        if range.len() <= length {
            return range;
        }
        // Windows may hang over either end, so that each place is as likely to be in one.
        let end = range.start + 1 + self.below(range.len() + length - 1);
        end.saturating_sub(length).max(range.start)..end.min(range.end)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.bits);
    }
}
