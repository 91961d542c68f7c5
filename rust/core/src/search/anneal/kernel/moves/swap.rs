//! Two processes of about the same size exchange machines.

use super::scan;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;

#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let from = part.machine_of(process);
    scan::partners(part, process, (from, part.without(part.load(from), from, process)), allowance);
}
