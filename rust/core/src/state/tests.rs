use super::{Move, State};
use crate::model::{Group, MachineId, ProcessId};
use crate::objectives::Cost;
use crate::testing::groups::{apart, at_most};
use crate::testing::{Fleet, NOWHERE, Seeded, machine_numbers, violations};

/// The first three processes are one service.
fn fleet_with_move_costs(homes: &[u32; 4]) -> Fleet {
    let costs = [[0, 1, 2], [3, 0, 4], [5, 6, 0]];
    let mut fleet = Fleet::roomy(3, homes).service(&[0, 1, 2]).machine_move_costs(&costs.concat());
    fleet.model.process_move_cost = vec![1, 2, 4, 8];
    fleet.model.process_move_weight = 1;
    fleet.model.service_move_weight = 100;
    fleet.model.machine_move_weight = 10;
    fleet
}

#[test]
fn moves_cost_by_process_by_machine_and_by_the_service_that_moves_most() {
    let state = fleet_with_move_costs(&[0, 1, 2, 2]).moved_to(&[1, 0, 2, 1]);
    let expected = Cost {
        process_move: 1 + 2 + 8,
        service_move: 2 * 100,
        machine_move: (1 + 3 + 6) * 10,
        ..Cost::default()
    };
    assert_eq!(state.cost(), expected);
    assert_eq!(state.cost().total(), 311);
    assert_eq!(state.moved(), 3);
}

#[test]
fn a_second_move_costs_as_if_it_were_from_home() {
    let mut state = fleet_with_move_costs(&[0, 1, 2, 2]).moved_to(&[0, 1, 2, 1]);
    assert_eq!(state.place(ProcessId(3), MachineId(0)), MachineId(1));
    assert_eq!(state.cost().total(), 8 + 100 + 5 * 10);
}

#[test]
fn placing_an_unplaced_process_is_no_move() {
    let fleet = fleet_with_move_costs(&[0, 1, NOWHERE, NOWHERE]);
    assert_eq!(fleet.state().unplaced(), 2);
    let state = fleet.moved_to(&[0, 1, 2, 2]);
    assert_eq!((state.unplaced(), state.moved(), state.cost().total()), (0, 0, 0));
}

#[test]
fn a_changed_model_keeps_the_assignment_and_the_ceilings() {
    let mut state =
        Fleet::roomy(2, &[0, 0]).group(at_most(1, &[0, 1]).not_strict()).moved_to(&[0, 1]);
    state.groups_mut().keep(0);
    let mut changed = state.under(|model| model.process_move_weight = 7);
    assert_eq!(changed.cost().total(), 7);
    changed.place(ProcessId(1), MachineId(0));
    assert!(!changed.is_valid());
}

fn random_moves(random: &mut Seeded) -> Vec<Move> {
    let count = random.number(1..=3);
    let one = |_| {
        let to = if random.one_in(12) { NOWHERE } else { random.machine() };
        (ProcessId(random.process()), MachineId(to))
    };
    (0..count).map(one).collect()
}

#[track_caller]
fn assert_equals_brute_force(state: &State, fleet: &Fleet, seed: u64) {
    let assignment = machine_numbers(state.assignment());
    let case = format!("seed {seed}, assignment {assignment:?}");
    assert_eq!(state.is_valid(), fleet.is_valid(&assignment), "{case}");

    let cost = fleet.cost(&assignment);
    assert!((state.cost().unevenness - cost.unevenness).abs() <= 2, "{case}");
    assert_eq!(Cost { unevenness: cost.unevenness, ..state.cost() }, cost, "{case}");

    let shortfalls = fleet.groups().iter().map(|group| fleet.shortfall(group, &assignment));
    assert_eq!(state.shortfall().rules, shortfalls.sum(), "{case}");
    assert_eq!(state.moved(), fleet.moved(&assignment).len(), "{case}");
    let unplaced = assignment.iter().filter(|&&machine| machine == NOWHERE);
    assert_eq!(state.unplaced(), unplaced.count(), "{case}");
}

#[test]
fn random_moves_keep_the_state_equal_to_brute_force() {
    for seed in 0..500 {
        let mut random = Seeded::new(seed);
        let fleet = random.fleet();
        let mut state = fleet.state();
        for _ in 0..20 {
            assert_equals_brute_force(&state, &fleet, seed);
            state.apply(&random_moves(&mut random));
        }
    }
}

/// A free walk is nearly always invalid for several reasons, of which one would hide the others.
#[test]
fn a_walk_among_valid_assignments_is_judged_as_by_brute_force() {
    let mut valid_steps = 0;
    for seed in 0..500 {
        let mut random = Seeded::new(seed);
        let fleet = random.valid_fleet();
        let mut state = fleet.state();
        for _ in 0..30 {
            let undo = state.apply(&random_moves(&mut random));
            assert_equals_brute_force(&state, &fleet, seed);
            if state.is_valid() {
                valid_steps += 1;
            } else {
                state.apply(&undo);
            }
        }
    }
    assert!(valid_steps > 2000, "only {valid_steps} steps were valid");
}

#[test]
fn undoing_moves_restores_the_state_exactly() {
    let figures = |state: &State| {
        (state.assignment().to_vec(), state.cost(), state.shortfall(), violations(state))
    };
    for seed in 0..300 {
        let mut random = Seeded::new(seed);
        let mut state = random.fleet().state();
        let mut history = Vec::new();
        for _ in 0..10 {
            let moves = random_moves(&mut random);
            let before = figures(&state);
            let previewed = state.preview(&moves, figures);
            history.push((before, state.apply(&moves)));
            assert_eq!(figures(&state), previewed, "seed {seed}");
        }
        for (before, undo) in history.into_iter().rev() {
            state.apply(&undo);
            assert_eq!(figures(&state), before, "seed {seed}");
        }
    }
}

#[test]
fn groups_with_sides_are_judged_as_by_brute_force() {
    let lists: [&[u32]; 4] = [&[0, 1], &[2, 3], &[4, 5], &[1, 4]];
    for seed in 0..100 {
        let mut random = Seeded::new(seed);
        let mut fleet = Fleet::roomy(4, &random.assignment());
        for (members, others) in [(0, 1), (1, 0), (0, 2), (1, 2), (2, 1), (3, 1), (3, 0)] {
            let group = apart(lists[members], lists[others]);
            let (limit, is_strict) = (random.number(0..=1), random.one_in(4));
            fleet = fleet.group(Group { limit, is_strict, ..group });
        }
        let mut state = fleet.state();
        // The lists of the last group share a process.
        let has_sides = |group| state.instance().groups().sides.of_group(group).is_some();
        assert!((0..6).all(has_sides) && !has_sides(6));
        for _ in 0..20 {
            assert_equals_brute_force(&state, &fleet, seed);
            state.apply(&random_moves(&mut random));
        }
    }
}
