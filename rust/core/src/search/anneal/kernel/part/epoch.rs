//! Between two epochs: exact usage catches up, rounding is wiped out, and prices move.

use fearless_simd::Simd;

use super::{Load, Part};
use crate::search::anneal::kernel::lanes::{Lanes, scalars};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::anneal::schedule::Climate;
use crate::search::tuning::HIGHEST_PRICE;

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    #[inline(never)]
    pub fn begin_epoch(&mut self, climate: Climate) {
        self.climate = climate;
        self.machines.bills.steepness = climate.full_charge_at.recip();
        self.simd.vectorize(
            #[inline(always)]
            || {
                self.reprice_capacity();
                if P::ADAPTS {
                    let excess = self.reprice_excess();
                    self.climate.move_scale *= self.move_cost_scale(excess);
                }
                for machine in 0..self.machines.len() {
                    self.machines.set_load::<P>(machine, self.load(machine));
                }
            },
        );
        self.climate.move_scale = self.climate.move_scale.max(1.0);
        self.quota.reprice(&climate);
        self.climate.away_charge += self.quota.price;
        self.find_trouble();
    }

    pub fn settle(&mut self) {
        self.ledger.settle(self.scope.instance, &self.processes, &self.machines.ids);
        for machine in 0..self.machines.len() {
            if std::mem::take(&mut self.ledger.is_touched[machine]) {
                let estimated = self.load(machine);
                self.reload(machine);
                debug_assert!(
                    self.is_close(estimated, self.load(machine)),
                    "only rounding sets the lanes apart from the exact usage"
                );
                debug_assert!(self.is_shelved(machine), "the shelves hold the residents");
            }
        }
    }

    fn is_shelved(&self, machine: usize) -> bool {
        let all = 0..self.shelves.of(machine).len();
        let mut shelved: Vec<_> = self.shelves.residents(machine, all).collect();
        shelved.sort_unstable();
        (0..self.processes.len()).filter(|&process| self.machine_of(process) == machine).eq(shelved)
    }

    /// Rounding is measured against all that could have come and gone.
    fn is_close(&self, estimated: Load<L>, exact: Load<L>) -> bool {
        let agrees = |estimated: L, exact: L, weight: f32, lane| {
            let demands = self.processes.entries.iter().map(|entry| entry.demand.get(lane));
            let traffic: f32 = demands.map(|demand| (demand * weight).abs()).sum();
            (estimated.get(lane) - exact.get(lane)).abs()
                <= 1e-4 * (exact.get(lane).abs() + traffic)
        };
        let resources = self.scope.instance.resource_count();
        (0..self.scales.lanes).all(|lane| {
            agrees(estimated.deviation, exact.deviation, self.scales.weight.get(lane), lane)
        }) && (0..resources)
            .all(|lane| agrees(estimated.over_capacity, exact.over_capacity, 1.0, lane))
    }

    /// Sets a machine's load from its exact usage. Its penalty follows as the next epoch begins.
    pub(super) fn reload(&mut self, machine: usize) {
        let (instance, id, usage) =
            (self.scope.instance, self.machines.ids[machine], &self.ledger.usage[machine]);
        let mut deviation = scalars([]);
        self.survey.estimate.deviations(instance, id, usage, &mut deviation);
        let over_capacity = scalars(usage.over_capacity(instance, id).map(|over| over as f32));
        self.ledger.is_overfull[machine] = usage.overfills(instance, id);
        self.machines.rows[machine].load = Load {
            deviation: L::load(self.simd, &deviation),
            over_capacity: L::load(self.simd, &over_capacity),
        };
    }

    /// A violated capacity gets dearer, and any other cheaper.
    #[inline(always)]
    fn reprice_capacity(&mut self) {
        let (rise, fall) = (self.all(self.climate.price.rise), self.all(self.climate.price.fall));
        let highest = self.all(HIGHEST_PRICE);
        for row in &mut self.machines.rows {
            row.price = (row.price * row.load.over_capacity.if_positive(rise, fall))
                .max(self.scales.price_floor)
                .min(highest);
        }
    }

    /// Lists machines in proportion to their penalty, and as many among the overfull ones.
    fn find_trouble(&mut self) {
        let draws = self.machines.len();
        let total: f32 = self.machines.entries.iter().map(|machine| machine.penalty).sum();
        self.lists.troubled.clear();
        let mut due = self.random.unit();
        for (number, machine) in (0..).zip(&self.machines.entries) {
            due += machine.penalty / total * draws as f32;
            while due >= 1.0 && self.lists.troubled.len() < draws {
                self.lists.troubled.push(number);
                due -= 1.0;
            }
        }
        let overfull: Vec<_> = (0..draws as u32)
            .filter(|&machine| self.ledger.is_overfull[machine as usize])
            .collect();
        self.lists.troubled.extend(overfull.iter().cycle().take(draws));
    }
}
