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
        if !open_for_pool(fitter, supply, whole) {
            return false;
        }
    }
    let is_allowed = fitter.limits.allow(&fitter.state);
    if is_allowed {
        best.offer(&fitter.state);
    }
    is_allowed
}

/// Opens one machine, or enough for half of the pool. Tells whether machines and budget sufficed.
fn open_for_pool(fitter: &mut Fitter, supply: &Supply, budget: &Budget) -> bool {
    let waiting: f32 = fitter.pool.iter().map(|&unit| fitter.size(unit)).sum();
    let mut wanted = waiting / 2.0;
    while !budget.is_overdrawn() {
        budget.count(supply.optional.len() as u64);
        let Some(machine) = host_for_pool(fitter, supply, waiting) else { break };
        open(fitter, supply, machine);
        wanted -= fitter.size_of(fitter.limit(machine));
        if wanted <= 0.0 {
            return true;
        }
    }
    false
}

/// The closed machine that takes a unit of the pool at the least cost for what it holds. `waiting`
/// is the size of the whole pool.
fn host_for_pool(fitter: &mut Fitter, supply: &Supply, waiting: f32) -> Option<MachineId> {
    let unit = fitter.random.pick(&fitter.pool);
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
