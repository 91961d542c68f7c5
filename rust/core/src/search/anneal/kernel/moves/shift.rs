//! One process goes to another machine.

use super::{replace, scan};
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;

#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    if !part.may_leave(process) {
        return replace::attempt(part, process, allowance);
    }
    let from = part.machine_of(process);
    let allowance = allowance - part.change(from, part.without(part.load(from), from, process));
    scan::targets(part, None, process, &[from], allowance);
}
