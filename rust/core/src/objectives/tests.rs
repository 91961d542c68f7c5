use super::{Cost, Method};
use crate::model::{Availability, Balance, Goal};
use crate::testing::{Fleet, Seeded};

/// The machines use 8 and 2 of the first resource, and 3 and 6 of the second.
fn fleet() -> Fleet {
    let mut fleet = Fleet::new(&[[10, 10], [10, 10]], &[[5, 1], [3, 2], [2, 6]], &[0, 0, 1]);
    fleet.model.safety_capacity = vec![4, 5, 4, 5];
    fleet.model.load_weight = vec![10, 100];
    fleet
}

#[test]
fn relieve_weighs_the_use_above_each_safety_capacity() {
    assert_eq!(fleet().state().cost(), Cost { load: 4 * 10 + 100, ..Cost::default() });
    assert_eq!(fleet().moved_to(&[0, 1, 1]).cost().load, 10 + 10 + 3 * 100);
}

#[test]
fn a_transient_resource_costs_no_load_on_the_machine_that_was_left() {
    assert_eq!(fleet().transient(0).moved_to(&[0, 1, 1]).cost().load, 10 + 10 + 3 * 100);
}

#[test]
fn a_balance_cost_is_paid_only_where_too_little_of_the_second_resource_is_free() {
    let mut fleet = fleet();
    fleet.model.balance = vec![Balance { first: 0, second: 1, target: 2, weight: 3 }];
    // Machine 0 has 2 and 7 free, which is enough. Machine 1 has 8 and 4.
    assert_eq!(fleet.state().cost().balance, (2 * 8 - 4) * 3);
}

#[test]
fn the_bound_of_relieve_is_the_cost_of_the_fleet_as_one_machine() {
    // The fleet uses 10 of a safe 8, and 9 of a safe 10.
    assert_eq!(fleet().state().lower_bound(), 2 * 10);
}

#[test]
fn the_largest_values_do_not_overflow() {
    let mut fleet = Fleet::new(&[[u32::MAX]], &[[u32::MAX]; 3], &[0; 3]);
    fleet.model.load_weight = vec![u32::MAX];
    assert_eq!(fleet.state().cost().total(), 2 * i128::from(u32::MAX).pow(2));
}

#[test]
fn even_is_the_variance_of_utilisation_weighted_by_capacity() {
    let goal = Goal::Even { weights: vec![6400] };
    let fleet = Fleet::new(&[[8], [24]], &[[6], [2]], &[1, 0]).goal(goal);
    assert_eq!(fleet.state().cost(), Cost::default());
    // The mean is 1/4, so the variance is 1/4 * (3/4)^2 + 3/4 * (1/4)^2 = 3/16.
    assert_eq!(fleet.moved_to(&[0, 0]).cost(), Cost { unevenness: 1200, ..Cost::default() });
}

#[test]
fn even_leaves_out_machines_that_are_closed_or_have_none_of_the_resource() {
    let unevenness = |capacity, availability| {
        let fleet = Fleet::new(&[[8], [capacity]], &[[4]], &[0]).availability(1, availability);
        fleet.goal(Goal::Even { weights: vec![1600] }).state().cost().unevenness
    };
    assert_eq!(unevenness(8, Availability::Cordoned), 1600 / 16);
    assert_eq!(unevenness(8, Availability::Drained), 0);
    assert_eq!(unevenness(0, Availability::Open), 0);
}

#[test]
fn pack_pays_for_the_load_and_for_each_machine_that_runs_more_than_daemons() {
    let mut fleet = fleet().goal(Goal::Pack { load_factor: 1000, running_factor: 10 });
    fleet.model.policy.running_cost = vec![3, 4];
    assert_eq!(fleet.state().cost(), Cost { load: 140_000, running: 70, ..Cost::default() });
    assert_eq!(fleet.state().lower_bound(), 20_000);
    assert_eq!(fleet.state().method(), Method::Pack);
    assert_eq!(fleet.moved_to(&[1, 1, 1]).cost().running, 40);
    assert_eq!(fleet.daemon(2).state().cost().running, 30);
}

#[test]
fn no_assignment_costs_less_than_the_bound() {
    for seed in 0..100 {
        let mut random = Seeded::new(seed);
        let fleet = random.valid_fleet();
        let bound = fleet.state().lower_bound();
        for _ in 0..20 {
            assert!(bound <= fleet.cost(&random.assignment()).of_machines(), "seed {seed}");
        }
    }
}

#[test]
fn the_annealers_estimate_adds_up_to_the_cost_above_the_bound() {
    for seed in 0..200 {
        let mut fleet = Seeded::new(seed).valid_fleet();
        fleet.model.policy.availability.fill(Availability::Open);
        if fleet.model.policy.goal.frees_machines() {
            continue;
        }
        let state = fleet.state();
        let estimate = state.estimate();
        let excess = |machine| estimate.excess(state.instance(), machine, state.usage(machine));
        let estimated: f32 = state.instance().machines().map(excess).sum();
        let exact = fleet.cost(&fleet.homes).of_machines() - state.lower_bound();
        // The exact cost of `even` is rounded down for each of the two resources.
        assert!((estimated - exact as f32).abs() < 2.1, "seed {seed}: {estimated} for {exact}");
    }
}
