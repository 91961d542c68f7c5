use crate::model::ProcessId;
use crate::rules::Rule;
use crate::testing::{Fleet, NOWHERE, blamed, refused, violations};

/// Process 0 depends on the service of processes 1 and 2. Each neighborhood has two machines.
fn fleet(homes: [u32; 3]) -> Fleet {
    Fleet::roomy(6, &homes).neighborhoods(&[0, 0, 1, 1, 2, 2]).service(&[1, 2]).dependency(0, 1)
}

#[test]
fn a_process_needs_the_other_service_in_its_neighborhood() {
    let fleet = fleet([0, 1, 2]);
    assert!(fleet.state().is_valid());
    assert!(fleet.moved_to(&[3, 1, 2]).is_valid());
    assert!(!fleet.moved_to(&[4, 1, 2]).is_valid());
    assert!(!fleet.moved_to(&[0, 4, 2]).is_valid());
}

#[test]
fn the_dependent_is_blamed_and_the_needed_service_can_help() {
    let state = fleet([4, 1, 2]).state();
    assert_eq!(violations(&state), 1);
    assert_eq!(blamed(&state), [0]);
    let helpers = state.relations().dependencies.helpers(state.view(), ProcessId(0));
    assert_eq!(helpers, Some(&[ProcessId(1), ProcessId(2)][..]));
}

#[test]
fn a_move_may_neither_arrive_without_a_service_nor_take_away_its_last_process() {
    let state = fleet([0, 1, 2]).state();
    assert_eq!(refused(&state, 0), [4, 5]);
    assert_eq!(refused(&state, 1), [2, 3, 4, 5]);
    // Nothing relies on process 2, which only conflicts with process 1.
    assert_eq!(refused(&state, 2), [1]);
}

#[test]
fn an_unplaced_process_needs_nothing_and_provides_nothing() {
    assert!(fleet([NOWHERE, 1, 2]).state().is_valid());
    assert!(!fleet([0, NOWHERE, 2]).state().is_valid());
}

#[test]
fn a_repeated_dependency_counts_once_and_one_on_itself_never() {
    let state = fleet([4, 1, 2]).dependency(0, 1).dependency(0, 0).state();
    assert_eq!(violations(&state), 1);
}

#[test]
fn a_dependency_on_a_service_without_processes_is_impossible() {
    fleet([0, 1, 2]).dependency(0, 2).assert_impossible("{service 2}, which has no process");
}
