//! The style of an anneal follows from one number, its exploration, and that from what anneals
//! achieve.

use super::context::Context;
use super::total_style::of_total;
use crate::objectives::Cost;
use crate::search::tuning::{self, EXPLORING, SMOOTH, SMOOTH_AND_FREE, Span, Style, THRIFTY};

/// From 0, which saves moves, to 1, which frees giants.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Exploration(pub f32);

impl Exploration {
    /// What is called for if a trial without exploration, of this `effort`, ended with `cost`.
    pub fn after_trial(context: &Context, cost: Cost, before: Option<Cost>, effort: f64) -> Self {
        if context.survey.is_smooth() || context.is_relieved(cost) || agree(context, cost, before) {
            return Self(0.0);
        }
        let value = context.survey.value_of(context.survey.by_size.len(), context.limits.max_moves);
        // Where moves make much of the cost, some excess is left because it is not worth removing.
        let share = context.excess(cost) / (cost.total() - context.bound) as f64;
        let stubbornness = context.excess(cost) / f64::from(value) * effort * share;
        let Span { least, most } = tuning::STUBBORN;
        Self((libm::log(stubbornness / least) / libm::log(most / least)).clamp(0.0, 1.0) as f32)
    }

    /// Less after a full anneal that left no excess, and more after one that did. If it found
    /// nothing valid, or only the excess of the one before, the other end gets a turn.
    pub fn after_anneal(self, context: &Context, cost: Option<Cost>, before: Option<Cost>) -> Self {
        let exploration = match cost {
            Some(cost) if context.is_relieved(cost) => self.0 - tuning::EXPLORATION_STEP,
            Some(cost) if !agree(context, cost, before) => self.0 + tuning::EXPLORATION_STEP,
            _ => (1.0 - self.0).round(),
        };
        Self(exploration.clamp(0.0, 1.0))
    }

    pub fn style(self, context: &Context) -> Style {
        if let Some(total) = context.survey.estimate.total() {
            return of_total(&context.survey, total);
        }
        if context.survey.is_smooth() {
            let style = if context.survey.are_moves_free { SMOOTH_AND_FREE } else { SMOOTH };
            let share = libm::powf(tuning::SMOOTH_EXPLORATION, self.0);
            return Style { away_charge: style.away_charge * share, ..style };
        }
        let blend = |field: fn(&Style) -> f32| {
            field(&THRIFTY) * libm::powf(field(&EXPLORING) / field(&THRIFTY), self.0)
        };
        // The charge offsets the many other places that a process has. A small fleet has few.
        let places = (context.survey.open_machines() as f32 / tuning::SMALL_PART as f32).min(1.0);
        Style {
            hot: blend(|style| style.hot),
            knee: blend(|style| style.knee),
            move_heat: blend(|style| style.move_heat),
            away_charge: blend(|style| style.away_charge) * places,
            price_floor: blend(|style| style.price_floor),
            near: blend(|style| style.near),
            first_home: blend(|style| style.first_home),
            ..if self.0 < 0.5 { THRIFTY } else { EXPLORING }
        }
    }
}

fn agree(context: &Context, cost: Cost, other: Option<Cost>) -> bool {
    let excess = context.excess(cost);
    other.is_some_and(|other_cost| {
        (excess - context.excess(other_cost)).abs() <= tuning::AGREEMENT * excess
    })
}
