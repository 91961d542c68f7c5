//! Processes that share a machine go to another, alone or in exchange for one of its residents.

use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Part, Placing};
use crate::search::anneal::kernel::penalty::Penalty;

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let (from, to) = (part.machine_of(process), part.draw_target(process));
    if from == to {
        return;
    }
    let mut steps: Vec<Placing> =
        part.mates(process).iter().map(|&mate| (mate as usize, to)).collect();
    let slack = allowance - part.estimate(&steps);
    if slack >= 0.0 && part.commit(&steps, slack) {
        return;
    }
    let Some(partner) = part.draw_resident(to) else { return };
    match part.mates(partner) {
        [] => steps.push((partner, from)),
        mates => steps.extend(mates.iter().map(|&mate| (mate as usize, from))),
    }
    let slack = allowance - part.estimate(&steps);
    if slack >= 0.0 {
        part.commit(&steps, slack);
    }
}
