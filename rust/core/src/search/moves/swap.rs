//! Two processes of about the same size exchange machines.

use super::scan;
use crate::search::lanes::Lanes;
use crate::search::part::Part;

#[inline(always)]
pub fn attempt<L: Lanes>(part: &mut Part<L>, process: usize, allowance: f32) {
    let from = part.machine_of(process);
    scan::partners(part, process, (from, part.without(part.load(from), from, process)), allowance);
}
