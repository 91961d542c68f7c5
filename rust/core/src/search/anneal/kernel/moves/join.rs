//! A process goes to one that it has traffic with, alone or in exchange for a resident.

use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{JOIN_AIM, JOIN_PERSISTS, JOIN_RESIDENTS};

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let from = part.machine_of(process);
    let to = part.draw_near_partner(process, JOIN_AIM);
    if to == from {
        return;
    }
    let allowance = allowance - part.move_change(process, to);
    let traffic = part.traffic_change(&[(process, to)]);
    let left = part.without(part.load(from), from, process);
    let entered = part.with(part.load(to), to, process);
    let slack = allowance - part.changes((from, left), (to, entered));
    if slack >= traffic && part.commit(&[(process, to)], slack) {
        return;
    }
    if traffic > allowance && !part.random.chance(JOIN_PERSISTS) {
        return;
    }
    for _ in 0..JOIN_RESIDENTS {
        let Some(resident) = part.draw_resident(to) else { continue };
        part.evaluations += 1;
        let change = part.changes(
            (to, part.without(entered, to, resident)),
            (from, part.with(left, from, resident)),
        );
        let slack = allowance - change - part.move_change(resident, from);
        if slack >= traffic.min(allowance) && part.commit(&[(process, to), (resident, from)], slack)
        {
            return;
        }
    }
}
