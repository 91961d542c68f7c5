//! What each machine offers and the fleet needs, in total. A set of machines that offers too little
//! cannot hold the processes, which is quick to tell.

use rustc_hash::FxHashMap;

use super::machine_counts::MachineCounts;
use crate::failover::needs_of_failures;
use crate::model::{Availability, MachineId};
use crate::search::fitting::{Fitter, Unit};
use crate::search::tuning::COUNTED_SETS;

pub struct Supply {
    /// For each machine and need, the share of the need that it meets. The needs are each resource,
    /// the same within the largest sets of allowed machines, and one machine at all. Under a limit
    /// on moves, the next is for processes that stay at home. The last are those of failures.
    shares: Vec<f64>,
    pub needs: usize,
    /// So many of the first needs are the whole fleet's.
    totals: usize,
    /// So many of the last needs are those of failures.
    of_failures: usize,
    pub machine_counts: MachineCounts,
    /// The machines that may be in use or not. The rest are closed, or in use whatever is done.
    pub optional: Vec<MachineId>,
    pub is_kept: Vec<bool>,
    /// For each machine, the units that are at home on it.
    pub natives: Vec<Vec<Unit>>,
}

impl Supply {
    pub fn new(fitter: &Fitter) -> Self {
        let (instance, units) = (fitter.instance(), &fitter.units);
        let placed: Vec<_> =
            (0..units.len()).filter(|&unit| fitter.machine(unit).exists()).collect();
        let mut natives = vec![Vec::new(); instance.machine_count()];
        let mut by_set = FxHashMap::<u32, Vec<Unit>>::default();
        for &unit in &placed {
            let home = units.home[unit];
            if home.exists() && fitter.permits(unit, home) {
                natives[home.index()].push(unit);
            }
            if let Some(&set) = units.shape(unit).sets.first() {
                by_set.entry(set).or_default().push(unit);
            }
        }
        let mut is_kept = fitter.limits.needed.clone();
        is_kept.resize(instance.machine_count(), false);
        for process in instance.processes().filter(|&process| {
            !instance.policy.is_daemon(process) && fitter.limits.hold(&fitter.state, process)
        }) {
            if let Some(is_kept) = is_kept.get_mut(fitter.state.machine(process).index()) {
                *is_kept = true;
            }
        }

        let demand = |of: &[Unit], resource: usize| {
            of.iter().map(|&unit| units.shape(unit).demand[resource]).sum::<i64>()
        };
        let offers: Vec<_> = instance
            .machines()
            .map(|machine| offer(fitter, machine, &natives[machine.index()]))
            .collect();
        let mut sets: Vec<_> = by_set.iter().map(|(&set, members)| (Some(set), members)).collect();
        sets.sort_by_key(|&(set, members)| (std::cmp::Reverse(members.len()), set));
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut add = |need: i64, offered: &dyn Fn(MachineId) -> i64| {
            if need > 0 {
                columns.push(
                    instance
                        .machines()
                        .map(|machine| offered(machine) as f64 / need as f64)
                        .collect(),
                );
            }
        };
        for (set, members) in
            [(None, &placed)].into_iter().chain(sets.into_iter().take(COUNTED_SETS))
        {
            let counts =
                |machine| set.is_none_or(|set| instance.policy.allowed.contains(set, machine));
            let offered = |machine: MachineId, resource: usize| {
                i64::from(counts(machine)) * offers[machine.index()][resource]
            };
            for resource in 0..instance.resource_count() {
                add(demand(members, resource), &|machine| offered(machine, resource));
            }
        }
        add(placed.len().min(1) as i64, &|_| 1);
        let processes =
            |of: &[Unit]| of.iter().map(|&unit| units.members(unit).len() as i64).sum::<i64>();
        let running: Vec<_> =
            placed.iter().copied().filter(|&unit| units.home[unit].exists()).collect();
        add(
            processes(&running) - fitter.limits.max_moves.min(u32::MAX as usize) as i64,
            &|machine| processes(&natives[machine.index()]),
        );
        let of_failures = needs_of_failures(instance, fitter.state.assignment());
        for need in &of_failures {
            add(need.demand, &|machine| need.offers[machine.index()]);
        }

        Self {
            of_failures: of_failures.len(),
            shares: instance
                .machines()
                .flat_map(|machine| columns.iter().map(move |column| column[machine.index()]))
                .collect(),
            needs: columns.len(),
            totals: (0..instance.resource_count())
                .filter(|&resource| demand(&placed, resource) > 0)
                .count(),
            machine_counts: MachineCounts::new(&fitter.state),
            optional: instance
                .machines()
                .filter(|&machine| !instance.policy.is_closed(machine) && !is_kept[machine.index()])
                .collect(),
            is_kept,
            natives,
        }
    }

    /// Whether the rules keep more of these machines than the room does.
    pub fn rules_bind(&self, open: &[MachineId]) -> bool {
        let (mut spare, mut kept) = (self.machine_counts.spare(open.iter().copied()), Vec::new());
        for &machine in open {
            if self.machine_counts.allow(&spare, &[machine], &[]) {
                self.machine_counts.count(&mut spare, machine, -1);
            } else {
                kept.push(machine);
            }
        }
        !self.machine_counts.is_empty()
            && self.surplus(kept)[..self.totals].iter().all(|&surplus| surplus > 0.0)
    }

    /// Whether the room for a failure keeps more of these machines than the processes do.
    pub fn failures_bind(&self, open: &[MachineId]) -> bool {
        let surplus = self.surplus(open.iter().copied());
        let least = |shares: &[f64]| shares.iter().copied().fold(f64::INFINITY, f64::min);
        least(&surplus[self.needs - self.of_failures..]) < least(&surplus[..self.totals])
    }

    #[inline]
    pub fn of(&self, machine: MachineId) -> &[f64] {
        &self.shares[machine.index() * self.needs..][..self.needs]
    }

    /// For each need, the share by which these machines exceed it.
    pub fn surplus(&self, machines: impl IntoIterator<Item = MachineId>) -> Vec<f64> {
        let mut surplus = vec![1e-9 - 1.0; self.needs];
        for machine in machines {
            self.count(&mut surplus, machine, 1.0);
        }
        surplus
    }

    #[inline]
    pub fn count(&self, surplus: &mut [f64], machine: MachineId, sign: f64) {
        surplus
            .iter_mut()
            .zip(self.of(machine))
            .for_each(|(surplus, share)| *surplus += sign * share);
    }
}

/// The most of each resource that units can use on a machine.
fn offer(fitter: &Fitter, machine: MachineId, natives: &[Unit]) -> Vec<i64> {
    let instance = fitter.instance();
    let mut offer = fitter.room(machine);
    let mut for_guests = offer.split_off(instance.resource_count()).into_iter();
    for (resource, amount) in offer.iter_mut().enumerate() {
        let own: i64 = natives.iter().map(|&unit| fitter.units.shape(unit).demand[resource]).sum();
        let held = instance.transient[resource].then(|| for_guests.next()).flatten();
        let is_open = instance.policy.availability(machine) == Availability::Open;
        *amount = (*amount).min(own + if is_open { held.unwrap_or(*amount) } else { 0 }).max(0);
    }
    offer
}
