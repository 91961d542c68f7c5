use super::{Exposure, Failover, Failure, Scene};
use crate::model::Availability::{Cordoned, Down};
use crate::model::{
    Availability, Goal, Group, GroupKind, MachineId, Minimum, NO_DOMAIN, ProcessId, Protection,
};
use crate::testing::groups::{apart, at_most, near, skew};
use crate::testing::{Fleet, Seeded, every_choice, machine_ids, machine_numbers};

const PACK: Goal = Goal::Pack { load_factor: 1, running_factor: 1 };

fn failover(fleet: &Fleet) -> Failover {
    let mut fleet = fleet.clone();
    fleet.model.policy.survives = true;
    Failover::of(&fleet.instance(), &machine_ids(&fleet.homes))
}

fn failure_of_first_machine(fleet: &Fleet) -> Failure {
    Scene::new(&fleet.instance(), &machine_ids(&fleet.homes)).fail(&[MachineId(0)])
}

/// Where all processes run once those of a failure have restarted. An excused one has not moved.
fn after(fleet: &Fleet, failure: &Failure) -> Vec<u32> {
    let mut assignment = fleet.homes.clone();
    for (process, to) in &failure.restarts {
        assignment[process.index()] = to.0;
    }
    assignment
}

/// The assignment after machine 0 has failed, or nothing if a process is stranded for certain.
fn restarted(fleet: &Fleet) -> Option<Vec<u32>> {
    let failure = failure_of_first_machine(fleet);
    assert_eq!(failure.is_hopeless, !failure.stranded.is_empty());
    failure.stranded.is_empty().then(|| after(fleet, &failure))
}

#[test]
fn the_only_packing_is_found_where_the_largest_first_fails() {
    // The 5 fits on the roomier machine too, but then one of the others has no place.
    let fleet = Fleet::new(&[[11], [6], [5]], &[[5], [3], [3]], &[0, 0, 0]);
    assert_eq!(restarted(&fleet), Some(vec![2, 1, 1]));
}

#[test]
fn room_in_total_is_not_enough() {
    let fleet = Fleet::new(&[[6], [6], [6]], &[[4], [3], [4]], &[0, 1, 2]);
    let failure = failure_of_first_machine(&fleet);
    assert_eq!(failure.stranded, [ProcessId(0)]);
    assert!(failure.is_hopeless);
    assert_eq!(failure.near_misses, [(MachineId(1), vec![1]), (MachineId(2), vec![2])]);
}

#[test]
fn a_search_that_runs_out_of_steps_does_not_call_a_failure_hopeless() {
    let fleet = Fleet::new(&[[9], [5], [5]], &[[3], [3], [3]], &[0, 0, 0]);
    assert_eq!(restarted(&fleet), None);
    let mut scene = Scene::new(&fleet.instance(), &machine_ids(&fleet.homes));
    scene.steps_left = 0;
    let failure = scene.fail(&[MachineId(0)]);
    assert_eq!(failure.stranded.len(), 1);
    assert!(!failure.is_hopeless);
}

#[test]
fn daemons_and_what_no_other_machine_could_hold_are_excused() {
    let fleet = Fleet::new(&[[20], [5]], &[[1], [6], [1], [2]], &[0, 0, 0, 0]);
    assert_eq!(restarted(&fleet.daemon(0).allowed(2, &[0])), Some(vec![0, 0, 0, 1]));
}

#[test]
fn a_daemon_in_the_way_excuses_a_process_and_any_other_process_does_not() {
    let fleet = Fleet::new(&[[5], [5]], &[[4], [2]], &[0, 1]);
    assert_eq!(restarted(&fleet), None);
    assert_eq!(restarted(&fleet.daemon(1)), Some(vec![0, 1]));
}

#[test]
fn a_cordoned_machine_takes_no_restart_and_one_that_is_down_is_no_machine() {
    assert_eq!(restarted(&Fleet::roomy(2, &[0]).availability(1, Cordoned)), None);
    assert_eq!(restarted(&Fleet::roomy(2, &[0]).availability(1, Down)), Some(vec![0]));
}

#[test]
fn a_pinned_process_restarts_like_any_other() {
    assert_eq!(restarted(&Fleet::roomy(2, &[0]).pinned(0)), Some(vec![1]));
}

