//! The residents of each machine, on shelves that are roughly in order of size.
//!
//! A shelf has one vector for each resource, with one resident in each slot, so the sieve takes a
//! whole shelf at once. A process that comes or goes touches its own slot alone.

#![expect(clippy::similar_names, reason = "a shelf is no misspelt self")]

use std::ops::Range;

use fearless_simd::{Simd, SimdBase, f32x16};

use super::processes::Stake;
use crate::search::random::Random;
use crate::search::tuning::SHELF_FILL;

pub const SLOTS: usize = 16;

/// A shelf's number, and the largest process that it is meant for.
#[derive(Clone, Copy)]
pub struct Label {
    pub shelf: u32,
    first: u32,
}

/// A set of up to 64 places, as bits.
pub struct Places(pub u64);

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = (self.0 != 0).then(|| self.0.trailing_zeros())?;
        self.0 &= self.0 - 1;
        Some(place as usize)
    }
}

pub struct Shelves<S: Simd> {
    simd: S,
    /// The vectors of one shelf.
    height: usize,
    vectors: Vec<f32x16<S>>,
    /// For each shelf, who is in each slot, and which slots are taken.
    slots: Vec<[u32; SLOTS]>,
    taken: Vec<u16>,
    /// For each machine, its shelves.
    labels: Vec<Vec<Label>>,
    /// For each process, its shelf times `SLOTS`, plus its slot.
    places: Vec<u32>,
}

impl<S: Simd> Shelves<S> {
    pub fn new(simd: S, height: usize, processes: usize, machines: usize) -> Self {
        let shelves = processes / SHELF_FILL as usize + machines;
        Self {
            simd,
            height,
            vectors: Vec::with_capacity(shelves * height),
            slots: Vec::with_capacity(shelves),
            taken: Vec::with_capacity(shelves),
            labels: vec![Vec::new(); machines],
            places: vec![0; processes],
        }
    }

    #[inline(always)]
    pub fn of(&self, machine: usize) -> &[Label] {
        &self.labels[machine]
    }

    #[inline(always)]
    pub fn vectors(&self, shelf: usize) -> &[f32x16<S>] {
        &self.vectors[shelf * self.height..][..self.height]
    }

    #[inline(always)]
    pub fn taken(&self, shelf: usize) -> Places {
        Places(self.taken[shelf].into())
    }

    #[inline(always)]
    pub fn resident(&self, shelf: usize, slot: usize) -> usize {
        self.slots[shelf][slot % SLOTS] as usize
    }

    /// The residents of some of the shelves of `machine`.
    #[inline(always)]
    pub fn residents(&self, machine: usize, places: Range<usize>) -> impl Iterator<Item = usize> {
        let shelves = self.of(machine)[places].iter().map(|label| label.shelf as usize);
        shelves.flat_map(move |shelf| self.taken(shelf).map(move |slot| self.resident(shelf, slot)))
    }

    /// Any resident of the shelf that is `at` among those of `machine`.
    #[inline(always)]
    pub fn pick(&self, machine: usize, rank: usize, random: &mut Random) -> Option<usize> {
        let (shelf, first) = (self.of(machine).get(rank)?.shelf as usize, random.below(SLOTS));
        let onward = Places(self.taken[shelf].rotate_right(first as u32).into()).next()?;
        Some(self.resident(shelf, first + onward))
    }

    /// Where `process` belongs among the shelves of `machine`.
    #[inline(always)]
    pub fn find(&self, machine: usize, process: usize) -> usize {
        self.of(machine).partition_point(|label| label.first <= process as u32).saturating_sub(1)
    }

    /// Puts up a process that is smaller than all before it, and leaves room for arrivals.
    #[inline(always)]
    pub fn stock(
        &mut self,
        machine: usize,
        process: usize,
        stake: Stake,
        weighted: impl Fn(usize) -> f32,
    ) {
        let last = self.of(machine).last().map(|label| label.shelf as usize);
        let shelf = match last.filter(|&shelf| self.taken[shelf].trailing_ones() < SHELF_FILL) {
            Some(shelf) => shelf,
            None => self.add_shelf(machine, process),
        };
        self.put(shelf, process, stake, weighted);
    }

    #[inline(always)]
    pub fn transfer(
        &mut self,
        process: usize,
        to: usize,
        stake: Stake,
        weighted: impl Fn(usize) -> f32,
    ) {
        let place = self.places[process] as usize;
        self.taken[place / SLOTS] &= !(1 << (place % SLOTS));
        let rank = self.find(to, process);
        let nearest = [rank, rank + 1, rank.wrapping_sub(1)]
            .into_iter()
            .filter_map(|rank| self.of(to).get(rank));
        let free =
            nearest.map(|label| label.shelf as usize).find(|&shelf| self.taken[shelf] != u16::MAX);
        let shelf = free.unwrap_or_else(|| self.add_shelf(to, process));
        self.put(shelf, process, stake, weighted);
    }

    #[inline(always)]
    fn put(&mut self, shelf: usize, process: usize, stake: Stake, weighted: impl Fn(usize) -> f32) {
        let slot = self.taken[shelf].trailing_ones() as usize % SLOTS;
        self.taken[shelf] |= 1 << slot;
        self.slots[shelf][slot] = process as u32;
        self.places[process] = (shelf * SLOTS + slot) as u32;
        let (stakes, lanes) = self.vectors[shelf * self.height..][..self.height].split_at_mut(2);
        (stakes[0][slot], stakes[1][slot]) = (stake.move_cost, stake.departures);
        for (lane, vector) in lanes.iter_mut().enumerate() {
            vector[slot] = weighted(lane);
        }
    }

    fn add_shelf(&mut self, machine: usize, process: usize) -> usize {
        let (shelf, first) = (self.taken.len(), process as u32);
        let rank = self.of(machine).partition_point(|label| label.first <= first);
        self.labels[machine].insert(rank, Label { shelf: shelf as u32, first });
        self.vectors.resize((shelf + 1) * self.height, f32x16::splat(self.simd, 0.0));
        self.slots.push([0; SLOTS]);
        self.taken.push(0);
        shelf
    }
}
