use crate::model::Availability;
use crate::testing::{Fleet, NOWHERE, blamed, refused, violations};

#[test]
fn each_process_above_the_limit_is_a_violation() {
    let fleet = Fleet::roomy(4, &[0, 0, 0, 1, 0]).service(&[0, 1, 2, 3]);
    assert_eq!(violations(&fleet.state()), 2);
    assert_eq!(blamed(&fleet.state()), [0, 1, 2]);
    assert_eq!(violations(&fleet.moved_to(&[0, 0, 2, 1, 0])), 1);
    assert_eq!(violations(&fleet.moved_to(&[0, 3, 2, 1, 0])), 0);
    assert_eq!(violations(&fleet.max_per_machine(0, 3).state()), 0);
}

#[test]
fn only_a_machine_at_the_limit_refuses() {
    let fleet = Fleet::roomy(4, &[0, 1, 1, 2]).service(&[0, 1, 2, 3]);
    assert_eq!(refused(&fleet.state(), 0), [1, 2]);
    assert_eq!(refused(&fleet.max_per_machine(0, 2).state(), 0), [1]);
}

#[test]
fn unplaced_processes_do_not_conflict() {
    assert!(Fleet::roomy(1, &[0, NOWHERE, NOWHERE]).service(&[0, 1, 2]).state().is_valid());
}

#[test]
fn a_service_needs_enough_machines_and_no_pins_on_one() {
    let fleet = Fleet::roomy(3, &[0, 0, 1]).service(&[0, 1, 2]);
    assert_eq!(fleet.impossibility(), None);
    fleet.clone().availability(2, Availability::Down).assert_impossible("only 2 machines");
    fleet.pinned(0).pinned(1).assert_impossible("they are pinned to machine {machine 0}");
}
