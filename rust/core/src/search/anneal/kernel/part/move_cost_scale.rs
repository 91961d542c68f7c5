//! How firmly processes are held at home. While the excess falls faster than the temperature, the
//! part can afford to weigh moves more. While it lags, they weigh less.

use super::Part;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{CALM_EXCESS, MOVE_COST_SCALE, Span};

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    /// The factor by which the part weighs move costs more than the schedule does.
    #[inline(always)]
    pub(super) fn move_cost_scale(&self, excess: f32) -> f32 {
        let calm = CALM_EXCESS * self.climate.temperature * self.machines.len() as f32;
        let Span { least, most } = MOVE_COST_SCALE;
        // Unlike `clamp`, these also turn zero over zero into a number.
        (calm / excess).max(least).min(most)
    }
}
