//! For a fleet of few kinds of machines and few types of processes: a linear program chooses how
//! many machines of each kind take each load, or pattern.

use indexmap::IndexMap;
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
use crate::search::tuning::{MOST_KINDS_TIMES_TYPES, UNITS_PER_TYPE, WIDE_SERVICE};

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

fn kinds(
    packer: &Packer,
    supply: &Supply,
    members: &[Vec<Unit>],
) -> Option<(Vec<Kind>, Vec<Vec<MachineId>>)> {
    let policy = &packer.instance().policy;
    let mut kinds = IndexMap::<_, Vec<MachineId>, FxBuildHasher>::default();
    for &machine in packer.open.iter().filter(|&&it| policy.availability(it) == Availability::Open)
    {
        let cost = if supply.is_kept[machine.index()] { 0 } else { policy.running_cost(machine) };
        let takes: Vec<_> = members.iter().map(|units| packer.permits(units[0], machine)).collect();
        kinds.entry((cost, packer.room(machine), takes)).or_default().push(machine);
        if kinds.len() * members.len() > MOST_KINDS_TIMES_TYPES {
            return None;
        }
    }
    let kinds = kinds.into_iter().map(|((cost, room, takes), machines)| {
        (Kind { cost: cost.into(), room, takes, count: machines.len() as u32 }, machines)
    });
    Some(kinds.unzip())
}
