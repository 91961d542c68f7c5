//! Pressure on excess that lingers. A giant in the wrong place cannot move until room is made for
//! it, and at its true cost nothing pays for making that room.

use super::Part;
use crate::search::anneal::kernel::lanes::{Lanes, scalars};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{
    FINE_GRAIN, HOPELESS_EXCESS, MOST_URGENCY, TOLERATED_HEAT, TOLERATED_MEANS, WASTE_BLAME,
    WASTE_MEANS,
};

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    /// Gives the excess of the whole part.
    #[inline(always)]
    pub(super) fn reprice_excess(&mut self) -> f32 {
        let (mut excess, mut waste) = (self.all(0.0), self.all(0.0));
        for row in &self.machines.rows {
            excess = excess + row.load.deviation.positive();
            waste = waste + (self.all(0.0) - row.load.deviation).positive();
        }
        let mean = excess.sum() / (self.machines.rows.len() * self.scales.lanes.max(1)) as f32;
        let tolerated =
            self.all(TOLERATED_HEAT * self.climate.temperature + TOLERATED_MEANS * mean);
        // Where much excess stays whatever is done, chasing it only moves it about.
        let promise = HOPELESS_EXCESS * self.scales.value / excess.sum();
        let most = self.climate.most_urgency.min(promise * promise * promise).max(1.0);
        self.press_excess(tolerated, most);
        self.press_waste(excess, waste, tolerated, most);
        excess.sum()
    }

    /// Excess that stands out, from the temperature and from the rest of the part, weighs more
    /// each epoch, until its cause is pushed out.
    #[inline(always)]
    fn press_excess(&mut self, tolerated: L, most: f32) {
        let (rise, fall) = self.urgency_rates();
        let (one, most) = (self.all(1.0), self.all(most));
        for row in &mut self.machines.rows {
            let rate = (row.load.deviation - tolerated).if_positive(rise, fall);
            row.factor = (row.factor * rate).min(most).max(one);
        }
    }

    /// When a resource is scarce, what one machine leaves unused is excess on others, spread too
    /// thinly to stand out. So waste that stands out gets a price.
    #[inline(always)]
    fn press_waste(&mut self, excess: L, waste: L, tolerated: L, most_urgency: f32) {
        let scarcity = |lane| excess.get(lane) / (excess.get(lane) + waste.get(lane) + 1.0);
        let scarcity = L::load(self.simd, &scalars((0..self.scales.lanes).map(scarcity)));
        let blame = scarcity * self.all(WASTE_BLAME);
        let usual = waste * self.all(WASTE_MEANS / self.machines.rows.len() as f32);

        let grain = self.processes.len() as f32 / self.machines.rows.len() as f32 / FINE_GRAIN;
        let left = (most_urgency - 1.0) / (MOST_URGENCY - 1.0);
        let most = (scarcity * self.all(grain * grain)).min(self.all(left));

        let (rise, fall) = self.urgency_rates();
        let (zero, one) = (self.all(0.0), self.all(1.0));
        for row in &mut self.machines.rows {
            let waste = zero - row.load.deviation;
            let rate = (waste * blame - tolerated).min(waste - usual).if_positive(rise, fall);
            let price = ((one - row.slope_below) * rate - one).min(most).positive();
            row.slope_below = zero - price;
        }
    }

    #[inline(always)]
    fn urgency_rates(&self) -> (L, L) {
        (self.all(self.climate.urgency.rise), self.all(self.climate.urgency.fall))
    }
}
