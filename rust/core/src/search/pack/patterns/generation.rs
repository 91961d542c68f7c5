//! Column generation: patterns that pay at the program's prices are added to it, and it is rounded
//! step by step to whole machines.

use super::best_pattern::{Kind, Offer, Type, best_pattern};
use crate::search::budget::Budget;
use crate::search::pack::linear_program::{Column, Lot, Pattern, Program, mean_cost};
use crate::search::random::Random;
use crate::search::tuning::{
    DIVE_ROUNDS, DIVE_SHARE, FIRST_ROUNDS, FIRST_SHARE, KEPT_PATTERN, PATTERN_SWEEPS,
    PRICING_ROUNDS,
};

/// Whole machines with patterns that hold nearly all units.
pub fn run(types: &[Type], kinds: &[Kind], random: &mut Random, budget: &Budget) -> Vec<Column> {
    let mut program = empty_program(types, kinds);
    let mut fixed = Vec::new();
    let (mut rounds, mut share) = (FIRST_ROUNDS, FIRST_SHARE);
    loop {
        let portion = budget.portion(share);
        for _ in 0..rounds {
            drop_poor_patterns(&mut program);
            add_patterns(&mut program, types, kinds, random, &portion);
            program.descend(PATTERN_SWEEPS);
            if portion.is_over() {
                break;
            }
        }
        let rounded = program.round_down();
        let is_done = rounded.is_empty() || program.is_covered() || budget.is_over();
        fixed.extend(rounded);
        if is_done {
            return fixed;
        }
        (rounds, share) = (DIVE_ROUNDS, DIVE_SHARE);
    }
}

/// At first the units share out the cost of half the machines by their sizes.
fn empty_program(types: &[Type], kinds: &[Kind]) -> Program {
    let kinds: Vec<_> =
        kinds.iter().map(|kind| Lot { count: kind.count, price: kind.cost }).collect();
    let machines: f64 = kinds.iter().map(|kind| f64::from(kind.count)).sum();
    let cost = 0.5 * mean_cost(&kinds) * machines;
    let size: f64 = types.iter().map(|units| units.size * f64::from(units.count)).sum();
    let lot = |units: &Type| Lot { count: units.count, price: cost * units.size / size };
    Program::new(&types.iter().map(lot).collect::<Vec<_>>(), &kinds)
}

fn drop_poor_patterns(program: &mut Program) {
    let nearly_pays = |column: &Column| {
        program.worth(&column.pattern) > KEPT_PATTERN * program.cost_with_rent(column.kind)
    };
    let is_kept: Vec<_> = program.columns().iter().map(nearly_pays).collect();
    program.drop_unused(&is_kept);
}

/// For each kind, tries to better some of its patterns: one for every eight that it has.
fn add_patterns(
    program: &mut Program,
    types: &[Type],
    kinds: &[Kind],
    random: &mut Random,
    budget: &Budget,
) {
    let offer = Offer { types, prices: program.prices(), left: program.units_left() };
    for (number, kind) in kinds.iter().enumerate() {
        if !program.has_machines_left(number) {
            continue;
        }
        let mut own: Vec<_> = (0..program.columns().len()).collect();
        own.retain(|&column| program.columns()[column].kind == number);
        for _ in (0..=own.len() / 8).take_while(|_| !budget.is_overdrawn()) {
            let seed = match random.pick(&own) {
                Some(column) => &program.columns()[column].pattern,
                None => &Pattern::new(),
            };
            let pattern = best_pattern(&offer, kind, seed, random);
            budget.count((PRICING_ROUNDS * types.len()) as u64);
            let is_same = |column: &Column| column.kind == number && column.pattern == pattern;
            if program.worth(&pattern) > program.cost_with_rent(number)
                && !program.columns().iter().any(is_same)
            {
                program.add(number, pattern);
            }
        }
    }
}
