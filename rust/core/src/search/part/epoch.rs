//! Between two epochs: exact usage catches up, rounding is wiped out, and prices move.

use super::{Load, Part};
use crate::search::lanes::Lanes;
use crate::search::schedule::Climate;
use crate::search::tuning::HIGHEST_PRICE;

impl<L: Lanes> Part<'_, L> {
    #[inline(always)]
    pub fn begin_epoch(&mut self, climate: Climate) {
        self.climate = climate;
        self.reprice_capacity();
        if !L::IS_EVENING {
            let excess = self.reprice_excess();
            self.climate.move_scale *= self.grip(excess);
        }
        self.climate.move_scale = self.climate.move_scale.max(1.0);
        self.quota.reprice(&climate);
        self.climate.away_charge += self.quota.price;
        for machine in 0..self.machines.len() {
            self.machines.set_load(machine, self.load(machine));
        }
        self.find_trouble();
    }

    #[inline(always)]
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
        (0..self.processes.len()).filter(|&it| self.machine_of(it) == machine).eq(shelved)
    }

    /// Rounding is measured against all that could have come and gone.
    fn is_close(&self, estimated: Load<L>, exact: Load<L>) -> bool {
        let agrees = |estimated: L, exact: L, weight: f32, lane| {
            let demands = self.processes.entries.iter().map(|it| it.demand.get(lane));
            let traffic: f32 = demands.map(|demand| (demand * weight).abs()).sum();
            (estimated.get(lane) - exact.get(lane)).abs()
                <= 1e-4 * (exact.get(lane).abs() + traffic)
        };
        let resources = self.scope.instance.resource_count();
        (0..self.scales.lanes).all(|lane| {
            agrees(estimated.over_safety, exact.over_safety, self.scales.weight.get(lane), lane)
        }) && (0..resources)
            .all(|lane| agrees(estimated.over_capacity, exact.over_capacity, 1.0, lane))
    }

    /// Sets a machine's load from its exact usage.
    #[inline(always)]
    pub(super) fn reload(&mut self, machine: usize) {
        let (instance, id, usage) =
            (self.scope.instance, self.machines.ids[machine], &self.ledger.usage[machine]);
        let over_safety = usage.overloads(instance, id).chain(usage.imbalances(instance, id));
        let load = Load {
            over_safety: match &self.survey.evenness {
                Some(evenness) => L::collect(self.simd, evenness.distances(instance, id, usage)),
                None => L::collect(self.simd, over_safety.map(estimate)) * self.scales.weight,
            },
            over_capacity: L::collect(
                self.simd,
                usage.over_capacity(instance, id).map(|over| over as f32),
            ),
        };
        self.ledger.is_overfull[machine] = load.over_capacity.positive().sum() > 0.0;
        self.machines.set_load(machine, load);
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

/// Converting 128 bits is a call to a slow routine, and nearly every value fits in 64.
#[inline(always)]
fn estimate(exact: i128) -> f32 {
    #[cold]
    #[inline(never)]
    fn wide(exact: i128) -> f32 {
        exact as f32
    }
    i64::try_from(exact).map_or_else(|_| wide(exact), |exact| exact as f32)
}