#[test]
fn each_rule_binds_a_restart() {
    // Left alone, process 0 would restart on machine 1, which has the most room.
    let fleet = || Fleet::new(&[[9], [9], [5], [5]], &[[1], [1], [1]], &[0, 3, 2]);
    let host = |fleet: Fleet| restarted(&fleet).unwrap()[0];
    assert_eq!(host(fleet()), 1);
    assert_eq!(host(fleet().allowed(0, &[0, 2])), 2);
    assert_eq!(host(fleet().allowed(0, &[0, 2, 3]).service(&[0, 2])), 3);
    assert_eq!(host(fleet().locations(&[0, 1, 2, 1]).service(&[0, 1]).spread(0, 2)), 2);
    assert_eq!(host(fleet().neighborhoods(&[0, 1, 1, 0]).dependency(0, 1)), 3);
    assert_eq!(host(fleet().zones(&[0, 1, 2, 1]).group(apart(&[0], &[1]).by_zone())), 2);
    assert_eq!(host(fleet().zones(&[0, 1, 1, 0]).group(near(&[0], &[1]).by_zone())), 3);
}

#[test]
fn a_together_set_restarts_on_one_machine() {
    let fleet = Fleet::new(&[[6], [6], [6]], &[[2], [2], [3], [3]], &[0, 0, 1, 2]);
    assert!(restarted(&fleet).is_some());
    assert_eq!(restarted(&fleet.together(&[0, 1])), None);
}

#[test]
fn processes_that_depend_on_each_other_restart_in_one_neighborhood() {
    let fleet = Fleet::new(&[[2], [1], [1], [1]], &[[1], [1]], &[0, 0])
        .neighborhoods(&[0, 1, 2, 2])
        .dependency(0, 1)
        .dependency(1, 0);
    let mut hosts = restarted(&fleet).unwrap();
    hosts.sort_unstable();
    assert_eq!(hosts, [2, 3]);
}

#[test]
fn only_a_strict_or_an_enforced_group_binds_a_restart() {
    let survives = |group: Group| restarted(&Fleet::roomy(2, &[0, 1]).group(group)).is_some();
    assert!(!survives(at_most(1, &[0, 1])));
    assert!(!survives(at_most(1, &[0, 1]).not_strict().enforced()));
    assert!(survives(at_most(1, &[0, 1]).not_strict()));
}

#[test]
fn a_failed_machine_drops_out_of_a_skew_only_if_it_was_a_whole_domain() {
    let group = skew(1, &[0, 1]);
    let two_machines = || Fleet::roomy(2, &[0, 1]);
    assert_eq!(restarted(&two_machines().group(group.clone())), Some(vec![1, 1]));
    assert_eq!(restarted(&two_machines().group(group.clone().counting_closed())), None);
    // The failed machine's zone has another machine, which is full.
    let zones = Fleet::new(&[[9], [0], [9]], &[[1], [1]], &[0, 2]).zones(&[0, 0, 1]);
    assert_eq!(restarted(&zones.group(group.by_zone())), None);
}

#[test]
fn each_component_is_judged_by_itself_and_reported_in_the_fleets_numbers() {
    let fleet = Fleet::new(&[[5]; 4], &[[3], [3], [3]], &[0, 2, 3])
        .allowed(0, &[0, 2])
        .allowed(1, &[0, 2])
        .allowed(2, &[1, 3]);
    assert_eq!(fleet.instance().components().len(), 2);
    let found = failover(&fleet);
    assert_eq!(
        found.exposed().map(|(machine, _)| machine).collect::<Vec<_>>(),
        machine_ids(&[0, 2])
    );
    assert_eq!(found.failures[2].restarts, [(ProcessId(2), MachineId(1))]);
}

#[test]
fn pack_keeps_the_cheapest_spare_and_only_if_it_is_needed() {
    let spares = |size| {
        let mut fleet = Fleet::new(&[[5]; 4], &[[size], [size]], &[0, 1]).goal(PACK);
        fleet.model.policy.running_cost = vec![1, 1, 3, 2];
        machine_numbers(&failover(&fleet).spares)
    };
    assert_eq!(spares(2), []);
    assert_eq!(spares(3), [3]);
}

