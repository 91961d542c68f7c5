//! From patterns to places, keeping as many processes at home as a greedy matching can.

use crate::model::MachineId;
use crate::search::fitting::{Fitter, Unit};
use crate::search::pack::linear_program::Column;
use crate::search::pack::supply::Supply;

/// `members` are the units of each type, and `machines` those of each kind. Units that get no place
/// are left in the pool.
pub fn apply(
    fitter: &mut Fitter,
    supply: &Supply,
    columns: &[Column],
    members: &[Vec<Unit>],
    machines: &[Vec<MachineId>],
) {
    let mut type_of = vec![0; fitter.units.len()];
    for (type_index, units) in members.iter().enumerate() {
        for &unit in units {
            type_of[unit] = type_index;
        }
    }
    let column_of = matching(supply, columns, machines, &type_of, members.len());
    for machine in fitter.open.clone() {
        fitter.close(machine);
    }
    fitter.pool.clear();
    let mut vacancies = vec![Vec::new(); members.len()];
    for (machine, column) in fitter.instance().machines().zip(column_of) {
        fitter.set_open(machine, column.is_some() || supply.is_kept[machine.index()]);
        for &(type_index, count) in column.map_or(&[][..], |number| &columns[number].pattern) {
            let natives =
                supply.natives[machine.index()].iter().filter(|&&unit| type_of[unit] == type_index);
            let stayed =
                natives.filter(|&&unit| fitter.put(unit, machine)).take(count as usize).count();
            vacancies[type_index].extend((stayed..count as usize).map(|rank| (rank, machine)));
        }
    }
    for (units, mut vacancies) in members.iter().zip(vacancies) {
        // The machines with the most vacancies need the most different services, so they go first.
        vacancies.sort_unstable();
        for &unit in units {
            if !fitter.machine(unit).exists() {
                match vacancies.iter().rposition(|&(_, machine)| fitter.put(unit, machine)) {
                    Some(place) => _ = vacancies.remove(place),
                    None => fitter.pool.push(unit),
                }
            }
        }
    }
}

/// The column of each machine that gets one.
fn matching(
    supply: &Supply,
    columns: &[Column],
    machines: &[Vec<MachineId>],
    type_of: &[usize],
    types: usize,
) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (kind, machines) in machines.iter().enumerate() {
        let own: Vec<_> =
            columns.iter().enumerate().filter(|(_, column)| column.kind == kind).collect();
        for &machine in machines {
            let mut counts = vec![0; types];
            supply.natives[machine.index()].iter().for_each(|&unit| counts[type_of[unit]] += 1);
            for &(number, column) in &own {
                let staying: u32 = column
                    .pattern
                    .iter()
                    .map(|&(type_index, count)| count.min(counts[type_index]))
                    .sum();
                pairs.push((std::cmp::Reverse(staying), machine, number as u32));
            }
        }
    }
    pairs.sort_unstable();
    let mut left: Vec<_> = columns.iter().map(|column| column.machines as u32).collect();
    let mut column_of = vec![None; supply.natives.len()];
    for (_, machine, number) in pairs {
        if column_of[machine.index()].is_none() && left[number as usize] > 0 {
            left[number as usize] -= 1;
            column_of[machine.index()] = Some(number as usize);
        }
    }
    column_of
}
