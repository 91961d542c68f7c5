//! One process goes to another machine.

use super::{replace, scan};
use crate::search::lanes::Lanes;
use crate::search::part::Part;

#[inline(always)]
pub fn attempt<L: Lanes>(part: &mut Part<L>, process: usize, allowance: f32) {
    if !part.may_leave(process) {
        return replace::attempt(part, process, allowance);
    }
    let from = part.machine_of(process);
    let allowance = allowance - part.change(from, part.without(part.load(from), from, process));
    scan::targets(part, None, process, &[from], allowance);
}
