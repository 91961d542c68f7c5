//! A number for each service and place, in memory that grows with the processes alone.

use rustc_hash::FxHashMap;

use crate::model::ServiceId;

/// A service gets a row of its own if that takes at most this many cells for each of its
/// processes. More trades memory for fewer hash look-ups.
const CELLS_PER_PROCESS: usize = 32;
const NO_ROW: u32 = u32::MAX;

/// Places are machines, locations or neighborhoods. Every number starts at zero.
#[derive(Clone, Debug)]
pub struct Tally {
    row: Vec<u32>,
    cells: Vec<u32>,
    scattered: FxHashMap<(ServiceId, u32), u32>,
}

impl Tally {
    /// `sizes` gives the number of processes that each service will have recorded.
    pub fn new(places: usize, sizes: impl Iterator<Item = usize>) -> Self {
        let (mut cells, mut scattered) = (0, 0);
        let row = sizes.map(|size| {
            if places > size * CELLS_PER_PROCESS {
                scattered += size;
                return NO_ROW;
            }
            cells += places;
            (cells - places) as u32
        });
        let row = row.collect();
        let scattered =
            FxHashMap::with_capacity_and_hasher(2 * scattered, rustc_hash::FxBuildHasher);
        Self { row, cells: vec![0; cells], scattered }
    }

    #[inline(always)]
    pub fn get(&self, service: ServiceId, place: u32) -> u32 {
        match self.row[service.index()] {
            NO_ROW => self.scattered.get(&(service, place)).copied().unwrap_or(0),
            row => self.cells[(row + place) as usize],
        }
    }

    /// Changes a number, and returns what it was.
    #[inline(always)]
    pub fn update(
        &mut self,
        service: ServiceId,
        place: u32,
        change: impl FnOnce(u32) -> u32,
    ) -> u32 {
        match self.row[service.index()] {
            NO_ROW => {
                let cell = self.scattered.entry((service, place)).or_default();
                let before = std::mem::replace(cell, change(*cell));
                if *cell == 0 {
                    self.scattered.remove(&(service, place));
                }
                before
            }
            row => {
                let cell = &mut self.cells[(row + place) as usize];
                std::mem::replace(cell, change(*cell))
            }
        }
    }

    /// Counts one more process, and tells whether it is the first there.
    #[inline(always)]
    pub fn enter(&mut self, service: ServiceId, place: u32) -> bool {
        self.update(service, place, |count| count + 1) == 0
    }

    /// Counts one process less, and tells whether it was the last there.
    #[inline(always)]
    pub fn leave(&mut self, service: ServiceId, place: u32) -> bool {
        self.update(service, place, |count| count - 1) == 1
    }
}
