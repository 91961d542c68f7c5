//! What turns a part's amounts and distances into costs.

use super::cut::Cut;
use crate::search::anneal::kernel::lanes::{Lanes, scalars};
use crate::search::tuning::{Style, TRANSIENT_FLOOR};

pub struct Scales<'a, L> {
    pub lanes: usize,
    /// The cost that all the part's processes together can add or take off.
    pub value: f32,
    pub weight: L,
    pub price_floor: L,
    /// Which demands take up capacity: all of them, or at home only those that are not transient.
    pub taken: [L; 2],
    pub move_table: &'a [u32],
    pub machine_move_weight: f32,
    pub service_move_weight: f32,
}

impl<'a, L: Lanes> Scales<'a, L> {
    pub fn new(simd: L::Simd, cut: &Cut<'a>, style: &Style) -> Self {
        let instance = cut.scope.instance;
        let floors =
            cut.survey.unit_values.iter().zip(&instance.transient).zip(&instance.load_weight).map(
                |((value, &transient), &weight)| {
                    style.price_floor
                        * value.max(weight as f32)
                        * if transient { TRANSIENT_FLOOR } else { 1.0 }
                },
            );
        let price_floor = L::load(simd, &scalars(floors));
        let lasting = instance.transient.iter().map(|&transient| if transient { 0.0 } else { 1.0 });
        Self {
            lanes: cut.survey.lanes(),
            value: 0.0,
            weight: L::load(simd, &scalars(cut.survey.estimate.weights().iter().copied())),
            price_floor,
            taken: [L::splat(simd, 1.0), L::load(simd, &scalars(lasting))],
            move_table: &instance.machine_move_cost.table,
            machine_move_weight: instance.move_weights().machine as f32,
            service_move_weight: instance.move_weights().service as f32,
        }
    }
}
