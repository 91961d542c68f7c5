//! At the limit on moves, one process goes home so that another may leave.

use super::scan;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::Part;
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::Source;

#[inline(always)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let returning = part.draw_process(Source::Away);
    let Some(home) = part.way_home(returning) else { return };
    let (from, vacated) = (part.machine_of(process), part.machine_of(returning));
    let heir = [(returning, home), (process, vacated)];
    let slack = allowance - part.estimate(&heir);
    if from == vacated || (slack >= 0.0 && part.commit(&heir, slack)) {
        return;
    }
    let before = part.load_after(from, &heir[..1]);
    let leaving =
        part.change(from, part.without(before, from, process)) - part.change(from, before);
    let cost = part.estimate(&heir[..1]) + leaving;
    scan::targets(part, Some(heir[0]), process, &[from, vacated, home], allowance - cost);
}
