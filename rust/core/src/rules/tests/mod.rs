//! Each rule has a file of cases that are worked out by hand. Here, all of them together are
//! compared with brute force.

mod capacity;
mod conflict;
mod dependency;
mod placement;
mod spread;
mod together;

use super::tally::Tally;
use crate::model::ServiceId;
use crate::testing::{NOWHERE, Seeded, every_choice, refused};

#[test]
fn a_first_move_is_refused_exactly_if_it_would_break_a_strict_rule() {
    for seed in 0..1000 {
        let mut fleet = Seeded::new(seed).valid_fleet();
        fleet.model.policy.groups.groups.retain(|group| group.is_strict && !group.is_enforced);
        let state = fleet.state();
        for process in (0..fleet.homes.len()).filter(|&process| !fleet.model.policy.daemon[process])
        {
            let breaks_a_rule = |&to: &u32| {
                let mut assignment = fleet.homes.clone();
                assignment[process] = to;
                !fleet.is_valid(&assignment)
            };
            let expected: Vec<_> = fleet.machines().filter(breaks_a_rule).collect();
            assert_eq!(refused(&state, process as u32), expected, "seed {seed}, process {process}");
        }
    }
}

#[test]
fn what_is_called_impossible_has_no_valid_assignment() {
    let mut impossible = 0;
    for seed in 0..600 {
        let mut random = Seeded::new(seed);
        let fleet = random.fleet().pinned(random.process()).pinned(random.process());
        let Some(reason) = fleet.impossibility() else { continue };
        impossible += 1;
        let options = |(process, &home): (usize, &u32)| {
            if fleet.model.policy.pinned[process] {
                vec![home]
            } else if home == NOWHERE {
                fleet.machines().chain([NOWHERE]).collect()
            } else {
                fleet.machines().collect()
            }
        };
        let options: Vec<_> = fleet.homes.iter().enumerate().map(options).collect();
        let valid = every_choice(&options).into_iter().find(|choice| fleet.is_valid(choice));
        assert_eq!(valid, None, "seed {seed}: {reason}");
    }
    assert!(impossible > 50, "only {impossible} fleets were put to the test");
}

#[test]
fn a_tally_counts_alike_in_a_row_and_in_its_hash_table() {
    // Among 1000 places, a service of 1000 processes gets a row and one of two does not.
    let mut tally: Tally = Tally::new(1000, [1000, 2].into_iter());
    for service in [ServiceId(0), ServiceId(1)] {
        assert!(tally.enter(service, 999));
        assert!(!tally.enter(service, 999));
        assert_eq!([tally.get(service, 998), tally.get(service, 999)], [0, 2]);
        assert!(!tally.leave(service, 999));
        assert!(tally.leave(service, 999));
        assert_eq!(tally.get(service, 999), 0);
    }
}
