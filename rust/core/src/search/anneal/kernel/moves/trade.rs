//! A process goes to a chosen machine, such as its home,
//! and one there of about its size takes its place.

use super::scan;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;

#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let (from, to) = (part.machine_of(process), part.draw_target(process));
    if from == to {
        return;
    }
    let left = part.without(part.load(from), from, process);
    let entered = part.with(part.load(to), to, process);
    let allowance = allowance - part.move_change(process, to);
    scan::residents(part, (process, to), (to, entered), (from, left), allowance);
}
