use crate::model::Availability::{Cordoned, Down, Drained, Evacuated, Open};
use crate::model::ProcessId;
use crate::testing::{Fleet, NOWHERE, blamed, refused};

#[test]
fn only_an_open_machine_takes_a_new_process() {
    for availability in [Open, Cordoned, Evacuated, Drained, Down] {
        let state = Fleet::roomy(2, &[0]).availability(1, availability).moved_to(&[1]);
        assert_eq!(state.is_valid(), availability == Open, "{availability:?}");
    }
}

#[test]
fn only_daemons_may_stay_on_a_machine_that_is_drained_or_down() {
    for availability in [Drained, Down] {
        let fleet = Fleet::roomy(2, &[0, 0]).daemon(0).availability(0, availability);
        assert_eq!(blamed(&fleet.state()), [1]);
        assert!(fleet.moved_to(&[0, 1]).is_valid());
    }
    for availability in [Cordoned, Evacuated] {
        assert!(Fleet::roomy(2, &[0]).availability(0, availability).state().is_valid());
    }
}

#[test]
fn a_daemon_never_moves() {
    assert!(!Fleet::roomy(2, &[0]).daemon(0).moved_to(&[1]).is_valid());
}

#[test]
fn a_process_has_to_end_on_an_allowed_machine_even_if_it_starts_on_another() {
    let fleet = Fleet::roomy(3, &[0]).allowed(0, &[2]);
    assert_eq!([0, 1, 2].map(|to| fleet.moved_to(&[to]).is_valid()), [false, false, true]);
    assert_eq!(refused(&fleet.state(), 0), [1]);
}

#[test]
fn a_process_may_stay_unplaced_but_not_become_so() {
    let fleet = Fleet::roomy(1, &[0, NOWHERE]);
    assert!(fleet.state().is_valid());
    assert!(!fleet.moved_to(&[NOWHERE, 0]).is_valid());
}

#[test]
fn the_machines_that_refuse_are_counted_by_their_reason() {
    let fleet = Fleet::roomy(5, &[NOWHERE]).allowed(0, &[0, 1]).availability(1, Cordoned);
    let expected = [("cordoned".to_string(), 1), ("not allowed".to_string(), 3)];
    assert_eq!(fleet.state().refusals(ProcessId(0)), expected);
}

#[test]
fn a_drain_is_impossible_with_a_pin_too_few_moves_or_nowhere_to_go() {
    let fleet = Fleet::roomy(2, &[0, 0]).availability(0, Drained);
    let within = |max_moves| fleet.state().impossibility(&[false; 2], max_moves);
    assert_eq!(within(2), None);
    assert!(within(1).unwrap().contains("takes 2 moves, but max_moves is 1"));
    fleet.clone().pinned(1).assert_impossible("{process 1} is pinned to machine {machine 0}");
    fleet.clone().availability(1, Cordoned).assert_impossible("drained, cordoned or down");
    fleet.allowed(1, &[0]).assert_impossible("none of its allowed machines is open");
}
