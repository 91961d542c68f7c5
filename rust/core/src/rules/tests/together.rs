use crate::model::ProcessId;
use crate::testing::{Fleet, NOWHERE, blamed, refused, violations};

#[test]
fn each_machine_of_a_set_beyond_its_first_is_a_violation() {
    let fleet = Fleet::roomy(3, &[0, 1, 2, 0]).together(&[0, 1, 2]);
    assert_eq!(violations(&fleet.state()), 2);
    assert_eq!(blamed(&fleet.state()), [0, 1, 2]);
    assert_eq!(violations(&fleet.moved_to(&[1, 1, 2, 0])), 1);
    assert_eq!(violations(&fleet.moved_to(&[2, 2, 2, 0])), 0);
}

#[test]
fn an_unplaced_member_breaks_nothing_and_may_only_join_the_others() {
    let state = Fleet::roomy(3, &[1, NOWHERE]).together(&[0, 1]).state();
    assert!(state.is_valid());
    assert_eq!(refused(&state, 1), [0, 2]);
}

#[test]
fn a_set_that_is_all_unplaced_may_start_anywhere() {
    let state = Fleet::roomy(3, &[NOWHERE, NOWHERE]).together(&[0, 1]).state();
    assert_eq!(refused(&state, 0), []);
}

#[test]
fn a_set_that_no_machine_can_hold_is_impossible() {
    let too_large = Fleet::new(&[[5], [5]], &[[3], [3]], &[0, 1]).together(&[0, 1]);
    too_large.assert_impossible("no machine can hold it");
    assert_eq!(too_large.instance().oversized_set(), Some((ProcessId(0), true)));

    let pair = Fleet::roomy(2, &[0, 1]).together(&[0, 1]);
    assert_eq!(pair.instance().oversized_set(), None);
    pair.clone().service(&[0, 1]).assert_impossible("than may share a machine");
    let kept_apart = pair.allowed(0, &[0]).allowed(1, &[1]);
    assert_eq!(kept_apart.instance().oversized_set(), Some((ProcessId(0), false)));
}
