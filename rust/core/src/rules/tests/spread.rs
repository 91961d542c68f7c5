use crate::testing::{Fleet, NOWHERE, blamed, refused, violations};

/// One service of three, on machines of which the first three share a location.
fn fleet(homes: [u32; 3], spread: u32) -> Fleet {
    Fleet::roomy(6, &homes).locations(&[7, 7, 7, 8, 8, 9]).service(&[0, 1, 2]).spread(0, spread)
}

#[test]
fn each_missing_location_is_a_violation() {
    let fleet = fleet([0, 1, 2], 3);
    assert_eq!(violations(&fleet.state()), 2);
    assert_eq!(violations(&fleet.moved_to(&[0, 1, 3])), 1);
    assert_eq!(violations(&fleet.moved_to(&[0, 5, 3])), 0);
}

#[test]
fn only_those_that_share_a_location_are_blamed() {
    assert_eq!(blamed(&fleet([0, 1, 3], 3).state()), [0, 1]);
}

#[test]
fn an_unplaced_process_counts_as_a_location_until_it_is_placed() {
    let fleet = fleet([0, 3, NOWHERE], 3);
    assert!(fleet.state().is_valid());
    assert!(!fleet.moved_to(&[0, 3, 1]).is_valid());
    assert_eq!(refused(&fleet.state(), 2), [0, 1, 2, 3, 4]);
}

#[test]
fn the_last_process_of_a_location_may_leave_only_for_a_new_one() {
    let state = fleet([0, 1, 3], 2).state();
    // Machines 0 and 1 would be a conflict as well. Machine 2 is refused for the spread alone.
    assert_eq!(refused(&state, 2), [0, 1, 2]);
    assert_eq!(refused(&state, 0), [1, 3]);
}

#[test]
fn a_spread_above_the_locations_is_impossible() {
    assert_eq!(fleet([0, 1, 2], 3).impossibility(), None);
    fleet([0, 1, 2], 3).locations(&[7, 7, 7, 8, 8, 8]).assert_impossible("can reach 2");
}
