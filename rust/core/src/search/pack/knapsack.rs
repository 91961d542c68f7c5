//! Freeing the machines that save most for the moves that a limit allows.
//!
//! Where the limit binds and room does not, the choice of machines is a knapsack problem. A greedy
//! pass or a cover's anneal seldom spends the last few moves best, so it is solved exactly.

use super::settle::settle;
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::MOST_KNAPSACK_CELLS;

struct Item {
    machine: MachineId,
    moves: usize,
    saving: u64,
}

pub fn applies(fitter: &Fitter, supply: &Supply) -> bool {
    let cells = supply.optional.len().saturating_mul(moves_allowed(fitter));
    fitter.is_limited() && cells <= MOST_KNAPSACK_CELLS
}

fn moves_allowed(fitter: &Fitter) -> usize {
    fitter.moves_left().max(0) as usize
}

pub fn run(mut fitter: Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    let item = |&machine: &MachineId| {
        // A process that has left its home already can move on at no further count.
        let natives = supply.natives[machine.index()].iter();
        let at_home = natives.filter(|&&unit| fitter.machine(unit) == machine);
        Item {
            machine,
            moves: at_home.map(|&unit| fitter.units.members(unit).len()).sum(),
            saving: fitter.instance().policy.running_cost(machine).into(),
        }
    };
    let items: Vec<_> = supply.optional.iter().map(item).collect();
    for machine in chosen(&items, moves_allowed(&fitter)) {
        fitter.close(machine);
    }
    if supply.surplus(fitter.open.iter().copied()).iter().all(|&surplus| surplus >= 0.0) {
        settle(&mut fitter, supply, budget, best);
    }
}

fn chosen(items: &[Item], allowed: usize) -> Vec<MachineId> {
    let mut savings = vec![0; allowed + 1];
    let mut is_taken = vec![vec![false; allowed + 1]; items.len()];
    for (item, is_taken) in items.iter().zip(&mut is_taken) {
        for moves in (item.moves..=allowed).rev() {
            let with_it = savings[moves - item.moves] + item.saving;
            is_taken[moves] = with_it > savings[moves];
            savings[moves] = savings[moves].max(with_it);
        }
    }
    let (mut left, mut machines) = (allowed, Vec::new());
    for (item, is_taken) in items.iter().zip(&is_taken).rev() {
        if is_taken[left] {
            left -= item.moves;
            machines.push(item.machine);
        }
    }
    machines
}
