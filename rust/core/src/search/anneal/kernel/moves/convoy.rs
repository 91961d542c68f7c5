//! Processes that depend on each other go to another neighborhood together, as none could alone.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Part, Placing};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{CONVOY_FOLLOWS, MOST_STEPS};

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let members: ArrayVec<usize, MOST_STEPS> = part.convoy(process).collect();
    if members.is_empty() {
        return;
    }
    let lead = part.draw_target(process);
    let mut steps = ArrayVec::<Placing, MOST_STEPS>::new();
    for member in members {
        let to = if part.random.chance(CONVOY_FOLLOWS) {
            part.draw_neighbor(lead)
        } else {
            part.draw_target(member)
        };
        if to != part.machine_of(member) {
            steps.push((member, to));
        }
    }
    let slack = allowance - part.estimate(&steps);
    if slack >= 0.0 {
        part.commit(&steps, slack);
    }
}
