//! For a fleet of few kinds of machines and few types of processes: a linear program chooses how
//! many machines of each kind take each load, or pattern.

mod best_pattern;
mod generation;
mod layout;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::settle::settle;
use super::supply::Supply;
use crate::model::{Availability, MachineId};
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::{Fitter, Shape, Unit};
use crate::search::tuning::{
    MOST_CLASSES, MOST_KINDS_TIMES_TYPES, PROGRAM_SHARE, SETTLING_EFFORT, SPARE_KINDS,
    UNITS_PER_TYPE, WIDE_SERVICE,
};
use best_pattern::{Kind, Type};

/// Whether sizes repeat, and at least half of the units may move, as patterns move most of them.
/// The run must also afford to carry them out.
pub fn applies(fitter: &Fitter, budget: &Budget) -> bool {
    let units = fitter.units.len();
    2 * fitter.limits.max_moves.min(units) >= units
        && budget.affords(SETTLING_EFFORT * units)
        && types(fitter).0.len() * UNITS_PER_TYPE <= units
}

pub fn run(mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    let (types, members) = types(&fitter);
    let Some((kinds, machines)) = kinds(&fitter, supply, &members) else { return };
    let columns =
        generation::run(&types, &kinds, &mut fitter.random, &budget.portion(PROGRAM_SHARE));
    if budget.is_overdrawn() {
        return;
    }
    layout::apply(&mut fitter, supply, &columns, &members, &machines);
    settle(&mut fitter, supply, budget, best);
}

/// Units of one size are one type, unless their service needs so many machines that it matters.
fn types(fitter: &Fitter) -> (Vec<Type>, Vec<Vec<Unit>>) {
    let (units, services) = (&fitter.units, &fitter.instance().topology().services);
    let mut by_shape = vec![Vec::new(); units.shapes.len()];
    for unit in (0..units.len()).filter(|&unit| fitter.machine(unit).exists()) {
        by_shape[units.shape_of[unit] as usize].push(unit);
    }
    let mut merged = IndexMap::<_, (Type, Vec<Unit>), FxBuildHasher>::default();
    let machines_needed = |shape: &Shape| {
        shape.service.map_or(0, |service| {
            services[service.index()].members.len()
                / services[service.index()].max_per_machine as usize
        })
    };
    let mut shapes: Vec<_> =
        units.shapes.iter().zip(by_shape).filter(|(_, members)| !members.is_empty()).collect();
    shapes.sort_by_key(|&(shape, _)| std::cmp::Reverse(machines_needed(shape)));
    for (shape, members) in shapes {
        let is_wide = machines_needed(shape) as f64 > WIDE_SERVICE * fitter.open.len() as f64;
        let key = (&shape.demand, &shape.sets, shape.service.filter(|_| is_wide));
        let empty = || {
            (
                Type {
                    demand: shape.demand.clone(),
                    size: fitter.size(members[0]).into(),
                    count: 0,
                    most: 0,
                },
                Vec::new(),
            )
        };
        let (merged, all) = merged.entry(key).or_insert_with(empty);
        let most =
            shape.service.map_or(u32::MAX, |service| services[service.index()].max_per_machine);
        merged.count += members.len() as u32;
        merged.most += most.min(members.len() as u32);
        all.extend(members);
    }
    merged.into_values().unzip()
}

/// Daemons and pinned processes make alike machines differ. So the closest kinds are merged, with
/// the room that all their machines have.
fn kinds(
    fitter: &Fitter,
    supply: &Supply,
    members: &[Vec<Unit>],
) -> Option<(Vec<Kind>, Vec<Vec<MachineId>>)> {
    let policy = &fitter.instance().policy;
    let mut distinct = IndexMap::<_, Vec<MachineId>, FxBuildHasher>::default();
    let mut classes = IndexSet::<_, FxBuildHasher>::default();
    for &machine in
        fitter.open.iter().filter(|&&machine| policy.availability(machine) == Availability::Open)
    {
        let cost = if supply.is_kept[machine.index()] { 0 } else { policy.running_cost(machine) };
        let takes: Vec<_> = members.iter().map(|units| fitter.permits(units[0], machine)).collect();
        let class = classes.insert_full((cost, takes)).0;
        distinct.entry((class, fitter.room(machine))).or_default().push(machine);
        if classes.len() * members.len() > MOST_KINDS_TIMES_TYPES || classes.len() > MOST_CLASSES {
            return None;
        }
    }
    distinct.sort_by(|_, one, _, other| other.len().cmp(&one.len()));
    let mut groups: Vec<Group> = Vec::new();
    for ((class, room), machines) in distinct {
        groups.push(Group { class, room, machines });
        if groups.len() > classes.len() + SPARE_KINDS {
            merge_closest(fitter, &mut groups);
        }
    }
    let kinds = groups.into_iter().map(|Group { class, room, machines }| {
        let (cost, takes) = classes[class].clone();
        (Kind { cost: cost.into(), room, takes, count: machines.len() as u32 }, machines)
    });
    Some(kinds.unzip())
}

/// Machines of one class have the same cost, and take the same types.
struct Group {
    class: usize,
    room: Vec<i64>,
    machines: Vec<MachineId>,
}

fn merge_closest(fitter: &Fitter, groups: &mut Vec<Group>) {
    let shared = |one: &Group, other: &Group| -> Vec<i64> {
        one.room.iter().zip(&other.room).map(|(&a, &b)| a.min(b)).collect()
    };
    let loss = |&(one, other): &(usize, usize)| {
        let left = fitter.size_of(&shared(&groups[one], &groups[other]));
        [one, other]
            .map(|group| {
                (fitter.size_of(&groups[group].room) - left) * groups[group].machines.len() as f32
            })
            .iter()
            .sum::<f32>()
    };
    let pairs = (0..groups.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
    let rated = pairs
        .filter(|&(one, other)| groups[one].class == groups[other].class)
        .map(|pair| (loss(&pair), pair));
    if let Some((_, (one, other))) = rated.min_by(|one, other| one.0.total_cmp(&other.0)) {
        let merged = groups.swap_remove(one);
        groups[other].room = shared(&merged, &groups[other]);
        groups[other].machines.extend(merged.machines);
    }
}
