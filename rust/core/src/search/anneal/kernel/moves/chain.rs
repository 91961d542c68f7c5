//! A process takes the place of another, which goes on to a third machine.

use super::scan;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;

#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let evicted = part.draw_evicted(process);
    let (from, to) = (part.machine_of(process), part.machine_of(evicted));
    if from == to {
        return;
    }
    let left = part.without(part.load(from), from, process);
    let replaced = part.with(part.without(part.load(to), to, evicted), to, process);
    let cost = part.changes((from, left), (to, replaced)) + part.move_change(process, to);
    scan::targets(part, Some((process, to)), evicted, &[from, to], allowance - cost);
}
