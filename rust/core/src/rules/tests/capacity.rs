use crate::model::{Availability, MachineId, ProcessId};
use crate::testing::{Fleet, blamed, refused, violations};

#[test]
fn a_machine_may_be_exactly_full_and_no_more_in_any_resource() {
    let fleet = Fleet::new(&[[5, 5], [9, 9]], &[[3, 3], [2, 2], [0, 3], [3, 0]], &[0, 1, 1, 1]);
    assert!(fleet.moved_to(&[0, 0, 1, 1]).is_valid());
    assert!(!fleet.moved_to(&[0, 1, 0, 1]).is_valid());
    assert!(!fleet.moved_to(&[0, 1, 1, 0]).is_valid());
}

#[test]
fn each_overfull_machine_is_one_violation_and_its_processes_are_blamed() {
    let state = Fleet::new(&[[3], [3], [3]], &[[2], [2], [3], [9]], &[0, 0, 1, 2]).state();
    assert_eq!(violations(&state), 2);
    assert_eq!(blamed(&state), [0, 1, 3]);
}

#[test]
fn a_transient_resource_stays_held_on_the_machine_that_was_left() {
    let fleet = Fleet::new(&[[5], [5]], &[[3], [3]], &[0, 1]);
    assert!(fleet.moved_to(&[1, 0]).is_valid());
    assert_eq!(violations(&fleet.transient(0).moved_to(&[1, 0])), 2);
}

#[test]
fn a_transient_resource_is_held_only_at_home_and_only_once() {
    let mut state = Fleet::new(&[[3], [3], [3]], &[[3]], &[0]).transient(0).state();
    let mut held_after_move = |to| {
        state.place(ProcessId(0), MachineId(to));
        [0, 1, 2].map(|machine| state.usage(MachineId(machine)).amounts[0].held)
    };
    assert_eq!(held_after_move(1), [3, 3, 0]);
    assert_eq!(held_after_move(2), [3, 0, 3]);
    assert_eq!(held_after_move(0), [3, 0, 0]);
}

#[test]
fn a_refusal_names_the_resource_that_is_lacking() {
    let state = Fleet::new(&[[9, 9], [2, 9], [9, 2], [3, 3]], &[[3, 3]], &[0]).state();
    assert_eq!(refused(&state, 0), [1, 2]);
    let reason = |resource| (format!("with too little {{resource {resource}}}"), 1);
    assert_eq!(state.refusals(ProcessId(0)), [reason(0), reason(1)]);
}

#[test]
fn more_demand_than_capacity_is_impossible() {
    let fleet = Fleet::new(&[[5], [5]], &[[4], [4]], &[0, 1]);
    assert_eq!(fleet.impossibility(), None);
    fleet.availability(1, Availability::Drained).assert_impossible(
        "need {amount 0 8} of resource {resource 0}, but the machines that are not drained have a \
         capacity of {amount 0 5}",
    );
}

#[test]
fn an_overfull_machine_is_impossible_only_if_nothing_can_free_it() {
    let fleet = Fleet::new(&[[5], [5]], &[[3], [3]], &[0, 0]);
    assert_eq!(fleet.clone().pinned(0).impossibility(), None);
    fleet.clone().pinned(0).pinned(1).assert_impossible("for pinned processes alone");
    fleet.transient(0).assert_impossible("which is transient");
}

#[test]
fn a_process_that_is_larger_than_every_machine_is_impossible() {
    Fleet::new(&[[5], [5]], &[[6]], &[0]).assert_impossible("{process 0} is above the capacity");
}