#[test]
fn a_minimum_keeps_the_cheapest_empty_machines() {
    let mut fleet = Fleet::roomy(4, &[0, 1]).goal(PACK);
    fleet.model.policy.running_cost = vec![1, 1, 3, 2];
    let mut voters = |machines: &[u32], count| {
        fleet.model.policy.minimums = vec![Minimum { machines: machine_ids(machines), count }];
        machine_numbers(&failover(&fleet).voters)
    };
    assert_eq!(voters(&[0, 1, 2, 3], 2), []);
    assert_eq!(voters(&[0, 1, 2, 3], 3), [3]);
    assert_eq!(voters(&[1, 2], 2), [2]);
    assert_eq!(voters(&[2, 3], 5), [3, 2]);
}

#[test]
fn a_process_that_is_not_restartable_needs_no_room() {
    let mut fleet = Fleet::new(&[[10], [10]], &[[6], [3], [6]], &[0, 0, 1]);
    assert_eq!(restarted(&fleet), None);
    fleet.model.policy.restartable = vec![false, true, true];
    assert_eq!(restarted(&fleet), Some(vec![0, 1, 1]));
}

#[test]
fn a_restart_may_exceed_a_resource_that_does_not_limit_it() {
    let mut fleet = Fleet::new(&[[10, 10], [10, 10]], &[[6, 4], [6, 4]], &[0, 1]);
    fleet.model.policy.limits_restarts = vec![true, false];
    assert_eq!(restarted(&fleet), None);
    fleet.model.policy.limits_restarts = vec![false, true];
    assert_eq!(restarted(&fleet), Some(vec![1, 1]));
}

#[test]
fn a_restart_keeps_within_the_real_capacity() {
    let mut fleet = Fleet::new(&[[15], [15]], &[[6], [6]], &[0, 1]);
    assert_eq!(restarted(&fleet), Some(vec![1, 1]));
    fleet.model.policy.real_capacity = vec![10, 10];
    assert_eq!(restarted(&fleet), None);
}

fn is_excused(fleet: &Fleet, process: usize, failed: &[u32]) -> bool {
    let policy = &fleet.model.policy;
    let mates = fleet.with_mates(process);
    let could_hold = |machine: u32| {
        let is_daemon_there =
            |&other: &usize| policy.daemon[other] && fleet.homes[other] == machine;
        let fits = |resource| {
            let residents = (0..fleet.homes.len()).filter(is_daemon_there).chain(mates.clone());
            let used: i64 = residents.map(|resident| fleet.requirement(resident, resource)).sum();
            used <= fleet.capacity(machine, resource)
        };
        !failed.contains(&machine)
            && policy.availability[machine as usize] != Availability::Down
            && mates.iter().all(|&mate| fleet.is_allowed(mate, machine))
            && fleet.resources().all(fits)
    };
    mates.iter().any(|&mate| policy.daemon[mate]) || !fleet.machines().any(could_hold)
}

/// Every assignment that the restarts after a failure may lead to.
fn ways_to_restart(fleet: &Fleet, failed: &[u32]) -> Vec<Vec<u32>> {
    let options = |(process, &home): (usize, &u32)| {
        if !failed.contains(&home) || is_excused(fleet, process, failed) {
            return vec![home];
        }
        let takes =
            |&to: &u32| !failed.contains(&to) && fleet.is_open(to) && fleet.is_allowed(process, to);
        fleet.machines().filter(takes).collect()
    };
    let keeps_the_rules = |assignment: &Vec<u32>| {
        let keeps = |group: &Group| {
            (!group.is_strict || fleet.shortfall(group, assignment) == 0)
                && !fleet.platform_refuses(group, assignment)
        };
        fleet.keeps_capacity(assignment)
            && fleet.keeps_services_and_mates(assignment)
            && fleet.groups().iter().all(keeps)
    };
    let options: Vec<_> = fleet.homes.iter().enumerate().map(options).collect();
    every_choice(&options).into_iter().filter(keeps_the_rules).collect()
}

