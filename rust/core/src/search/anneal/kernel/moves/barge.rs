//! A process goes to a chosen machine, and others make way for it one by one until the whole pays.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::part::{Part, Placing, SLOTS};
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{EVICTIONS_FORESEEN, EVICTIONS_SCANNED, MOST_STEPS};

#[inline(never)]
pub fn attempt<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    part.simd.vectorize(
        #[inline(always)]
        || run(part, process, allowance),
    );
}

#[inline(always)]
fn run<L: Lanes, P: Penalty>(part: &mut Part<L, P>, process: usize, allowance: f32) {
    let first = (process, part.draw_target(process));
    if first.1 == part.machine_of(process) || part.is_hopeless(first, &[]) {
        return;
    }
    let mut steps = ArrayVec::<Placing, MOST_STEPS>::new();
    steps.push(first);
    let mut sibling = part.sibling(first);
    let mut slack = allowance - part.estimate(&steps);
    while slack < 0.0 || sibling.is_some() {
        let most = if sibling.is_some() { f32::INFINITY } else { slack / EVICTIONS_FORESEEN };
        let Some((step, cost)) = evict(part, &steps, sibling.take(), most) else { return };
        if steps.try_push(step).is_err() {
            return;
        }
        slack -= cost;
    }
    // A high price that came and went leaves its rounding in the running sum.
    let slack = allowance - part.estimate(&steps);
    if slack >= 0.0 {
        part.commit(&steps, slack);
    }
}

/// The cheapest step off the machine that suffers most, if it costs under `most`. A process goes to
/// the machine that the first step left, or to one that is drawn for it.
#[inline(always)]
fn evict<L: Lanes, P: Penalty>(
    part: &mut Part<L, P>,
    steps: &[Placing],
    sibling: Option<usize>,
    mut most: f32,
) -> Option<(Placing, f32)> {
    let vacated = part.machine_of(steps[0].0);
    let (crowded, suffering) = most_crowded(part, steps, vacated);
    let (crowd, vacancy) = (part.load_after(crowded, steps), part.load_after(vacated, steps));
    let vacancy_before = part.change(vacated, vacancy);
    let mut best = None;
    let places = part.random.window(0..part.shelves.of(crowded).len(), EVICTIONS_SCANNED);
    let candidates: ArrayVec<usize, { EVICTIONS_SCANNED * SLOTS }> = match sibling {
        Some(sibling) => std::iter::repeat_n(sibling, SLOTS).collect(),
        None => part.shelves.residents(crowded, places).collect(),
    };
    part.evaluations += 2 * candidates.len() as u64;
    for process in candidates {
        let relief = part.change(crowded, part.without(crowd, crowded, process)) - suffering;
        if relief >= most || steps.iter().any(|step| step.0 == process) {
            continue;
        }
        let drawn = part.draw_target(process);
        let load = part.load_after(drawn, steps);
        for (to, load, before) in
            [(vacated, vacancy, vacancy_before), (drawn, load, part.change(drawn, load))]
        {
            let arrival = part.change(to, part.with(load, to, process)) - before;
            let cost = relief + arrival + part.move_change(process, to);
            if cost < most && to != crowded && !part.is_barred((process, to), steps) {
                (best, most) = (Some((process, to)), cost);
            }
        }
    }
    best.map(|step| (step, most))
}

/// Of the machines that `steps` lead to, the one whose penalty grows most, and by how much.
#[inline(always)]
fn most_crowded<L: Lanes, P: Penalty>(
    part: &Part<L, P>,
    steps: &[Placing],
    vacated: usize,
) -> (usize, f32) {
    let mut most = (steps[0].1, f32::NEG_INFINITY);
    for &(_, to) in steps.iter().filter(|step| step.1 != vacated) {
        let change = part.change(to, part.load_after(to, steps));
        if change > most.1 {
            most = (to, change);
        }
    }
    most
}
