use super::Shortfall;
use crate::model::Availability::{Cordoned, Drained, Evacuated};
use crate::model::{Group, MachineId, NO_DOMAIN, ProcessId};
use crate::testing::groups::{apart, at_least, at_most, near, skew};
use crate::testing::{Fleet, NOWHERE, blamed, refused};

/// Four machines, two in each zone.
fn two_zones(homes: &[u32]) -> Fleet {
    Fleet::roomy(4, homes).zones(&[0, 0, 1, 1])
}

fn shortfall(fleet: &Fleet) -> i64 {
    fleet.state().shortfall().rules
}

#[test]
fn at_most_counts_each_further_member_for_more() {
    let group = at_most(1, &[0, 1, 2, 3]);
    assert_eq!(shortfall(&two_zones(&[0, 1, 2, 3]).group(group.clone())), 0);
    assert_eq!(shortfall(&two_zones(&[0, 0, 2, 2]).group(group.clone())), 1 + 1);
    assert_eq!(shortfall(&two_zones(&[0, 0, 0, 0]).group(group.clone())), 1 + 2 + 3);
    assert_eq!(shortfall(&two_zones(&[0, 1, 1, 3]).group(group.by_zone())), 1 + 2);
}

#[test]
fn at_most_blames_the_crowded_and_refuses_a_full_domain() {
    let crowded = two_zones(&[0, 1, 2]).group(at_most(1, &[0, 1, 2]).by_zone());
    assert_eq!(blamed(&crowded.state()), [0, 1]);
    let spread = two_zones(&[0, 2]).group(at_most(1, &[0, 1]).by_zone());
    assert_eq!(refused(&spread.state(), 0), [2, 3]);
}

#[test]
fn a_machine_without_a_domain_or_outside_among_is_not_counted() {
    let fleet = Fleet::roomy(3, &[0, 0, 1, 1]);
    let group = at_most(1, &[0, 1, 2, 3]);
    assert_eq!(shortfall(&fleet.clone().group(group.clone())), 2);
    assert_eq!(shortfall(&fleet.clone().group_among(&[1, 2], group.clone())), 1);
    assert_eq!(shortfall(&fleet.zones(&[NO_DOMAIN, 0, 0]).group(group.by_zone())), 1);
}

#[test]
fn at_least_counts_the_missing_domains_and_an_unplaced_member_as_one() {
    let group = at_least(3, &[0, 1, 2]);
    assert_eq!(shortfall(&two_zones(&[0, 0, 0]).group(group.clone())), 2);
    assert_eq!(shortfall(&two_zones(&[0, 0, NOWHERE]).group(group.clone())), 1);
    assert_eq!(shortfall(&two_zones(&[0, 1, 2]).group(group.clone())), 0);
    assert_eq!(shortfall(&two_zones(&[0, 1, 2]).group(group.by_zone())), 1);
}

#[test]
fn at_least_blames_those_that_share_and_keeps_the_last_of_a_domain() {
    assert_eq!(blamed(&two_zones(&[0, 0, 1]).group(at_least(3, &[0, 1, 2])).state()), [0, 1]);
    let state = two_zones(&[0, 1, 2]).group(at_least(2, &[0, 1, 2]).by_zone()).state();
    assert_eq!(refused(&state, 0), []);
    assert_eq!(refused(&state, 2), [0, 1]);
}

#[test]
fn a_skew_is_measured_from_the_emptiest_domain() {
    let of = |homes: [u32; 5]| shortfall(&Fleet::roomy(3, &homes).group(skew(1, &[0, 1, 2, 3, 4])));
    assert_eq!(of([0, 0, 1, 1, 2]), 0);
    assert_eq!(of([0, 0, 0, 1, 2]), 1);
    assert_eq!(of([0, 0, 0, 1, 1]), (1 + 2) + 1);
}

#[test]
fn a_skew_counts_a_closed_machine_only_if_asked_to() {
    let fleet = Fleet::roomy(3, &[0, 0, 1]).availability(2, Cordoned);
    let group = skew(1, &[0, 1, 2]);
    assert_eq!(shortfall(&fleet.clone().group(group.clone())), 0);
    assert_eq!(shortfall(&fleet.group(group.counting_closed())), 1);
}

