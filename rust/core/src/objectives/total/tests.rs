use std::sync::Arc;

use crate::model::{Curve, Goal, MoveWeights, NO_DOMAIN, Pair, Point, Tariff, Traffic};
use crate::objectives::Cost;
use crate::search::{Best, Budget, Limits, Settings, VectorPath, solve};
use crate::testing::{Fleet, NOWHERE, Seeded, every_choice, machine_numbers};

fn curve(points: &[(i64, i64)]) -> Curve {
    Curve(points.iter().map(|&(share, value)| Point { share, value }).collect())
}

/// It adds nothing up to half the capacity, and three running costs at all of it.
fn congestion() -> Curve {
    curve(&[(0, 0), (500_000, 0), (1_000_000, 3_000_000)])
}

/// Each machine costs `price`, and a move costs 1. The pairs count by the fleet's zones.
fn charged(fleet: Fleet, price: u64, curve: Curve, pairs: &[([u32; 2], u64)]) -> Fleet {
    let pair = |&(services, weight)| Pair { services, weight, scope: 1 };
    let tariff = Tariff {
        running_prices: vec![price; fleet.model.machine_count()],
        curves: vec![curve],
        traffic: Traffic {
            pairs: pairs.iter().map(pair).collect(),
            scopes: fleet.model.policy.groups.scopes.clone(),
        },
        move_weights: MoveWeights { process: 1, service: 0, machine: 0 },
    };
    fleet.goal(Goal::Cost(Arc::new(tariff)))
}

/// The cost that the search reaches without trying every assignment.
fn searched(fleet: &Fleet, threads: usize, evaluations: u64) -> Cost {
    let state = fleet.state();
    let settings = Settings {
        seed: 1,
        threads,
        path: VectorPath::available()[0],
        most_enumerated: 0,
        descends: false,
        may_end_early: false,
        limits: Limits::none(state.instance()),
    };
    let best = Arc::new(Best::default());
    solve(state, &settings, &Budget::new(None, Some(evaluations)), &best).unwrap();
    let solution = best.solution().unwrap();
    let assignment = machine_numbers(&solution.assignment);
    assert!(fleet.is_valid(&assignment));
    assert_eq!(fleet.cost(&assignment).total(), solution.rank.cost);
    fleet.cost(&assignment)
}

#[test]
fn a_curve_is_rounded_down_and_keeps_its_last_slope() {
    let falling = curve(&[(0, 0), (500_000, -100_000), (600_000, 0)]);
    assert_eq!(falling.value(1, 3), -66_667);
    assert_eq!(falling.value(2, 3), 66_666);
    assert_eq!(falling.value(6, 3), 1_400_000);
    assert_eq!(falling.value(5, 0), 0);
}

#[test]
fn only_a_machine_in_use_pays_for_its_curve_and_daemons_add_to_it() {
    let fleet = Fleet::new(&[[10], [10]], &[[4], [3], [9]], &[0, 0, 1]).daemon(1).daemon(2);
    let cost = charged(fleet, 1000, congestion(), &[]).state().cost();
    assert_eq!(cost, Cost { running: 1000, curves: 1200, ..Cost::default() });
}

#[test]
fn a_pair_pays_for_the_share_that_no_domain_has_of_both() {
    let fleet = Fleet::roomy(4, &[0, 1, 2, 0, 3]).service(&[0, 1, 2]).service(&[3, 4]);
    let fleet = charged(fleet.zones(&[0, 0, 1, NO_DOMAIN]), 0, Curve::default(), &[([0, 3], 100)]);
    assert_eq!(fleet.state().cost().traffic, 50);
    assert_eq!(fleet.moved_to(&[0, 1, 2, 0, 2]).cost().traffic, 16);
    assert_eq!(fleet.moved_to(&[3, NOWHERE, 3, 3, NOWHERE]).cost().traffic, 100);
}

#[test]
fn traffic_ties_components_only_where_they_share_a_domain() {
    let ties = |zones: &[u32]| {
        let fleet = Fleet::roomy(4, &[0, 2]).allowed(0, &[0, 1]).allowed(1, &[2, 3]).zones(zones);
        let instance = charged(fleet, 0, Curve::default(), &[([0, 1], 100)]).instance();
        instance.policy.goal.tariff().unwrap().traffic.ties_components(&instance)
    };
    assert!(ties(&[0, 1, 1, 2]));
    assert!(!ties(&[0, 0, 1, 1]));
}

/// Fleets this tiny are enumerated in a real run. A short search makes only a few anneals, which may
/// all miss an optimum that moves most processes at once. A longer one then has to find it.
#[test]
fn without_enumeration_the_search_finds_what_brute_force_does() {
    let fleets = (0..160).map(|seed| (seed, Seeded::new(seed).valid_fleet()));
    let mut missed = Vec::new();
    let mut tried = 0;
    for (seed, fleet) in fleets.filter(|(_, fleet)| fleet.model.policy.goal.tariff().is_some()) {
        // Mending a rule outranks the cost.
        if fleet.state().shortfall() == crate::rules::Shortfall::default() {
            let all = every_choice(&vec![fleet.machines().collect(); fleet.homes.len()]);
            let valid = all.iter().filter(|assignment| fleet.is_valid(assignment));
            let least = valid.map(|assignment| fleet.cost(assignment).total()).min().unwrap();
            tried += 1;
            let finds_it = |evaluations| searched(&fleet, 1, evaluations).total() == least;
            if !finds_it(100_000) {
                missed.push(seed);
                assert!([500_000, 3_000_000, 10_000_000].into_iter().any(finds_it), "seed {seed}");
            }
        }
    }
    assert!(tried >= 20 && missed.len() <= tried / 5, "missed {missed:?} of {tried}");
}

#[test]
fn the_search_frees_or_opens_machines_until_each_is_at_the_bend_of_its_curve() {
    for machines_at_first in [10, 40] {
        let homes: Vec<_> = (0..200).map(|process| process % machines_at_first).collect();
        let fleet = Fleet::new(&[[20]; 40], &[[1]; 200], &homes);
        let cost = searched(&charged(fleet, 100_000, congestion(), &[]), 1, 1_000_000);
        assert!(cost.running + cost.curves <= 21 * 100_000, "{cost:?}");
    }
}

#[test]
fn threads_bring_scattered_partners_together() {
    // Each chain of four services of two processes fits on a machine, or half of it on each of two.
    let homes: Vec<_> = (0..480).map(|process| process % 90).collect();
    let mut fleet = Fleet::new(&[[8]; 90], &[[1]; 480], &homes);
    for first in (0..480).step_by(2) {
        fleet = fleet.service(&[first, first + 1]).max_per_machine(first, 2);
    }
    let links = (0..480).step_by(2).filter(|first| first % 8 != 6);
    let pairs: Vec<_> = links.map(|first| ([first, first + 2], 10_000)).collect();
    let cost = searched(&charged(fleet, 0, Curve::default(), &pairs), 2, 3_000_000);
    assert!(cost.traffic <= 10_000 * pairs.len() as i128 / 100, "{cost:?}");
}
