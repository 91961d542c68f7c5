//! The machines that each process may end on, in memory that grows with the pools alone.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{MachineId, ProcessId};

/// A process has a set, and a set is a union of pools.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Allowed {
    /// Empty, or past the last set, for a process that may go anywhere.
    set_of: Arc<[u32]>,
    sets: Arc<[Vec<u32>]>,
    pools: Arc<[Pool]>,
    /// For each set of several pools, their union, if there is memory to spare for that.
    unions: Arc<[Option<Pool>]>,
}

/// The most sets times machines for which unions are kept.
const MOST_UNITED: usize = 1 << 27;

#[derive(Clone, Debug, PartialEq, Eq)]
struct Pool {
    sorted: Vec<MachineId>,
    /// One for each machine, where that takes no more memory than the list.
    bits: Vec<u32>,
}

impl Pool {
    fn new(mut sorted: Vec<MachineId>, machines: usize) -> Self {
        sorted.sort();
        sorted.dedup();
        let mut bits = Vec::new();
        if 32 * sorted.len() >= machines {
            bits.resize(machines.div_ceil(32), 0);
            for machine in &sorted {
                bits[machine.index() / 32] |= 1 << (machine.0 % 32);
            }
        }
        Self { sorted, bits }
    }

    #[inline]
    fn contains(&self, machine: MachineId) -> bool {
        match self.bits.get(machine.index() / 32) {
            Some(word) => word >> (machine.0 % 32) & 1 == 1,
            None => self.sorted.binary_search(&machine).is_ok(),
        }
    }
}

impl Allowed {
    /// `None` if a pool or a machine does not exist.
    pub fn new(
        set_of: Vec<u32>,
        sets: Vec<Vec<u32>>,
        pools: Vec<Vec<MachineId>>,
        machines: usize,
    ) -> Option<Self> {
        let is_sound = sets.iter().flatten().all(|&pool| (pool as usize) < pools.len())
            && pools.iter().flatten().all(|machine| machine.index() < machines);
        is_sound.then(|| Self::of_sound(set_of, sets, pools, machines))
    }

    fn of_sound(
        set_of: Vec<u32>,
        sets: Vec<Vec<u32>>,
        pools: Vec<Vec<MachineId>>,
        machines: usize,
    ) -> Self {
        let has_room = sets.iter().filter(|set| set.len() > 1).count() * machines <= MOST_UNITED;
        let union = |set: &Vec<u32>| {
            (has_room && set.len() > 1).then(|| {
                let all = set.iter().flat_map(|&pool| &pools[pool as usize]);
                let mut union = Pool::new(all.copied().collect(), machines);
                if 4 * union.sorted.len() > machines {
                    union.sorted = Vec::new();
                }
                union
            })
        };
        let unions = sets.iter().map(union).collect();
        let pools = pools.into_iter().map(|pool| Pool::new(pool, machines)).collect();
        Self { set_of: set_of.into(), sets: sets.into(), pools, unions }
    }

    pub fn is_empty(&self) -> bool {
        self.sets.is_empty()
    }

    #[inline]
    pub fn set_of(&self, process: ProcessId) -> Option<u32> {
        self.set_of.get(process.index()).copied().filter(|&set| (set as usize) < self.sets.len())
    }

    #[inline]
    pub fn contains(&self, set: u32, machine: MachineId) -> bool {
        if let Some(union) = &self.unions[set as usize] {
            return union.contains(machine);
        }
        self.sets[set as usize].iter().any(|&pool| self.pools[pool as usize].contains(machine))
    }

    #[inline]
    pub fn admits(&self, process: ProcessId, machine: MachineId) -> bool {
        self.set_of(process).is_none_or(|set| self.contains(set, machine))
    }

    /// A machine that is in several of the set's pools comes, and counts, several times.
    pub fn machines(&self, set: u32) -> impl Iterator<Item = MachineId> {
        self.lists(set).flatten().copied()
    }

    pub fn count(&self, set: u32) -> usize {
        self.lists(set).map(Vec::len).sum()
    }

    /// The machines of a set that is one pool, or that is small.
    pub fn as_list(&self, set: u32) -> Option<&Vec<MachineId>> {
        match &self.unions[set as usize] {
            Some(union) => Some(&union.sorted).filter(|list| !list.is_empty()),
            None => self.lists(set).next().filter(|_| self.sets[set as usize].len() == 1),
        }
    }

    /// The machine at a place below `count`.
    pub fn nth(&self, set: u32, place: usize) -> Option<MachineId> {
        self.lists(set).flatten().nth(place).copied()
    }

    pub fn pools(&self) -> impl Iterator<Item = &[MachineId]> {
        self.pools.iter().map(|pool| &pool.sorted[..])
    }

    /// For each set, what `join` makes of what it makes of each of the set's pools. A pool or a set
    /// that no process has is left out.
    pub(super) fn fold(
        &self,
        mut join: impl FnMut(&[MachineId]) -> Option<MachineId>,
    ) -> Vec<Option<MachineId>> {
        let (mut of_pool, mut of_set) = (vec![None; self.pools.len()], vec![None; self.sets.len()]);
        for &set in self.set_of.iter() {
            if let Some(joined @ None) = of_set.get_mut(set as usize) {
                let mut of = |&pool: &u32| {
                    *of_pool[pool as usize]
                        .get_or_insert_with(|| join(&self.pools[pool as usize].sorted))
                };
                let pools: Vec<_> = self.sets[set as usize].iter().filter_map(&mut of).collect();
                *joined = join(&pools);
            }
        }
        of_set
    }

    /// The same for a component, in its own numbers.
    pub(super) fn among(&self, machines: &[MachineId], processes: &[ProcessId]) -> Self {
        let mut kept_sets = IndexSet::<u32, FxBuildHasher>::default();
        let mut kept_pools = IndexSet::<u32, FxBuildHasher>::default();
        let own_set = |&process: &ProcessId| {
            self.set_of(process).map_or(u32::MAX, |set| kept_sets.insert_full(set).0 as u32)
        };
        let set_of = processes.iter().map(own_set).collect();
        let own_pools = |set: u32| {
            self.sets[set as usize]
                .iter()
                .map(|&pool| kept_pools.insert_full(pool).0 as u32)
                .collect()
        };
        let sets = kept_sets.into_iter().map(own_pools).collect();
        let own_machines = |pool: u32| {
            let listed = self.pools[pool as usize].sorted.iter();
            let places = listed.flat_map(|machine| machines.binary_search(machine));
            places.map(|place| MachineId(place as u32)).collect()
        };
        let pools = kept_pools.into_iter().map(own_machines).collect();
        let among = Self::of_sound(set_of, sets, pools, machines.len());
        let is_everywhere =
            |set| (0..machines.len() as u32).all(|machine| among.contains(set, MachineId(machine)));
        if (0..among.sets.len() as u32).all(is_everywhere) { Self::default() } else { among }
    }

    fn lists(&self, set: u32) -> impl Iterator<Item = &Vec<MachineId>> {
        self.sets[set as usize].iter().map(|&pool| &self.pools[pool as usize].sorted)
    }
}
