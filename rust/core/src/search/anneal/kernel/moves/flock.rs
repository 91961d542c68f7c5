//! A process goes to another machine with some of those beside it that it has traffic with.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Part, Placing};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{FLOCK_AIM, FLOCK_DRAWS, MOST_STEPS};

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let from = part.machine_of(process);
    let to = if part.random.chance(FLOCK_AIM) {
        part.draw_near_partner(process)
    } else {
        part.draw_target(process)
    };
    if to == from {
        return;
    }
    let mut steps = ArrayVec::<Placing, MOST_STEPS>::new();
    steps.push((process, to));
    for _ in 0..FLOCK_DRAWS {
        let Some(resident) = part.draw_resident(from) else { continue };
        let is_linked = |&(member, _): &Placing| part.traffic.are_linked(member, resident);
        if steps.contains(&(resident, to)) || !steps.iter().any(is_linked) {
            continue;
        }
        if steps.try_push((resident, to)).is_err() {
            return;
        }
        part.evaluations += steps.len() as u64;
        let slack = allowance - part.estimate(&steps);
        if part.commit(&steps, slack) {
            return;
        }
    }
}