#[test]
fn a_skew_counts_the_domains_that_a_member_may_use_unless_it_has_among() {
    let fleet = Fleet::roomy(3, &[0, 0, 1]).allowed(0, &[0]).allowed(1, &[0, 1]).allowed(2, &[1]);
    let group = skew(1, &[0, 1, 2]);
    assert_eq!(shortfall(&fleet.clone().group(group.clone())), 0);
    assert_eq!(shortfall(&fleet.clone().allowed(2, &[1, 2]).group(group.clone())), 1);
    assert_eq!(shortfall(&fleet.group_among(&[0, 1, 2], group)), 1);
}

#[test]
fn apart_counts_pairs_and_no_process_is_its_own_rival() {
    assert_eq!(shortfall(&two_zones(&[0, 0, 0, 1]).group(apart(&[0, 1], &[2, 3]))), 2);
    assert_eq!(shortfall(&two_zones(&[0, 0, 0, 1]).group(apart(&[0, 1], &[2, 3]).by_zone())), 4);
    assert_eq!(shortfall(&two_zones(&[0, 1]).group(apart(&[0, 1], &[0, 1]))), 0);
}

#[test]
fn apart_with_a_limit_lets_each_member_have_so_many_others_beside_it() {
    let one_other = |members, others| Group { limit: 1, ..apart(members, others) };
    let fleet = two_zones(&[0, 0, 1, 1]).group(one_other(&[0], &[1, 2, 3]));
    assert_eq!(refused(&fleet.state(), 0), [1]);
    assert_eq!(refused(&fleet.state(), 2), [0]);
    assert_eq!(fleet.moved_to(&[0, 0, 0, 0]).shortfall().rules, 2);
    assert_eq!(shortfall(&two_zones(&[0, 0]).group(one_other(&[0, 1], &[0, 1]))), 0);
    assert_eq!(fleet.clone().pinned(0).pinned(1).impossibility(), None);
    let crowded = two_zones(&[0, 0, 0]).group(one_other(&[0], &[1, 2]));
    crowded.pinned(0).pinned(1).pinned(2).assert_impossible("are pinned in one place");
}

#[test]
fn apart_binds_both_sides_and_lets_members_share() {
    let state = two_zones(&[0, 1, 2]).group(apart(&[0, 1], &[2])).state();
    assert_eq!(refused(&state, 0), [2]);
    assert_eq!(refused(&state, 2), [0, 1]);
}

#[test]
fn near_counts_the_members_without_another_process_beside_them() {
    assert_eq!(shortfall(&two_zones(&[0, 2, 1]).group(near(&[0, 1], &[2]))), 2);
    assert_eq!(shortfall(&two_zones(&[0, 2, 1]).group(near(&[0, 1], &[2]).by_zone())), 1);
    assert_eq!(shortfall(&two_zones(&[0, 1]).group(near(&[0], &[0, 1]))), 1);
    assert_eq!(shortfall(&two_zones(&[NOWHERE, 1]).group(near(&[0], &[1]))), 0);
}

#[test]
fn a_member_outside_every_domain_is_near_nothing() {
    let fleet = Fleet::roomy(2, &[0, 0]).zones(&[NO_DOMAIN, 0]).group(near(&[0], &[1]).by_zone());
    assert_eq!(shortfall(&fleet), 1);
    assert!(fleet.moved_to(&[1, 1]).is_valid());
}

#[test]
fn near_may_lapse_during_a_plan_only_if_it_is_not_strict() {
    let group = near(&[0], &[1]).by_zone();
    assert_eq!(refused(&two_zones(&[0, 1]).group(group.clone()).state(), 1), [2, 3]);
    assert_eq!(refused(&two_zones(&[0, 1]).group(group.not_strict()).state(), 1), []);
}

