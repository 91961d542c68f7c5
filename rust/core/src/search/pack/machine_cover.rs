//! Keeping the cheapest machines that cover the total demand, and of those the busiest.

use arrayvec::ArrayVec;

use super::settle::settle;
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::{
    COVER_EPOCHS, COVER_HEAT, COVER_PAIRS, COVER_PRICE_FALL, COVER_PRICE_FLOOR, COVER_PRICE_RISE,
    COVER_STAYING, COVER_STEPS, COVERS_TRIED, FIRST_MARGIN, SETTLING_EFFORT,
};

/// Whether there is a choice of machines, and the run can afford to make it and to carry it out.
pub fn applies(fitter: &Fitter, supply: &Supply, budget: &Budget) -> bool {
    let choosing = COVER_EPOCHS * steps_in_epoch(supply);
    !supply.optional.is_empty() && budget.affords(choosing + SETTLING_EFFORT * fitter.units.len())
}

fn steps_in_epoch(supply: &Supply) -> usize {
    (COVER_STEPS * supply.optional.len() / COVER_EPOCHS).max(50)
}

/// Processes do not fill machines to the brim, so it looks for the least margin that they fit in.
pub fn run(mut start: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    let (mut margin, mut too_little, mut enough) = (0.0, 0.0, None);
    let mut tries = 0;
    while tries < COVERS_TRIED {
        let Some(mut fitter) = cover(&mut start, supply, margin, budget) else { return };
        let machines = fitter.open.len();
        let fits = settle(&mut fitter, supply, budget, best) && fitter.open.len() <= machines;
        // With no margin to lower, what is left to gain is a luckier cover.
        if fits && margin == 0.0 {
            continue;
        }
        if fits {
            enough = Some(margin);
        } else {
            too_little = margin;
        }
        margin = enough
            .map_or((2.0 * margin).max(FIRST_MARGIN), |enough| f64::midpoint(too_little, enough));
        tries += 1;
    }
}

/// Closes all but a cover of the demand and a `margin`, which is a share of it.
pub fn cover<'a>(
    start: &mut Fitter<'a>,
    supply: &Supply,
    margin: f64,
    budget: &Budget,
) -> Option<Fitter<'a>> {
    if budget.is_over() || !applies(start, supply, budget) {
        return None;
    }
    let is_chosen = choose(start, supply, margin, budget)?;
    let random = start.random.fork();
    let mut fitter = start.with_random(random);
    for &machine in supply.optional.iter().filter(|machine| !is_chosen[machine.index()]) {
        fitter.close(machine);
    }
    Some(fitter)
}

/// A small anneal over sets of machines, with a price on each need that is not met.
fn choose(fitter: &mut Fitter, supply: &Supply, margin: f64, budget: &Budget) -> Option<Vec<bool>> {
    let instance = fitter.state.instance().clone();
    let optional = &supply.optional;
    let running_cost = |machine: MachineId| f64::from(instance.policy.running_cost(machine));
    let mean_cost = (optional.iter().map(|&machine| running_cost(machine)).sum::<f64>()
        / optional.len() as f64)
        .max(1.0);
    let move_value =
        COVER_STAYING * mean_cost * optional.len() as f64 / fitter.units.len().max(1) as f64;
    let cost = |machine: MachineId| {
        running_cost(machine) - move_value * supply.natives[machine.index()].len() as f64
    };

    let mut is_chosen = fitter.is_open.clone();
    let mut surplus = supply.surplus(fitter.open.iter().copied());
    for surplus in &mut surplus {
        *surplus -= margin.min(*surplus - 1e-9);
    }
    let mut spare = supply.machine_counts.spare(fitter.open.iter().copied());
    let mut prices = vec![mean_cost * optional.len() as f64; supply.needs];
    let (mut total, mut record) = (0.0, (0.0, is_chosen.clone()));
    let steps = steps_in_epoch(supply);
    for epoch in 0..COVER_EPOCHS {
        let progress = epoch as f64 / COVER_EPOCHS as f64;
        let temperature =
            COVER_HEAT * mean_cost * libm::pow(move_value / mean_cost, progress) * (1.0 - progress);
        for _ in 0..steps {
            let (one, other) = (fitter.random.pick(optional)?, fitter.random.pick(optional)?);
            let is_pair = one != other && fitter.random.chance(COVER_PAIRS);
            let sign = |machine: MachineId| if is_chosen[machine.index()] { -1.0 } else { 1.0 };
            let signs = [sign(one), if is_pair { sign(other) } else { 0.0 }];
            let change = signs[0] * cost(one) + signs[1] * cost(other);
            let mut penalty = 0.0;
            for (need, (&surplus, price)) in surplus.iter().zip(&prices).enumerate() {
                let after =
                    surplus + signs[0] * supply.of(one)[need] + signs[1] * supply.of(other)[need];
                penalty += price * (surplus.min(0.0) - after.min(0.0));
            }
            let signed = |sign: f64| -> ArrayVec<_, 2> {
                [one, other]
                    .into_iter()
                    .zip(signs)
                    .filter(|&(_, own_sign)| own_sign * sign > 0.0)
                    .map(|(machine, _)| machine)
                    .collect()
            };
            if change + penalty <= temperature * f64::from(fitter.random.exponential())
                && supply.machine_counts.allow(&spare, &signed(-1.0), &signed(1.0))
            {
                for (machine, sign) in
                    [one, other].into_iter().zip(signs).filter(|&(_, sign)| sign != 0.0)
                {
                    is_chosen[machine.index()] ^= true;
                    supply.count(&mut surplus, machine, sign);
                    supply.machine_counts.count(&mut spare, machine, sign as i32);
                }
                total += change;
                if total < record.0 && surplus.iter().all(|&share| share >= 0.0) {
                    record.0 = total;
                    record.1.copy_from_slice(&is_chosen);
                }
            }
        }
        for (price, &surplus) in prices.iter_mut().zip(&surplus) {
            *price = (*price * if surplus < 0.0 { COVER_PRICE_RISE } else { COVER_PRICE_FALL })
                .max(COVER_PRICE_FLOOR * mean_cost);
        }
        budget.count(steps as u64);
        if budget.is_overdrawn() {
            return None;
        }
    }
    Some(record.1)
}
