//! A quick bound on the last step of a move, for a run of candidates at once.
//!
//! The bound leaves out prices and most distances, which only add cost. It takes a fraction of the
//! work of a full estimate and has no branch, and few candidates get through it.

use std::ops::Range;

use fearless_simd::{SimdBase, SimdMask};

use super::shelves::Places;
use super::{Load, Part, Process};
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::penalty::Penalty;

/// The places in a run of up to 32 candidates that got through.
pub struct Survivors {
    bits: u32,
    last: usize,
}

impl Survivors {
    #[inline(always)]
    fn all(places: Range<usize>) -> Self {
        Self { bits: ((1_u64 << places.len()) - 1) as u32, last: places.end.wrapping_sub(1) }
    }

    #[inline(always)]
    fn of(places: Range<usize>, list: &[u32], passes: impl Fn(usize) -> bool) -> Self {
        let mut bits = 0;
        for &candidate in &list[places.clone()] {
            bits = bits * 2 + u32::from(passes(candidate as usize));
        }
        Self { bits, last: places.end.wrapping_sub(1) }
    }
}

impl Iterator for Survivors {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let from_last = (self.bits != 0).then(|| self.bits.trailing_zeros())?;
        self.bits &= self.bits - 1;
        Some(self.last - from_last as usize)
    }
}

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    /// Of the targets at `places`, those where `process` might arrive within `allowance`, unless
    /// it is its home.
    #[inline(always)]
    pub fn sieve_targets(&self, process: usize, places: Range<usize>, allowance: f32) -> Survivors {
        if P::IS_TOTAL {
            return Survivors::all(places);
        }
        let entry = &self.processes[process];
        let leaving = if entry.machine == entry.home { self.climate.away_charge } else { 0.0 };
        let allowance =
            allowance - leaving - (entry.leaving - entry.paid) * self.climate.move_scale;
        let demand = self.weighted(process);
        let (rows, machines) =
            (&self.machines.rows[..self.machines.len()], &self.machines.entries[..]);
        Survivors::of(
            places,
            &self.lists.targets,
            #[inline(always)]
            |to| {
                self.least_excess(to, rows[to].load.deviation + demand).sum()
                    <= allowance + machines[to].penalty
            },
        )
    }

    /// Of the partners at `places`, those that might give `process` their machine and go to
    /// `vacancy` within `allowance`.
    #[inline(always)]
    pub fn sieve_partners(
        &self,
        process: usize,
        places: Range<usize>,
        (vacancy, load): (usize, Load<L>),
        allowance: f32,
    ) -> Survivors {
        if P::IS_TOTAL {
            return Survivors::all(places);
        }
        let allowance = allowance + self.machines[vacancy].penalty
            - self.least_move_change(&self.processes[process]);
        let (rows, machines) =
            (&self.machines.rows[..self.machines.len()], &self.machines.entries[..]);
        let (arriving, processes) = (self.weighted(process), &self.processes.entries[..]);
        Survivors::of(
            places,
            &self.lists.partners,
            #[inline(always)]
            |partner| {
                let entry = &processes[partner];
                let (to, leaving) = (entry.machine as usize, entry.demand * self.scales.weight);
                let excess = self.least_excess(to, rows[to].load.deviation + arriving - leaving)
                    + self.least_excess(vacancy, load.deviation + leaving);
                excess.sum() + self.least_move_change(entry) <= allowance + machines[to].penalty
            },
        )
    }

    /// Of the slots of a `shelf` of `from`, those whose resident might go `to` within `allowance`.
    #[inline(always)]
    #[expect(clippy::similar_names, reason = "a shelf is no misspelt self")]
    pub fn sieve_shelf(
        &self,
        shelf: usize,
        &(from, ref from_load): &(usize, Load<L>),
        &(to, ref to_load): &(usize, Load<L>),
        allowance: f32,
    ) -> Places {
        if P::IS_TOTAL {
            return self.shelves.taken(shelf);
        }
        let (machines, scales) = (&self.machines, &self.scales);
        let allowance = allowance + machines[from].penalty + machines[to].penalty;
        let distance = scales.move_table[(machines[from].row + machines[to].column) as usize];
        let departure = self.climate.away_charge
            + distance as f32 * scales.machine_move_weight * self.climate.move_scale;
        let (stakes, lanes) = self.shelves.vectors(shelf).split_at(2);
        let mut least = stakes[0] * self.climate.move_scale + stakes[1] * departure;
        let (from, to) = (&machines.rows[from].factor, &machines.rows[to].factor);
        for (lane, &weighted) in lanes.iter().enumerate() {
            let left = -(weighted - from_load.deviation.get(lane));
            least += P::least_of_many(left, from.get(lane))
                + P::least_of_many(weighted + to_load.deviation.get(lane), to.get(lane));
        }
        Places(least.simd_le(allowance).to_bitmask() & self.shelves.taken(shelf).0)
    }

    /// What a machine is charged for a load, without the prices.
    #[inline(always)]
    fn least_excess(&self, machine: usize, over: L) -> L {
        P::least(over, self.machines.rows[machine].factor)
    }

    /// The least that moving a process adds to the move costs, as the climate weighs them.
    #[inline(always)]
    pub(super) fn least_move_change(&self, process: &Process<L>) -> f32 {
        process.stake.move_cost * self.climate.move_scale
            + process.stake.departures * self.climate.away_charge
    }
}
