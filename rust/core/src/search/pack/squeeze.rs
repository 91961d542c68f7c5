//! Fitting the processes into a cover by annealing, which is slower than the fitter and gets tighter.

use super::machine_cover::cover;
use super::packer::Packer;
use super::settle::settle;
use crate::search::anneal::Annealer;
use crate::search::anneal::Survey;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::feasibility::repair::Repair;
use crate::search::fitting::Fitter;
use crate::search::stand_ins;
use crate::search::tuning::{
    CLOSE_MARGINS, LEAST_MARGIN, SQUEEZES, SQUEEZING_ANNEAL_SHARE, SQUEEZING_CAUTION,
};
use crate::threads::ThreadError;

/// Halves, on a logarithmic scale, between the margin of the best solution and one that has failed.
pub fn run(packer: &mut Packer, budget: &Budget) -> Result<(), ThreadError> {
    let Packer { annealer, start, supply, best, .. } = packer;
    let mut state = start.state.clone();
    let (mut too_little, mut enough) = (LEAST_MARGIN, f64::INFINITY);
    for left in (1..=SQUEEZES).rev() {
        best.restore(&mut state);
        let in_use =
            state.instance().machines().filter(|&machine| state.usage(machine).is_in_use());
        enough = supply.surplus(in_use).into_iter().fold(enough, f64::min);
        if enough < CLOSE_MARGINS * too_little {
            break;
        }
        let margin = enough * libm::pow(too_little / enough, 1.0 - SQUEEZING_CAUTION);
        let budget = &budget.portion(1.0 / f64::from(left));
        let Some(mut fitter) = cover(start, supply, margin, budget) else { break };
        if anneal(*annealer, &mut fitter, &budget.portion(SQUEEZING_ANNEAL_SHARE))? {
            enough = margin;
        } else {
            too_little = margin;
        }
        if fitter.open.clone().into_iter().all(|machine| fitter.shed(machine)) {
            settle(&mut fitter, supply, budget, best);
        }
    }
    Ok(())
}

/// Places the pool, and tells whether all fits. If not, some machines are left above their limits.
fn anneal(annealer: Annealer, fitter: &mut Fitter, budget: &Budget) -> Result<bool, ThreadError> {
    fitter.appraise();
    if fitter.empty_pool(0, budget) && annealer.limits.allow(&fitter.state) {
        return Ok(true);
    }
    let mut state =
        stand_ins::confined(&fitter.state, fitter, |machine| fitter.is_open[machine.index()]);
    let left: Vec<_> =
        fitter.pool.iter().flat_map(|&unit| fitter.units.members(unit)).copied().collect();
    let (survey, mut clock) = (Survey::new(&state, annealer.limits), budget.clock(1, 1, None));
    let mut repair = Repair {
        state: &mut state,
        survey: &survey,
        limits: annealer.limits,
        random: &mut fitter.random,
    };
    repair.place_anyway(&left, &mut clock);
    if !repair.run(&mut clock) {
        return Ok(false);
    }
    let found = Best::default();
    state = annealer.run(state, budget, &found, fitter.random.fork())?;
    let fits = found.restore(&mut state);
    fitter.follow(&state);
    Ok(fits)
}