#[test]
fn restarts_are_found_exactly_where_brute_force_finds_some() {
    let mut survived = 0;
    let mut hopeless = 0;
    for seed in 0..2000 {
        let mut fleet = Seeded::new(seed).valid_fleet();
        // Brute force does not know that a skew may drop the failed machine.
        for group in &mut fleet.model.policy.groups.groups {
            group.counts_closed = true;
        }
        if !fleet.is_valid(&fleet.homes) {
            continue;
        }
        for failure in failover(&fleet).failures {
            let ways = ways_to_restart(&fleet, &[failure.machines[0].0]);
            let case = format!("seed {seed}: {failure:?}, against {ways:?}");
            if failure.stranded.is_empty() {
                assert!(ways.contains(&after(&fleet, &failure)), "{case}");
                survived += 1;
            } else {
                assert!(ways.is_empty() && failure.is_hopeless, "{case}");
                hopeless += 1;
            }
        }
    }
    assert!(survived > 1000 && hopeless > 1000, "{survived} survived and {hopeless} did not");
}

/// All machines are one cluster, and each has its domain.
fn protected(mut fleet: Fleet, count: u32, domains: &[u32]) -> Fleet {
    let domain = |machine: u32| domains.get(machine as usize).copied().unwrap_or(NO_DOMAIN);
    let protection = |machine| Protection { cluster: 0, count, domain: domain(machine) };
    fleet.model.policy.protections = fleet.machines().map(protection).collect();
    fleet
}

#[test]
fn the_same_holds_where_two_machines_or_a_domain_fail() {
    let mut counts = [0, 0];
    for seed in 0..1000 {
        let mut fleet = Seeded::new(seed).valid_fleet();
        // Brute force does not know that an enforced rule may bind a process to its domain.
        for group in &mut fleet.model.policy.groups.groups {
            group.counts_closed = true;
            group.is_enforced &= !matches!(group.kind, GroupKind::AtMost | GroupKind::Skew);
        }
        if !fleet.is_valid(&fleet.homes) {
            continue;
        }
        let fleet =
            if seed % 2 == 0 { protected(fleet, 2, &[]) } else { protected(fleet, 1, &[0, 1, 0]) };
        for failure in failover(&fleet).failures.iter().filter(|each| each.machines.len() > 1) {
            let ways = ways_to_restart(&fleet, &machine_numbers(&failure.machines));
            let is_right = if failure.stranded.is_empty() {
                ways.contains(&after(&fleet, failure))
            } else {
                ways.is_empty() && failure.is_hopeless
            };
            assert!(is_right, "seed {seed}: {failure:?}, against {ways:?}");
            counts[usize::from(ways.is_empty())] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?} survived and did not");
}

#[test]
fn a_machine_is_exposed_with_others_where_only_two_failures_strand_a_process() {
    let fleet = Fleet::new(&[[10]; 3], &[[4], [4], [4]], &[0, 1, 2]);
    assert_eq!(failover(&fleet).exposure, [Exposure::Safe; 3]);
    assert_eq!(failover(&protected(fleet, 2, &[])).exposure, [Exposure::WithOthers; 3]);
}

#[test]
fn shelters_stand_for_the_pairs_of_a_roomy_fleet() {
    let homes: Vec<_> = (0..40).collect();
    let found = failover(&protected(Fleet::new(&[[10]; 40], &[[4]; 40], &homes), 2, &[]));
    assert_eq!((found.failures.len(), found.exposed().count()), (40, 0));
    assert_eq!(found.shelters.iter().map(Vec::len).collect::<Vec<_>>(), [40; 3]);
}

#[test]
fn spares_fill_up_the_smallest_domain() {
    let fleet = Fleet::new(&[[10]; 6], &[[8], [8]], &[0, 1]).goal(PACK);
    let found = failover(&protected(fleet, 1, &[0, 0, 0, 1, 1, 1]));
    assert_eq!(machine_numbers(&found.spares), [3, 4]);
}

#[test]
fn one_larger_spare_is_kept_where_two_small_ones_cost_more() {
    let mut fleet = Fleet::new(&[[10], [5], [5], [10]], &[[5], [5]], &[0, 0]).goal(PACK);
    fleet.model.policy.running_cost = vec![1, 2, 2, 3];
    assert_eq!(machine_numbers(&failover(&fleet).spares), [3]);
}
