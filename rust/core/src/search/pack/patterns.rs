//! For a fleet of few kinds of machines and few types of processes: a linear program chooses how
//! many machines of each kind take each load, or pattern.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::layout;
use super::master::Master;
use super::pricing::{Kind, Type};
use super::shrink;
use super::supply::Supply;
use crate::model::{Availability, MachineId};
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::packer::{Packer, Shape, Unit};
use crate::search::tuning::{
    MOST_CLASSES, MOST_KINDS_TIMES_TYPES, SPARE_KINDS, UNITS_PER_TYPE, WIDE_SERVICE,
};

pub fn run(mut packer: Packer, supply: &Supply, budget: &Budget, best: &Best) {
    let (types, members) = types(&packer);
    if types.len() * UNITS_PER_TYPE > packer.units.len()
        || 2 * packer.rules.max_moves.min(packer.units.len()) < packer.units.len()
    {
        return;
    }
    let Some((kinds, machines)) = kinds(&packer, supply, &members) else { return };
    let patterns = Master::new(types, kinds).solve(&mut packer.random, &budget.portion(0.85));
    layout::apply(&mut packer, supply, &patterns, &members, &machines);
    shrink::settle(&mut packer, supply, budget, best);
}

/// Units of one size are one type, unless their service needs so many machines that it matters.
fn types(packer: &Packer) -> (Vec<Type>, Vec<Vec<Unit>>) {
    let (units, services) = (&packer.units, &packer.instance().topology().services);
    let mut by_shape = vec![Vec::new(); units.shapes.len()];
    for unit in (0..units.len()).filter(|&unit| packer.machine(unit).exists()) {
        by_shape[units.shape_of[unit] as usize].push(unit);
    }
    let mut merged = IndexMap::<_, (Type, Vec<Unit>), FxBuildHasher>::default();
    let hosts = |shape: &Shape| {
        shape.service.map_or(0, |it| {
            services[it.index()].members.len() / services[it.index()].max_per_machine as usize
        })
    };
    let mut shapes: Vec<_> =
        units.shapes.iter().zip(by_shape).filter(|it| !it.1.is_empty()).collect();
    shapes.sort_by_key(|it| std::cmp::Reverse(hosts(it.0)));
    for (shape, members) in shapes {
        let is_wide = hosts(shape) as f64 > WIDE_SERVICE * packer.open.len() as f64;
        let key = (&shape.demand, &shape.sets, shape.service.filter(|_| is_wide));
        let empty = || {
            (
                Type {
                    demand: shape.demand.clone(),
                    size: packer.size(members[0]).into(),
                    count: 0,
                    most: 0,
                },
                Vec::new(),
            )
        };
        let (merged, all) = merged.entry(key).or_insert_with(empty);
        let most = shape.service.map_or(u32::MAX, |it| services[it.index()].max_per_machine);
        merged.count += members.len() as u32;
        merged.most += most.min(members.len() as u32);
        all.extend(members);
    }
    merged.into_values().unzip()
}

/// Daemons and pinned processes make alike machines differ. So the closest kinds are merged, with
/// the room that all their machines have.
fn kinds(
    packer: &Packer,
    supply: &Supply,
    members: &[Vec<Unit>],
) -> Option<(Vec<Kind>, Vec<Vec<MachineId>>)> {
    let policy = &packer.instance().policy;
    let mut distinct = IndexMap::<_, Vec<MachineId>, FxBuildHasher>::default();
    let mut classes = IndexSet::<_, FxBuildHasher>::default();
    for &machine in packer.open.iter().filter(|&&it| policy.availability(it) == Availability::Open)
    {
        let cost = if supply.is_kept[machine.index()] { 0 } else { policy.running_cost(machine) };
        let takes: Vec<_> = members.iter().map(|units| packer.permits(units[0], machine)).collect();
        let class = classes.insert_full((cost, takes)).0;
        distinct.entry((class, packer.room(machine))).or_default().push(machine);
        if classes.len() * members.len() > MOST_KINDS_TIMES_TYPES || classes.len() > MOST_CLASSES {
            return None;
        }
    }
    distinct.sort_by(|_, one, _, other| other.len().cmp(&one.len()));
    let mut groups: Vec<Group> = Vec::new();
    for ((class, room), machines) in distinct {
        groups.push(Group { class, room, machines });
        if groups.len() > classes.len() + SPARE_KINDS {
            merge_closest(packer, &mut groups);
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

fn merge_closest(packer: &Packer, groups: &mut Vec<Group>) {
    let shared = |one: &Group, other: &Group| -> Vec<i64> {
        one.room.iter().zip(&other.room).map(|(&a, &b)| a.min(b)).collect()
    };
    let loss = |&(one, other): &(usize, usize)| {
        let left = packer.size_of(&shared(&groups[one], &groups[other]));
        [one, other]
            .map(|it| (packer.size_of(&groups[it].room) - left) * groups[it].machines.len() as f32)
            .iter()
            .sum::<f32>()
    };
    let pairs = (0..groups.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
    let rated = pairs
        .filter(|&(one, other)| groups[one].class == groups[other].class)
        .map(|it| (loss(&it), it));
    if let Some((_, (one, other))) = rated.min_by(|one, other| one.0.total_cmp(&other.0)) {
        let merged = groups.swap_remove(one);
        groups[other].room = shared(&merged, &groups[other]);
        groups[other].machines.extend(merged.machines);
    }
}
