//! For alike machines that each hold only a few units: choosing whole loads that cover all units.
//!
//! Moving units one at a time seldom finds the few that fit together. So `listing` finds loads that
//! are good at the present prices, the linear program prices the `listed` loads and is rounded to a
//! cover, and `set_cover` searches for one with a load fewer.

mod listed;
mod listing;
mod set_cover;

use std::cmp::Reverse;

use arrayvec::ArrayVec;

use super::supply::Supply;
use crate::model::Service;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::{Fitter, Unit};
use crate::search::tuning::{
    CHOICE_STEPS, CORE_LOADS, FEW_UNITS, FRUITLESS_CHOICES, LARGEST_LOAD, MOST_LOADED,
    WARMING_ROUNDS,
};
use listed::Listed;
use listing::Items;

/// The places of its units among the items, in rising order.
type Load = ArrayVec<u16, LARGEST_LOAD>;

/// Whether room is all that counts, and is much the same everywhere.
pub fn applies(fitter: &Fitter, supply: &Supply) -> bool {
    let instance = fitter.instance();
    let cost = |&machine| instance.policy.running_cost(machine);
    let in_use = fitter.residents.iter().filter(|residents| !residents.is_empty());
    fitter.units.len() <= MOST_LOADED.min(FEW_UNITS * in_use.count())
        && has_small_loads(fitter)
        && !fitter.is_limited()
        && fitter.lanes == instance.resource_count()
        && instance.policy.allowed.is_empty()
        && instance.groups().groups.is_empty()
        && !instance.topology().services.iter().any(Service::is_constrained)
        && supply.optional.len() == fitter.open.len()
        && supply.optional.iter().map(cost).min() == supply.optional.iter().map(cost).max()
}

fn has_small_loads(fitter: &Fitter) -> bool {
    fitter.residents.iter().all(|residents| residents.len() <= LARGEST_LOAD)
}

pub fn run(mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    // The steps before this one may have filled the machines further.
    if !has_small_loads(&fitter) {
        return;
    }
    let units: Vec<Unit> = fitter.residents.concat();
    let Some(items) = Items::new(&fitter, &supply.optional, &units) else { return };
    let mut cover = Vec::new();
    for residents in fitter.residents.iter().filter(|residents| !residents.is_empty()) {
        let first = cover.last().map_or(0, |last: &Load| last[last.len() - 1] + 1);
        cover.push((first..first + residents.len() as u16).collect::<Load>());
    }
    let mut listed = Listed::new(&items);
    let (mut round, mut fruitless) = (0, 0);
    while cover.len() > items.fewest_loads() && fruitless < FRUITLESS_CHOICES && !budget.is_over() {
        let found = items.price(&listed.prices(), &mut fitter.random, budget);
        listed.extend(found.into_iter().chain(cover.iter().cloned()), budget);
        round += 1;
        if round > WARMING_ROUNDS {
            let Some(dived) = listed.dive(budget) else { return };
            let start = if dived.len() <= cover.len() { &dived } else { &cover };
            let core = listed.core(CORE_LOADS << fitter.random.below(3));
            let steps = CHOICE_STEPS * units.len();
            let shrunk =
                set_cover::shrink(core, start, &listed.prices(), steps, &mut fitter.random, budget);
            fruitless += 1;
            if let Some(fewer) = shrunk.or(Some(dived)).filter(|found| found.len() < cover.len()) {
                (cover, fruitless) = (fewer, 0);
                offer(fitter.clone(), supply, &units, &cover, best);
            }
        }
    }
}

/// Gives each load the machine on which most of it is at home. A unit in two loads is in the first.
fn offer(mut fitter: Fitter, supply: &Supply, units: &[Unit], cover: &[Load], best: &Best) {
    let mut pairs = Vec::new();
    for (number, load) in cover.iter().enumerate() {
        let homes = load.iter().map(|&item| fitter.units.home[units[item as usize]]);
        let at_home = |home| homes.clone().filter(|&other| other == home).count();
        pairs.extend(
            homes
                .clone()
                .filter(|home| home.exists())
                .map(|home| (Reverse(at_home(home)), number, home)),
        );
    }
    pairs.sort_unstable();
    let (mut machine_of, mut is_free) =
        (vec![None; cover.len()], vec![false; supply.natives.len()]);
    supply.optional.iter().for_each(|machine| is_free[machine.index()] = true);
    for (_, number, machine) in pairs {
        if machine_of[number].is_none() && std::mem::take(&mut is_free[machine.index()]) {
            machine_of[number] = Some(machine);
        }
    }
    let mut others = supply.optional.iter().copied().filter(|machine| is_free[machine.index()]);
    supply.optional.iter().for_each(|&machine| fitter.close(machine));
    for (load, machine) in cover.iter().zip(machine_of) {
        let Some(machine) = machine.or_else(|| others.next()) else { return };
        for unit in load.iter().map(|&item| units[item as usize]) {
            if !fitter.machine(unit).exists() && !fitter.put(unit, machine) {
                return;
            }
        }
    }
    if fitter.limits.allow(&fitter.state) {
        best.offer(&fitter.state);
    }
}
