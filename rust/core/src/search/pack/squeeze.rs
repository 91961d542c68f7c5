//! Fitting the processes into a cover by annealing, which is slower than the packer and gets tighter.

use super::supply::Supply;
use super::{cover, shrink, stand_ins};
use crate::search::annealer::Annealer;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::packer::Packer;
use crate::search::repair::Repair;
use crate::search::survey::Survey;
use crate::search::team::ThreadError;
use crate::search::tuning::{LEAST_MARGIN, SQUEEZES, SQUEEZING_CAUTION};

/// Halves, on a logarithmic scale, between the margin of the best solution and one that has failed.
pub fn run(
    annealer: Annealer,
    mut start: Packer,
    supply: &Supply,
    budget: &Budget,
    best: &Best,
) -> Result<(), ThreadError> {
    let (mut state, mut too_little, mut enough) =
        (start.state.clone(), LEAST_MARGIN, f64::INFINITY);
    for left in (1..=SQUEEZES).rev() {
        best.restore(&mut state);
        let in_use = state.instance().machines().filter(|&it| state.running().is_in_use(it));
        enough = supply.surplus(in_use).into_iter().fold(enough, f64::min);
        if enough < 1.1 * too_little {
            break;
        }
        let margin = enough * libm::pow(too_little / enough, 1.0 - SQUEEZING_CAUTION);
        let budget = &budget.portion(1.0 / f64::from(left));
        let Some(mut packer) = cover::cover(&mut start, supply, margin, budget) else { break };
        if anneal(annealer, &mut packer, &budget.portion(0.9))? {
            enough = margin;
        } else {
            too_little = margin;
        }
        if packer.open.clone().into_iter().all(|machine| packer.shed(machine)) {
            shrink::settle(&mut packer, supply, budget, best);
        }
    }
    Ok(())
}

/// Places the pool, and tells whether all fits. If not, some machines are left above their limits.
fn anneal(annealer: Annealer, packer: &mut Packer, budget: &Budget) -> Result<bool, ThreadError> {
    packer.appraise();
    if packer.empty_pool(0, budget) && annealer.rules.allow(&packer.state) {
        return Ok(true);
    }
    let mut state =
        stand_ins::confined(&packer.state, packer, |machine| packer.is_open[machine.index()]);
    let left: Vec<_> =
        packer.pool.iter().flat_map(|&unit| packer.units.members(unit)).copied().collect();
    let (survey, mut clock) = (Survey::new(&state, annealer.rules), budget.clock(1, 1, None));
    let mut repair = Repair {
        state: &mut state,
        survey: &survey,
        rules: annealer.rules,
        random: &mut packer.random,
    };
    repair.force(&left, &mut clock);
    if !repair.run(&mut clock) {
        return Ok(false);
    }
    let found = Best::default();
    state = annealer.run(state, budget, &found, packer.random.fork())?;
    let fits = found.restore(&mut state);
    packer.follow(&state);
    Ok(fits)
}
