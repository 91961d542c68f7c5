//! How much more than its mean a process must count in a period.
//!
//! Means hide the bursts, and the highest amounts never all come at once. The margin lies between
//! them: it is the narrowest at which machines that are filled *at random* keep to the risk. Since
//! no search has fitted those machines to the history, the margin also holds on days to come.

use super::periods::{Need, Periods};
use crate::model::{Instance, ProcessId, Series, count_above};
use crate::search::random::Random;
use crate::search::tuning::{MACHINES_FILLED, MARGINS_COMPARED, RISK_OF_A_FILL};

fn margins() -> impl Iterator<Item = f32> {
    (0..=MARGINS_COMPARED).map(|step| step as f32 / MARGINS_COMPARED as f32)
}

/// `limits` has what each machine in service may hold.
pub fn find(
    instance: &Instance,
    series: &Series,
    periods: &Periods,
    limits: &[i64],
    random: &mut Random,
) -> f32 {
    let mut processes: Vec<_> = instance.processes().collect();
    let mut overloaded = vec![0; MARGINS_COMPARED + 1];
    for _ in 0..MACHINES_FILLED {
        let Some(limit) = random.pick(limits) else { break };
        random.shuffle(&mut processes);
        let own = overload_by_margin(series, periods, &processes, limit);
        overloaded.iter_mut().zip(own).for_each(|(all, own)| *all += own);
    }
    let allowed = (series.moments_at_risk(MACHINES_FILLED) as f64 * RISK_OF_A_FILL) as usize;
    let mut each = margins().zip(overloaded);
    each.find(|&(_, moments)| moments <= allowed).map_or(1.0, |(margin, _)| margin)
}

/// For each margin, the moments above `limit` of a machine that takes these processes in turn,
/// until one does not fit with that margin.
fn overload_by_margin(
    series: &Series,
    periods: &Periods,
    processes: &[ProcessId],
    limit: i64,
) -> Vec<usize> {
    let mut overloaded = vec![0; MARGINS_COMPARED + 1];
    let mut load = Vec::new();
    let mut held = vec![Need::default(); periods.len()];
    for &process in processes {
        for (held, need) in held.iter_mut().zip(periods.needs(process)) {
            held.mean += need.mean;
            held.highest += need.highest;
        }
        let fits = |&margin: &f32| held.iter().all(|held| held.with_margin(margin) <= limit as f32);
        let fitting = margins().take_while(fits).count();
        if fitting == 0 {
            break;
        }
        series.add(&mut load, process);
        overloaded[..fitting].fill(count_above(load.iter().copied(), limit));
    }
    overloaded
}
