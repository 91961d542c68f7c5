//! Two processes exchange machines, and a third goes along with either of them.

use super::scan;
use crate::search::lanes::Lanes;
use crate::search::part::Part;

#[inline(always)]
pub fn attempt<L: Lanes>(part: &mut Part<L>, process: usize, allowance: f32) {
    let partner = part.draw_partner(process);
    // Processes are numbered by size, and the third joins the smaller one.
    let (large, small) = (process.min(partner), process.max(partner));
    let (one, other) = (part.machine_of(large), part.machine_of(small));
    if one == other {
        return;
    }
    let lighter = part.with(part.without(part.load(one), one, large), one, small);
    let heavier = part.with(part.without(part.load(other), other, small), other, large);
    let allowance = allowance - part.move_change(large, other) - part.move_change(small, one);
    let exchange = &[(large, other), (small, one)];
    scan::residents(part, exchange, (other, heavier), (one, lighter), allowance);
}
