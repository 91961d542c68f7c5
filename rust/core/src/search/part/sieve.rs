//! A quick bound on the last step of a move, for a run of candidates at once.
//!
//! The bound leaves out capacities and distances, which only add cost. It takes a quarter of the
//! work of a full estimate and has no branch, and few candidates get through it.

use std::ops::Range;

use super::{Load, Part, Process};
use crate::search::lanes::Lanes;

/// The places in a run of up to 32 candidates that got through.
pub struct Survivors {
    bits: u32,
    last: usize,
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

impl<L: Lanes> Part<'_, L> {
    /// Of `targets`, those where `process` might arrive within `allowance`, unless it is its home.
    #[inline(always)]
    pub fn sieve_targets(
        &self,
        process: usize,
        targets: Range<usize>,
        allowance: f32,
    ) -> Survivors {
        let entry = &self.processes[process];
        let leaving = if entry.machine == entry.home { self.climate.away_charge } else { 0.0 };
        let allowance =
            allowance - leaving - (entry.leaving - entry.paid) * self.climate.move_scale;
        let demand = self.weighted[process];
        let machines = self.rows[targets.clone()].iter().zip(&self.machines[targets.clone()]);
        let mut bits = 0;
        for (row, machine) in machines {
            bits = bits * 2
                + u32::from(
                    (row.load.over_safety + demand).positive().sum() <= allowance + machine.penalty,
                );
        }
        Survivors { bits, last: targets.end.wrapping_sub(1) }
    }

    /// Of the `partners` at `places`, those that might give `process` their machine and go to
    /// `vacancy` within `allowance`.
    #[inline(always)]
    pub fn sieve_partners(
        &self,
        process: usize,
        places: Range<usize>,
        partners: impl Iterator<Item = usize>,
        (vacancy, load): (usize, Load<L>),
        allowance: f32,
    ) -> Survivors {
        let allowance = allowance + self.machines[vacancy].penalty
            - self.least_move_change(&self.processes[process]);
        let (rows, machines) = (&self.rows[..self.machines.len()], &self.machines[..]);
        let (weighted, processes) = (&self.weighted[..self.processes.len()], &self.processes[..]);
        let arriving = weighted[process];
        let mut bits = 0;
        for partner in partners {
            let (entry, leaving) = (&processes[partner], weighted[partner]);
            let to = entry.machine as usize;
            let excess = (rows[to].load.over_safety + arriving - leaving).positive()
                + (load.over_safety + leaving).positive();
            bits = bits * 2
                + u32::from(
                    excess.sum() + self.least_move_change(entry)
                        <= allowance + machines[to].penalty,
                );
        }
        Survivors { bits, last: places.end.wrapping_sub(1) }
    }

    /// Of the residents of `from` at `places`, those that might go `to` within `allowance`.
    #[inline(always)]
    pub fn sieve_residents(
        &self,
        places: Range<usize>,
        (from, from_load): (usize, Load<L>),
        (to, to_load): (usize, Load<L>),
        allowance: f32,
    ) -> Survivors {
        let allowance = allowance + self.machines[from].penalty + self.machines[to].penalty;
        let (weighted, processes) = (&self.weighted[..self.processes.len()], &self.processes[..]);
        let mut bits = 0;
        for &process in &self.residents[from][places.clone()] {
            let (entry, demand) = (&processes[process as usize], weighted[process as usize]);
            let excess = (from_load.over_safety - demand).positive()
                + (to_load.over_safety + demand).positive();
            bits = bits * 2 + u32::from(excess.sum() + self.least_move_change(entry) <= allowance);
        }
        Survivors { bits, last: places.end.wrapping_sub(1) }
    }

    /// The least that moving a process adds to the move costs, as the climate weighs them.
    #[inline(always)]
    pub(super) fn least_move_change(&self, process: &Process) -> f32 {
        process.stake[0] * self.climate.move_scale + process.stake[1] * self.climate.away_charge
    }
}
