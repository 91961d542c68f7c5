//! These run with debug assertions, under which the search checks each estimate against the exact
//! cost, and that parts annealed side by side fit together.

use std::sync::Arc;

use machreassign_core::model::{
    Allowed, Availability, Balance, Curve, Goal, Group, GroupKind, GroupList, Instance, MachineId,
    Model, MoveMatrix, MoveWeights, Pair, Point, Policy, ProcessId, Tariff, Traffic,
};
use machreassign_core::search::{
    Best, Budget, Limits, Settings, Solution, StopReason, VectorPath, solve,
};
use machreassign_core::state::State;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A valid fleet whose spread and dependencies leave next to no slack.
fn fleet(seed: u64, machines: u32, resources: usize, largest: u32) -> (Model, Vec<MachineId>) {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut numbers = |count: usize, below: u32| -> Vec<u32> {
        (0..count).map(|_| random.random_range(0..below)).collect()
    };
    let (count, services) = (machines as usize, machines);
    let shifts = numbers(count, machines);
    let original: Vec<_> = (0..3 * services)
        .map(|process| MachineId((shifts[process as usize / 3] + process % 3) % machines))
        .collect();
    let (location, neighborhood) = (numbers(count, 5), numbers(count, 4));
    let places = |service: u32, of: &[u32]| {
        original[3 * service as usize..][..3]
            .iter()
            .fold(0_u32, |set, on| set | 1 << of[on.index()])
    };
    let mut dependencies = numbers(12 * count, services).as_chunks::<2>().0.to_vec();
    dependencies.retain(|&[service, needed]| {
        places(service, &neighborhood) & !places(needed, &neighborhood) == 0
    });
    let requirement = numbers(3 * count * resources, largest / 32);
    let mut capacity = numbers(count * resources, largest / 8);
    for (cell, amount) in requirement.iter().enumerate() {
        capacity[original[cell / resources].index() * resources + cell % resources] += amount;
    }
    let model = Model {
        transient: (0..resources).map(|resource| resource == 1).collect(),
        load_weight: numbers(resources, largest),
        safety_capacity: capacity.iter().map(|capacity| capacity / 2).collect(),
        machine_move_cost: MoveMatrix::from_rows(count, |_, row| {
            row.copy_from_slice(&numbers(count, 3));
            Ok::<_, ()>(())
        })
        .unwrap(),
        spread_min: (0..services).map(|service| places(service, &location).count_ones()).collect(),
        service: (0..3 * services).map(|process| process / 3).collect(),
        process_move_cost: numbers(3 * count, 5),
        balance: vec![Balance {
            first: 0,
            second: 1,
            target: numbers(1, largest / 500)[0],
            weight: 1,
        }],
        process_move_weight: 1,
        service_move_weight: 10,
        machine_move_weight: 2,
        capacity,
        requirement,
        dependencies,
        location,
        neighborhood,
        policy: Policy::default(),
    };
    (model, original)
}

/// Overlapping groups of every kind, over machines and over zones. Many are broken at first.
fn groups(processes: u32, machines: u32) -> GroupList {
    use GroupKind::{Apart, AtLeast, AtMost, Near, Skew};
    let group = |number: u32| {
        let some =
            |from: u32| (0..4).map(|index| ProcessId((from + 37 * index) % processes)).collect();
        let (kind, limit) =
            [(AtMost, 2), (AtLeast, 3), (Skew, 1), (Apart, 0), (Near, 0)][number as usize % 5];
        let (scope, is_strict) =
            (number as usize / 5 % 2, number.is_multiple_of(3) && kind != Near);
        Group {
            kind,
            limit,
            members: some(7 * number),
            others: if limit == 0 { some(7 * number + 3) } else { Vec::new() },
            scope,
            among: None,
            counts_closed: false,
            is_strict,
            is_enforced: number % 3 == 1 && kind != Near,
        }
    };
    let scopes = [machines, 6].map(|count| (0..machines).map(|machine| machine % count).collect());
    GroupList {
        groups: (0..30).map(group).collect(),
        scopes: scopes.into(),
        machine_sets: Vec::new(),
    }
}

/// A fleet with every rule of an operator's, and room for what its drained machine runs.
fn operated(seed: u64, goal: Goal) -> Arc<Instance> {
    let (mut model, mut original) = fleet(seed, 120, 2, 1000);
    let (machines, processes) = (model.machine_count(), original.len());
    model.balance.clear();
    model.transient.fill(false);
    model.capacity.iter_mut().for_each(|capacity| *capacity += 60);
    model.safety_capacity = model.capacity.iter().map(|capacity| capacity * 3 / 4).collect();
    model.dependencies.truncate(5);
    model.spread_min.iter_mut().for_each(|least| *least = 2.min(*least));
    original[processes - 1] = MachineId::NOWHERE;
    let state = |machine| match machine {
        0 => Availability::Drained,
        1 | 2 => Availability::Cordoned,
        _ => Availability::Open,
    };
    let odd = (1..machines as u32).step_by(2).map(MachineId).collect();
    let set_of =
        (0..processes).map(|process| if process % 20 == 7 { 0 } else { u32::MAX }).collect();
    model.policy = Policy {
        goal,
        running_cost: (0..machines as u32).map(|machine| 1 + machine % 3).collect(),
        availability: (0..machines).map(state).collect(),
        daemon: (0..processes).map(|process| process % 60 == 11).collect(),
        together: (0..processes as u32)
            .map(
                |process| {
                    if process % 30 == 2 || process % 30 == 3 { process / 30 } else { u32::MAX }
                },
            )
            .collect(),
        max_per_machine: (0..model.spread_min.len() as u32)
            .map(|service| 1 + service % 2)
            .collect(),
        allowed: Allowed::new(set_of, vec![vec![0]], vec![odd], machines).unwrap(),
        groups: groups(processes as u32, machines as u32),
        ..Policy::default()
    };
    Arc::new(Instance::new(model, original).unwrap())
}

