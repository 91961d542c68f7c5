//! How the temperature, and all that follows it, changes over one anneal.

use super::survey::Survey;
use crate::search::tuning::{self, Rates, Span, Style};

/// The conditions during one epoch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Climate {
    pub temperature: f32,
    /// Move costs are nothing beside a high temperature, so they are scaled up with it.
    /// A part adapts this to its own excess, and raises it to 1 at least.
    pub move_scale: f32,
    /// Charged to each process that is away, against the entropy of its many other places.
    pub away_charge: f32,
    pub price: Rates,
    pub urgency: Rates,
    pub most_urgency: f32,
    /// Under the goal `cost`, the part of its ideal fill from which a machine pays in full.
    pub full_charge_at: f32,
}

/// The temperature falls from `hot` to `knee` while load is removed, and then more quickly to
/// `cold` while moves are.
#[derive(Clone, Copy, Debug)]
pub struct Schedule<'a> {
    pub style: &'a Style,
    hot: f32,
    knee: f32,
    cold: f32,
    /// Above this temperature, move costs are scaled up.
    move_heat: f32,
    epoch_per_machine: f32,
    /// Prices move faster in a short anneal, which has fewer epochs to find them in.
    haste: f32,
}

impl<'a> Schedule<'a> {
    pub fn new(style: &'a Style, survey: &Survey, evaluations_per_machine: f64) -> Self {
        let cold = style.cold * survey.move_value.min(survey.process_value);
        let hot = (style.hot * survey.process_value).max(cold);
        let knee = (style.knee * survey.process_value).clamp(cold, hot);
        let Span { least, most } = tuning::EPOCH_PER_MACHINE;
        let epoch_per_machine =
            (evaluations_per_machine as f32 / tuning::FEWEST_EPOCHS).clamp(least, most);
        let epochs = evaluations_per_machine as f32 / epoch_per_machine;
        let haste = libm::powf(tuning::USUAL_EPOCHS / epochs.max(1.0), tuning::HASTE);
        Self {
            style,
            hot,
            knee,
            cold,
            move_heat: style.move_heat * survey.move_value,
            epoch_per_machine,
            haste,
        }
    }

    /// The evaluations between two updates of the prices.
    pub fn epoch(&self, machines: usize) -> f64 {
        f64::from(self.epoch_per_machine * machines as f32).min(tuning::LONGEST_EPOCH)
    }

    /// The climate at `progress`, from 0 to 1. Past 1 nothing uphill is taken, and prices keep rising.
    pub fn climate(&self, progress: f32) -> Climate {
        let between =
            |from: f32, to: f32, share: f32| from * libm::powf(to / from, share.clamp(0.0, 1.0));
        let rates = |rise: f32, fall: f32| Rates {
            rise: libm::expf(rise * self.haste),
            fall: libm::expf(-fall * self.haste),
        };
        let Rates { rise, fall } = tuning::PRICE_RATES;
        let (temperature, price) = if progress < tuning::KNEE_AT {
            let share = progress / tuning::KNEE_AT;
            (
                between(self.hot, self.knee, share),
                rates(rise, between(fall, tuning::LAST_FALL, share)),
            )
        } else {
            let share = (progress - tuning::KNEE_AT) / (1.0 - tuning::KNEE_AT);
            // All prices rise, so that no new violation pays.
            (between(self.knee, self.cold, share), rates(rise, -rise))
        };
        let temperature = if progress < 1.0 { temperature } else { 0.0 };
        let (fading, calm) = (tuning::URGENCY_FADES, tuning::URGENCY_GONE);
        Climate {
            temperature,
            move_scale: temperature / self.move_heat,
            away_charge: self.style.away_charge * temperature,
            price,
            urgency: rates(tuning::URGENCY_RATES.rise, tuning::URGENCY_RATES.fall),
            most_urgency: between(tuning::MOST_URGENCY, 1.0, (progress - fading) / (calm - fading)),
            full_charge_at: full_charge_at(progress),
        }
    }
}

/// It falls slowly while the machines to keep are chosen, and then quickly to next to nothing.
fn full_charge_at(progress: f32) -> f32 {
    let share = progress / tuning::MACHINES_CHOSEN_AT;
    if share < 1.0 {
        return tuning::FIRST_FULL_CHARGE
            + (tuning::CHOSEN_FULL_CHARGE - tuning::FIRST_FULL_CHARGE) * share;
    }
    let rest = (progress - tuning::MACHINES_CHOSEN_AT) / (1.0 - tuning::MACHINES_CHOSEN_AT);
    let fall = tuning::LAST_FULL_CHARGE / tuning::CHOSEN_FULL_CHARGE;
    tuning::CHOSEN_FULL_CHARGE * libm::powf(fall, rest.min(1.0))
}
