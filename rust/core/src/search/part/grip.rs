//! How firmly processes are held at home. While the excess falls faster than the temperature, the
//! part can afford to weigh moves more. While it lags, they weigh less.

use super::Part;
use crate::search::lanes::Lanes;
use crate::search::tuning::{CALM_EXCESS, GRIP};

impl<L: Lanes> Part<'_, L> {
    /// The factor on the scale of move costs.
    #[inline(always)]
    pub(super) fn grip(&self, excess: f32) -> f32 {
        let calm = CALM_EXCESS * self.climate.temperature * self.machines.len() as f32;
        let [least, most] = GRIP;
        // Unlike `clamp`, these also turn zero over zero into a number.
        (calm / excess).max(least).min(most)
    }
}
