//! From patterns to places, keeping as many processes at home as a greedy matching can.

use super::master::Pattern;
use super::supply::Supply;
use crate::model::MachineId;
use crate::search::fitting::{Fitter, Unit};

/// `members` are the units of each type, and `machines` those of each kind. Units that get no place
/// are left in the pool.
pub fn apply(
    fitter: &mut Fitter,
    supply: &Supply,
    patterns: &[Pattern],
    members: &[Vec<Unit>],
    machines: &[Vec<MachineId>],
) {
    let mut type_of = vec![0; fitter.units.len()];
    for (at, units) in members.iter().enumerate() {
        for &unit in units {
            type_of[unit] = at;
        }
    }
    let pattern_of = matching(supply, patterns, machines, &type_of, members.len());
    for machine in fitter.open.clone() {
        fitter.close(machine);
    }
    fitter.pool.clear();
    let mut vacancies = vec![Vec::new(); members.len()];
    for (machine, pattern) in fitter.instance().machines().zip(pattern_of) {
        fitter.set_open(machine, pattern.is_some() || supply.is_kept[machine.index()]);
        for &(at, count) in pattern.map_or(&[][..], |it| &patterns[it].load) {
            let natives =
                supply.natives[machine.index()].iter().filter(|&&unit| type_of[unit] == at);
            let stayed =
                natives.filter(|&&unit| fitter.put(unit, machine)).take(count as usize).count();
            vacancies[at].extend((stayed..count as usize).map(|rank| (rank, machine)));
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

/// The pattern of each machine that gets one.
fn matching(
    supply: &Supply,
    patterns: &[Pattern],
    machines: &[Vec<MachineId>],
    type_of: &[usize],
    types: usize,
) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (kind, machines) in machines.iter().enumerate() {
        let own: Vec<_> = patterns.iter().enumerate().filter(|it| it.1.kind == kind).collect();
        for &machine in machines {
            let mut counts = vec![0; types];
            supply.natives[machine.index()].iter().for_each(|&unit| counts[type_of[unit]] += 1);
            for &(number, pattern) in &own {
                let staying: u32 =
                    pattern.load.iter().map(|&(at, count)| count.min(counts[at])).sum();
                pairs.push((std::cmp::Reverse(staying), machine, number as u32));
            }
        }
    }
    pairs.sort_unstable();
    let mut left: Vec<_> = patterns.iter().map(|it| it.machines as u32).collect();
    let mut pattern_of = vec![None; supply.natives.len()];
    for (_, machine, number) in pairs {
        if pattern_of[machine.index()].is_none() && left[number as usize] > 0 {
            left[number as usize] -= 1;
            pattern_of[machine.index()] = Some(number as usize);
        }
    }
    pattern_of
}
