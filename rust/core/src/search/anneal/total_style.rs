//! The style of an anneal under the goal `cost`, whose terms may be of any size beside each other.

use super::survey::Survey;
use crate::objectives::TotalEstimate;
use crate::search::tuning::{
    FOR_MACHINES, FOR_MACHINES_AND_TRAFFIC, FOR_TRAFFIC, MACHINE_HOT, MACHINE_KNEE, MACHINE_PRICE,
    Style, TRAFFIC_HOT, TRAFFIC_KNEE, TRAFFIC_PRICE,
};

/// It starts hot enough for the largest term, and cools slowly until all that matter have settled.
pub fn of_total(survey: &Survey, total: &TotalEstimate) -> Style {
    let stakes = &total.stakes;
    let in_process_values = |cost: f64| cost as f32 / survey.process_value;
    let machine_value = in_process_values(stakes.machine_value);
    let heavy_step = in_process_values(stakes.heavy_step);
    let machine_knee = MACHINE_KNEE * machine_value;
    let traffic_knee = TRAFFIC_KNEE * in_process_values(stakes.light_step);
    let (style, knee) = match (stakes.machines_matter(), stakes.traffic_matters()) {
        (true, true) => (FOR_MACHINES_AND_TRAFFIC, machine_knee.min(traffic_knee)),
        (false, true) => (FOR_TRAFFIC, traffic_knee),
        (_, false) => (FOR_MACHINES, machine_knee),
    };
    // Any one resource may be what keeps a machine in use, so none may be cheaper to overfill.
    let resources = survey.lanes() as f32;
    let move_value = survey.move_value / survey.process_value;
    Style {
        hot: (MACHINE_HOT * machine_value).max(TRAFFIC_HOT * heavy_step),
        knee,
        price_floor: MACHINE_PRICE * resources * machine_value
            + TRAFFIC_PRICE * heavy_step
            + move_value,
        ..style
    }
}