fn settings(threads: usize, path: VectorPath, limits: Limits) -> Settings {
    Settings {
        seed: 1,
        threads,
        path,
        most_enumerated: 0,
        descends: false,
        may_end_early: false,
        limits,
    }
}

/// The goal `cost` for such a fleet, with a curve and with traffic by machine and by zone.
fn cost_goal() -> Goal {
    let point = |(share, value)| Point { share, value };
    let curve = Curve([(0, 0), (600_000, 100_000), (1_000_000, 900_000)].map(point).into());
    let pair = |service: u32| Pair {
        services: [service, (7 * service + 1) % 120],
        weight: u64::from(service % 9) * 500_000,
        scope: service as usize % 2,
    };
    Goal::Cost(Arc::new(Tariff {
        running_prices: (0..120).map(|machine| (1 + machine % 3) * 1_000_000).collect(),
        curves: vec![curve, Curve::default()],
        traffic: Traffic { pairs: (0..120).map(pair).collect(), scopes: groups(360, 120).scopes },
        move_weights: MoveWeights { process: 1000, service: 10_000, machine: 2000 },
    }))
}

fn search(instance: &Arc<Instance>, threads: usize, path: VectorPath, limits: Limits) -> Solution {
    let (settings, best) = (settings(threads, path, limits), Arc::<Best>::default());
    solve(State::new(instance.clone()), &settings, &Budget::new(None, Some(300_000)), &best)
        .unwrap();
    best.solution().unwrap()
}

#[test]
fn a_stop_ends_every_stage_of_a_run_that_would_never_end() {
    let pack = Goal::Pack { load_factor: 1 << 40, running_factor: 1 << 20 };
    for goal in [Goal::Relieve, Goal::Even { weights: vec![1 << 30; 2] }, pack] {
        for (seed, moment) in (0..).zip([0, 100, 1000, 10_000, 100_000, 1_000_000]) {
            let instance = operated(seed, goal.clone());
            let limits = Limits { live: seed % 2 == 0, ..Limits::none(&instance) };
            let settings = settings(2, VectorPath::available()[0], limits);
            let (budget, best) = (Budget::new(None, Some(u64::MAX)), Arc::default());
            std::thread::scope(|scope| {
                let run = scope.spawn(|| solve(State::new(instance), &settings, &budget, &best));
                while budget.evaluations() < moment && !run.is_finished() {
                    std::thread::yield_now();
                }
                budget.stop();
                let at_the_stop = budget.evaluations();
                assert_eq!(run.join().unwrap().unwrap().reason, StopReason::Stopped);
                assert!(budget.evaluations() - at_the_stop < 200_000);
            });
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_path_finds_the_same_valid_improvement_at_every_width_and_scale(
        seed: u64,
        threads in 1..6_usize,
        resources in prop::sample::select(&[2, 6, 12, 20, 40]),
        largest in prop::sample::select(&[1000, u32::MAX]),
    ) {
        let (model, original) = fleet(seed, 200, resources, largest);
        let instance = Arc::new(Instance::new(model, original).unwrap());
        let found: Vec<_> = VectorPath::available().into_iter().map(|path| search(&instance, threads, path, Limits::none(&instance))).collect();
        prop_assert!(found.iter().all(|solution| solution.assignment == found[0].assignment));
        let mut state = State::new(instance);
        prop_assert!(found[0].rank.cost < state.cost().total());
        state.assign(&found[0].assignment);
        prop_assert!(state.is_valid());
        prop_assert_eq!(state.cost().total(), found[0].rank.cost);
    }

    #[test]
    fn every_goal_repairs_a_fleet_with_every_rule_and_keeps_the_limits(
        seed: u64,
        threads in 1..4_usize,
        goal in prop::sample::select(vec![
            Goal::Relieve,
            Goal::Even { weights: vec![1 << 30; 2] },
            Goal::Pack { load_factor: 1 << 40, running_factor: 1 << 20 },
            cost_goal(),
        ]),
        max_moves in prop::sample::select(&[100, usize::MAX]),
        live: bool,
    ) {
        let instance = operated(seed, goal);
        let limits = Limits { max_moves, live, ..Limits::none(&instance) };
        let found: Vec<_> = VectorPath::available().into_iter().map(|path| search(&instance, threads, path, limits.clone())).collect();
        prop_assert!(found.iter().all(|solution| *solution == found[0]));
        let mut state = State::new(instance);
        prop_assert!(!state.is_valid());
        state.assign(&found[0].assignment);
        prop_assert!(state.is_valid() && state.moved() <= max_moves);
        prop_assert_eq!((state.unplaced(), state.cost().total()), (0, found[0].rank.cost));
    }
}