#[test]
fn a_group_that_is_not_strict_may_stay_broken_but_not_get_worse() {
    let group = at_most(1, &[0, 1, 2]);
    assert!(!two_zones(&[0, 0, 1]).group(group.clone()).state().is_valid());
    let fleet = two_zones(&[0, 0, 1]).group(group.not_strict());
    assert!(fleet.state().is_valid());
    assert!(fleet.moved_to(&[0, 1, 1]).is_valid());
    assert!(!fleet.moved_to(&[0, 0, 0]).is_valid());
}

#[test]
fn a_mended_group_can_be_kept_so() {
    let mut state = two_zones(&[0, 0]).group(at_most(1, &[0, 1]).not_strict()).moved_to(&[0, 1]);
    state.groups_mut().keep(0);
    state.place(ProcessId(1), MachineId(0));
    assert!(!state.is_valid());
}

#[test]
fn a_group_that_is_not_strict_gives_way_to_a_drain_unless_it_is_enforced() {
    let fleet = Fleet::roomy(2, &[0, 1]).availability(1, Drained);
    let group = at_most(1, &[0, 1]).not_strict();
    assert!(fleet.clone().group(group.clone()).moved_to(&[0, 0]).is_valid());
    assert!(!fleet.group(group.enforced()).moved_to(&[0, 0]).is_valid());
}

#[test]
fn an_enforced_group_tolerates_an_old_breach_and_no_arrival_into_one() {
    for group in [at_most(1, &[0, 1]), skew(1, &[0, 1]), apart(&[0], &[1])] {
        let kind = group.kind;
        let fleet = two_zones(&[0, 0]).group(group.not_strict().enforced());
        assert!(fleet.state().is_valid(), "{kind:?}");
        assert!(!fleet.moved_to(&[1, 1]).is_valid(), "{kind:?}");
    }
    let fleet = two_zones(&[0, 1]).group(near(&[0], &[1]).not_strict().enforced());
    assert!(fleet.moved_to(&[0, 2]).is_valid());
    assert!(!fleet.moved_to(&[2, 1]).is_valid());
}

#[test]
fn an_evacuation_counts_what_is_left_but_for_daemons() {
    let fleet = Fleet::roomy(2, &[0, 0, 0]).daemon(2).availability(0, Evacuated);
    assert_eq!(fleet.state().shortfall(), Shortfall { lingering: 2, rules: 0 });
    assert_eq!(fleet.moved_to(&[1, 0, 0]).shortfall(), Shortfall { lingering: 1, rules: 0 });
    assert!(Shortfall { lingering: 0, rules: 9 } < Shortfall { lingering: 1, rules: 0 });
}

#[test]
fn a_swap_between_zones_is_a_violation_only_while_swaps_are_forbidden() {
    let mut state = two_zones(&[0, 2]).group(at_most(1, &[0, 1]).by_zone()).state();
    let swap = [(ProcessId(0), MachineId(3)), (ProcessId(1), MachineId(1))];
    let within_a_zone = [(ProcessId(0), MachineId(1))];
    state.forbid_swaps(true);
    assert!(state.preview(&within_a_zone, crate::state::State::is_valid));
    state.apply(&swap);
    assert!(!state.is_valid());
    state.forbid_swaps(false);
    assert!(state.is_valid());
}

#[test]
fn each_kind_says_why_it_cannot_be_kept() {
    let three = || two_zones(&[0, 1, 2]);
    three().group(at_most(1, &[0, 1, 2]).by_zone()).assert_impossible("may use take 2");
    three().group(at_least(3, &[0, 1, 2]).by_zone()).assert_impossible("can reach 2");
    three().group(near(&[0], &[0])).assert_impossible("no process for {process 0} to be near");
    let pinned = three().pinned(0).pinned(1).group(apart(&[0], &[1]).by_zone());
    pinned.assert_impossible("{process 0 1} are pinned in one place");
    let one_zone = two_zones(&[0, 1]).availability(2, Drained).availability(3, Drained);
    one_zone.group(skew(1, &[0, 1]).by_zone().counting_closed()).assert_impossible("stays empty");
    assert_eq!(three().group(at_most(1, &[0, 1, 2]).by_zone().not_strict()).impossibility(), None);
}
