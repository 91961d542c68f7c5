//! How firmly processes are held at home. While the excess falls faster than the temperature, the
//! part can afford to weigh moves more. While it lags, they weigh less.

use super::Part;
use crate::search::lanes::Lanes;
use crate::search::tuning::CALM_EXCESS;

impl<L: Lanes> Part<'_, L> {
    /// The factor on the scale of move costs.
    #[inline(always)]
    pub(super) fn grip(&self) -> f32 {
        let mut excess = self.all(0.0);
        for row in &self.machines.rows {
            excess = excess + row.load.over_safety.positive();
        }
        let calm = CALM_EXCESS * self.climate.temperature * self.machines.len() as f32;
        // Unlike `clamp`, these also turn zero over zero into a number.
        (calm / excess.sum()).max(self.style.grip[0]).min(self.style.grip[1])
    }
}
