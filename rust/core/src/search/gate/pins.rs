//! Which processes to pin for the next round, after the planner got stuck.

use crate::model::{Instance, ProcessId};
use crate::objectives::Method;
use crate::rules::Rule;
use crate::search::move_limits::Limits;
use crate::search::tuning::{FEW_STUCK, ONE_PINNED_IN};
use crate::state::State;

/// The processes that the plan for `goal` left at home, and that may stay there. Until the fleet
/// `is_mended`, those on an overfull machine may yet have to leave.
pub fn stuck(original: &State, goal: &State, reached: &State, is_mended: bool) -> Vec<ProcessId> {
    let instance = original.instance();
    let is_stuck = |&process: &ProcessId| {
        let home = instance.home(process);
        home.exists()
            && reached.machine(process) == home
            && goal.machine(process) != home
            && instance.permits(process, home)
            && !original.rules().together.is_broken_by(original.view(), process)
            && (is_mended || !original.overfills(home))
    };
    let mut stuck: Vec<_> = instance.processes().filter(is_stuck).collect();
    if is_mended && stuck.len() <= FEW_STUCK && original.method() != Method::Pack {
        // The small ones mostly wait for the large ones.
        let size = |process| share_of_home(instance, process);
        stuck.sort_by(|&one, &other| size(other).total_cmp(&size(one)));
        stuck.truncate(stuck.len().div_ceil(ONE_PINNED_IN));
    }
    stuck
}

/// The largest share of any resource that a process takes of its home.
fn share_of_home(instance: &Instance, process: ProcessId) -> f32 {
    let capacities = instance.capacity_of(instance.home(process));
    let pairs = instance.requirement_of(process).iter().zip(capacities);
    pairs.map(|(&amount, &capacity)| amount as f32 / capacity.max(1) as f32).fold(0.0, f32::max)
}

/// A few stuck processes were bad luck, and another anneal may find an order for them. Tells
/// whether it lifted any pin.
pub fn lift_a_few(limits: &mut Limits, given: &Limits) -> bool {
    let added = limits.pinned.iter().zip(&given.pinned).filter(|(now, before)| now != before);
    let are_few = (1..=FEW_STUCK).contains(&added.count());
    if are_few {
        limits.pinned.clone_from(&given.pinned);
    }
    are_few
}
