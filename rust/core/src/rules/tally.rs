//! A value for each service or group and each place, in memory that grows with the processes alone.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::model::ServiceId;

/// A subject gets a row of its own if that takes at most this many bytes for each of its
/// processes. More trades memory for fewer hash look-ups.
const BYTES_PER_PROCESS: usize = 128;
const NO_ROW: u32 = u32::MAX;

/// Places are machines, locations or neighborhoods. Every value starts as the default.
#[derive(Clone, Debug, Default)]
pub struct Tally<T = u32, K = ServiceId> {
    row: Vec<u32>,
    cells: Vec<T>,
    scattered: FxHashMap<(K, u32), T>,
}

impl<T: Copy + Default + Eq, K: Copy + Eq + Hash + Into<u32>> Tally<T, K> {
    /// `sizes` gives the number of processes that each subject will have recorded.
    pub fn new(places: usize, sizes: impl Iterator<Item = usize>) -> Self {
        Self::of_shapes(sizes.map(|size| (places, size)))
    }

    /// A subject gets a row of its own if that has at most `cells` for each of its processes.
    pub fn with_rows_of(places: usize, sizes: &[usize], cells: usize) -> Self {
        let claimed = |&size: &usize| if places <= size * cells { places } else { size };
        Self::new(places, sizes.iter().map(claimed))
    }

    /// Each subject has its own number of places, and its size.
    pub fn of_shapes(shapes: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut cells = 0;
        let mut scattered = 0;
        let row = shapes.map(|(places, size)| {
            if places * size_of::<T>() > size * BYTES_PER_PROCESS {
                scattered += size;
                return NO_ROW;
            }
            cells += places;
            (cells - places) as u32
        });
        let row = row.collect();
        // Small entries can afford the room that makes a look-up quicker.
        let entries = scattered * if size_of::<T>() > 8 { 1 } else { 2 };
        let scattered = FxHashMap::with_capacity_and_hasher(entries, rustc_hash::FxBuildHasher);
        Self { row, cells: vec![T::default(); cells], scattered }
    }

    #[inline(always)]
    pub fn get(&self, subject: K, place: u32) -> T {
        match self.row[subject.into() as usize] {
            NO_ROW => self.scattered.get(&(subject, place)).copied().unwrap_or_default(),
            row => self.cells[(row + place) as usize],
        }
    }

    /// Changes a number, and returns what it was.
    #[inline(always)]
    pub fn update(&mut self, subject: K, place: u32, change: impl FnOnce(T) -> T) -> T {
        match self.row[subject.into() as usize] {
            NO_ROW => {
                let cell = self.scattered.entry((subject, place)).or_default();
                let before = std::mem::replace(cell, change(*cell));
                if *cell == T::default() {
                    self.scattered.remove(&(subject, place));
                }
                before
            }
            row => {
                let cell = &mut self.cells[(row + place) as usize];
                std::mem::replace(cell, change(*cell))
            }
        }
    }
}

impl Tally {
    /// Counts one more process, and tells whether it is the first there.
    #[inline(always)]
    pub fn enter(&mut self, subject: ServiceId, place: u32) -> bool {
        self.update(subject, place, |count| count + 1) == 0
    }

    /// Counts one process less, and tells whether it was the last there.
    #[inline(always)]
    pub fn leave(&mut self, subject: ServiceId, place: u32) -> bool {
        self.update(subject, place, |count| count - 1) == 1
    }
}
