//! Carrying out a choice of machines: fitting what has to leave the others.

use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::{SETTLING_SHARE, USUAL_PATIENCE};

/// Empties the pool, and opens machines for what will not fit. Tells whether that gave a solution.
pub fn settle(fitter: &mut Fitter, supply: &Supply, whole: &Budget, best: &Best) -> bool {
    fitter.appraise();
    while !(fitter.empty_pool(USUAL_PATIENCE, &whole.portion(SETTLING_SHARE))
        && fitter.moves_left() >= 0)
    {
        let mut wanted = fitter.pool.iter().map(|&unit| fitter.size(unit)).sum::<f32>() / 2.0;
        loop {
            let Some(machine) = host_for_pool(fitter, supply) else { return false };
            open(fitter, supply, machine);
            wanted -= fitter.size_of(fitter.limit(machine));
            if wanted <= 0.0 {
                break;
            }
        }
        if whole.is_overdrawn() {
            return false;
        }
    }
    let is_allowed = fitter.limits.allow(&fitter.state);
    if is_allowed {
        best.offer(&fitter.state);
    }
    is_allowed
}

/// The closed machine that takes a unit of the pool at the least cost for what it holds.
fn host_for_pool(fitter: &mut Fitter, supply: &Supply) -> Option<MachineId> {
    let unit = fitter.random.pick(&fitter.pool);
    let waiting: f32 = fitter.pool.iter().map(|&unit| fitter.size(unit)).sum();
    let takes = |&machine: &MachineId| {
        let fits = |unit| {
            fitter
                .demand(unit, machine)
                .iter()
                .zip(fitter.free(machine))
                .all(|(amount, free)| amount <= free)
        };
        !fitter.is_open[machine.index()]
            && unit.is_none_or(|unit| fits(unit) && fitter.permits(unit, machine))
    };
    let rate = |machine: MachineId| {
        let natives = supply.natives[machine.index()].len() as f32;
        let gain = if fitter.is_limited() {
            natives + 0.1
        } else {
            fitter.size_of(fitter.free(machine)).min(waiting) + 1e-4 * natives
        };
        fitter.instance().policy.running_cost(machine) as f32 / gain
    };
    supply
        .optional
        .iter()
        .copied()
        .filter(takes)
        .min_by(|&one, &other| rate(one).total_cmp(&rate(other)))
}

/// Under a limit on moves, its own processes come back.
pub fn open(fitter: &mut Fitter, supply: &Supply, machine: MachineId) {
    fitter.set_open(machine, true);
    if fitter.is_limited() {
        supply.natives[machine.index()].iter().for_each(|&unit| fitter.send_home(unit));
    }
}
