use std::collections::{BTreeSet, HashSet};

use super::{Kind, Transfer, plan, reach};
use crate::model::{Availability, Group, GroupKind, MachineId};
use crate::testing::groups::{apart, at_least, at_most};
use crate::testing::{Fleet, NOWHERE, Seeded, every_choice, machine_ids, machine_numbers};
use Kind::{Detour, Move, Restart, Start};

const NO_LIMIT: usize = usize::MAX;

/// The plan to a goal, once it has been replayed and found safe.
#[track_caller]
fn safe_plan(fleet: &Fleet, goal: &[u32], per_machine: usize) -> Vec<Vec<Transfer>> {
    let waves = plan(&fleet.state(), &machine_ids(goal), per_machine, &mut || true).unwrap();
    let mut replay = Replay { fleet: fleet.clone(), goal, per_machine, now: fleet.homes.clone() };
    // A finished move holds nothing on the machine that it left.
    replay.fleet.model.transient.fill(false);
    for wave in &waves {
        if let Err(fault) = replay.follow(wave) {
            panic!("{fault} in {wave:?}\nof {waves:?}\nto {goal:?} for {fleet:?}");
        }
    }
    assert_eq!(replay.now, goal);
    waves
}

/// Each wave as its processes, where they go and how, in the order of the processes.
#[track_caller]
fn outline(fleet: &Fleet, goal: &[u32]) -> Vec<Vec<(u32, u32, Kind)>> {
    let outline_of = |mut wave: Vec<Transfer>| {
        wave.sort_by_key(|transfer| transfer.process);
        wave.iter().map(|transfer| (transfer.process.0, transfer.to.0, transfer.kind)).collect()
    };
    safe_plan(fleet, goal, NO_LIMIT).into_iter().map(outline_of).collect()
}

fn sizes(waves: &[Vec<Transfer>]) -> Vec<usize> {
    waves.iter().map(Vec::len).collect()
}

fn has(waves: &[Vec<Transfer>], kind: Kind) -> bool {
    waves.iter().flatten().any(|transfer| transfer.kind == kind)
}

/// Follows a plan from a start at which the capacities and the services' constraints hold.
struct Replay<'a> {
    fleet: Fleet,
    goal: &'a [u32],
    per_machine: usize,
    now: Vec<u32>,
}

type Verdict = Result<(), &'static str>;

fn require(holds: bool, fault: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}

impl Replay<'_> {
    fn follow(&mut self, wave: &[Transfer]) -> Verdict {
        require(!wave.is_empty(), "no moves")?;
        wave.iter().try_for_each(|transfer| self.check_form(transfer))?;
        if wave.iter().all(|transfer| transfer.kind != Restart) {
            self.check_room(wave)?;
            self.check_pace(wave)?;
            self.check_every_order(wave)?;
        }
        self.now = self.after(wave);
        self.check_rules(&self.now)
    }

    fn after<'a>(&self, finished: impl IntoIterator<Item = &'a Transfer>) -> Vec<u32> {
        let mut assignment = self.now.clone();
        for transfer in finished {
            assignment[transfer.process.index()] = transfer.to.0;
        }
        assignment
    }

    /// Processes that must stay together count as one, under the number of the first.
    fn set_of(&self, transfer: &Transfer) -> usize {
        self.fleet.with_mates(transfer.process.index())[0]
    }

    fn check_form(&self, &Transfer { process, from, to, kind }: &Transfer) -> Verdict {
        let process = process.index();
        require(from.0 == self.now[process] && from != to, "a wrong machine to leave")?;
        require(self.fleet.homes[process] != self.goal[process], "a process that should stay")?;
        require((kind == Detour) == (to.0 != self.goal[process]), "a wrong kind")?;
        require(self.fleet.is_open(to.0) && self.fleet.is_allowed(process, to.0), "a wrong target")
    }

    /// All moves may have begun, and none have finished.
    fn check_room(&self, wave: &[Transfer]) -> Verdict {
        let fleet = &self.fleet;
        for Transfer { to, .. } in wave {
            for resource in fleet.resources() {
                let arrivals = wave.iter().filter(|other| other.to == *to);
                let arriving: i64 =
                    arrivals.map(|other| fleet.requirement(other.process.index(), resource)).sum();
                let used = fleet.used(&self.now, to.0, resource);
                require(used + arriving <= fleet.capacity(to.0, resource), "too little room")?;
            }
        }
        Ok(())
    }

    fn check_pace(&self, wave: &[Transfer]) -> Verdict {
        let sets = |transfers: &[&Transfer]| {
            transfers.iter().map(|transfer| self.set_of(transfer)).collect::<BTreeSet<_>>().len()
        };
        for machine in self.fleet.machines().map(MachineId) {
            let touches = |transfer: &&Transfer| [transfer.from, transfer.to].contains(&machine);
            let traffic: Vec<_> = wave.iter().filter(touches).collect();
            require(traffic.len() <= self.per_machine || sets(&traffic) == 1, "a busy machine")?;
        }
        let services = &self.fleet.model.service;
        for service in services {
            let is_member = |transfer: &&Transfer| {
                transfer.kind != Start && services[transfer.process.index()] == *service
            };
            let movers: Vec<_> = wave.iter().filter(is_member).collect();
            require(sets(&movers) <= 1, "two processes of a service")?;
        }
        Ok(())
    }

    /// Any of the moves may be the ones that have finished.
    fn check_every_order(&self, wave: &[Transfer]) -> Verdict {
        if wave.iter().all(|transfer| transfer.kind == Start) {
            return Ok(());
        }
        for has_finished in every_choice(&vec![vec![0, 1]; self.now.len()]) {
            let finished = wave.iter().filter(|transfer| has_finished[self.set_of(transfer)] == 1);
            self.check_rules(&self.after(finished))?;
        }
        Ok(())
    }

    fn check_rules(&self, assignment: &[u32]) -> Verdict {
        let fleet = &self.fleet;
        let is_kept = |group: &Group| {
            let mut processes = group.members.iter().chain(&group.others);
            let gives_way = group.kind == GroupKind::Near
                || processes.any(|process| fleet.is_to_evacuate(process.index()));
            (gives_way && !group.is_strict)
                || fleet.shortfall(group, assignment) <= fleet.shortfall(group, &fleet.homes)
        };
        require(fleet.keeps_capacity(assignment), "an overfull machine")?;
        require(fleet.keeps_services_and_mates(assignment), "a broken constraint")?;
        require(fleet.groups().iter().all(is_kept), "a group that is worse")
    }
}

#[test]
fn no_change_takes_no_wave() {
    assert!(outline(&Fleet::roomy(2, &[0, 1]), &[0, 1]).is_empty());
}

#[test]
fn moves_that_do_not_bear_on_each_other_share_a_wave() {
    let fleet = Fleet::roomy(2, &[0, 1, NOWHERE]);
    assert_eq!(outline(&fleet, &[1, 0, 0]), [[(0, 1, Move), (1, 0, Move), (2, 0, Start)]]);
}

#[test]
fn a_move_waits_for_the_room_that_another_leaves() {
    let fleet = Fleet::new(&[[5]; 3], &[[4], [3]], &[0, 1]);
    assert_eq!(outline(&fleet, &[1, 2]), [[(1, 2, Move)], [(0, 1, Move)]]);
}

#[test]
fn a_wave_moves_one_process_of_a_service_or_of_a_group() {
    let fleet = Fleet::roomy(4, &[0, 1]);
    assert_eq!(sizes(&safe_plan(&fleet.clone().service(&[0, 1]), &[2, 3], NO_LIMIT)), [1, 1]);
    assert_eq!(sizes(&safe_plan(&fleet.group(at_most(2, &[0, 1])), &[2, 3], NO_LIMIT)), [1, 1]);
}

#[test]
fn an_evacuation_does_not_slow_the_moves() {
    let fleet = Fleet::roomy(2, &[0, 0]).availability(0, Availability::Evacuated);
    assert_eq!(sizes(&safe_plan(&fleet, &[1, 1], NO_LIMIT)), [2]);
}

#[test]
fn a_needed_service_arrives_first_and_leaves_last() {
    let fleet =
        Fleet::roomy(4, &[0, 0, 1]).neighborhoods(&[0, 0, 1, 1]).service(&[1, 2]).dependency(0, 1);
    assert_eq!(outline(&fleet, &[2, 2, 3]), [[(1, 2, Move)], [(0, 2, Move)], [(2, 3, Move)]]);
}

#[test]
fn the_limit_for_a_machine_counts_moves_in_and_out_together() {
    let fleet = Fleet::roomy(3, &[0, 0, 0, 1, 1]);
    let goal = [2, 2, 2, 0, 0];
    assert_eq!(sizes(&safe_plan(&fleet, &goal, NO_LIMIT)), [5]);
    assert_eq!(sizes(&safe_plan(&fleet, &goal, 2)), [2, 2, 1]);
}

#[test]
fn a_together_set_moves_in_one_wave_even_above_the_limit() {
    let fleet = Fleet::roomy(2, &[0, 0, 0, 0]).together(&[0, 1, 2]);
    assert_eq!(sizes(&safe_plan(&fleet, &[1, 1, 1, 1], 2)), [3, 1]);
}

/// Two full machines are to trade their processes, and the other two are empty.
fn deadlock() -> Fleet {
    Fleet::new(&[[5]; 4], &[[5], [4]], &[0, 1])
}

#[test]
fn a_deadlock_takes_one_detour_to_a_machine_that_may_be_used() {
    let by_way_of = |machine| [[(1, machine, Detour)], [(0, 1, Move)], [(1, 0, Move)]];
    assert_eq!(outline(&deadlock().availability(2, Availability::Cordoned), &[1, 0]), by_way_of(3));
    assert_eq!(outline(&deadlock().allowed(1, &[0, 1, 2]), &[1, 0]), by_way_of(2));
}

#[test]
fn a_conflict_takes_a_detour_too() {
    let waves = safe_plan(&Fleet::roomy(3, &[0, 1]).service(&[0, 1]), &[1, 0], NO_LIMIT);
    assert_eq!(sizes(&waves), [1, 1, 1]);
    assert_eq!((waves[0][0].kind, waves[0][0].to), (Detour, MachineId(2)));
}

#[test]
fn two_processes_that_must_be_in_different_places_trade_them_by_way_of_a_third() {
    let places = [0, 0, 1, 1, 2];
    let fleet = || Fleet::roomy(5, &[0, 2]).zones(&places).locations(&places);
    for (rule, fleet) in [
        ("at_most", fleet().group(at_most(1, &[0, 1]).by_zone())),
        ("at_least", fleet().group(at_least(2, &[0, 1]).by_zone())),
        ("apart", fleet().group(apart(&[0], &[1]).by_zone())),
        ("spread", fleet().service(&[0, 1]).spread(0, 2)),
    ] {
        assert_eq!(
            outline(&fleet, &[3, 1]),
            [[(1, 4, Detour)], [(0, 3, Move)], [(1, 1, Move)]],
            "{rule}"
        );
    }
}

#[test]
fn a_dependency_is_bridged_by_a_detour_of_the_needed_service() {
    // Processes 0 and 1 change neighborhood, and process 2 can serve process 0 in the meantime.
    let fleet = Fleet::roomy(6, &[0, 0, 4])
        .neighborhoods(&[0, 0, 1, 1, 2, 2])
        .service(&[1, 2])
        .dependency(0, 1);
    let waves = safe_plan(&fleet, &[2, 2, 5], NO_LIMIT);
    assert!(has(&waves, Detour) && !has(&waves, Restart));
}

#[test]
fn only_the_processes_of_a_deadlock_without_a_way_out_restart() {
    let fleet = Fleet::new(&[[5], [5], [1], [1]], &[[5], [4], [1]], &[0, 1, 2]);
    let goal = [1, 0, 3];
    assert_eq!(
        outline(&fleet, &goal),
        [vec![(2, 3, Move)], vec![(0, 1, Restart), (1, 0, Restart)]]
    );
    let reached = reach(&fleet.state(), &machine_ids(&goal), &mut || true).unwrap();
    assert_eq!(machine_numbers(reached.assignment()), [0, 1, 3]);
}

#[test]
fn processes_that_need_each_other_restart_together_or_start_together() {
    let pair = |homes| {
        Fleet::roomy(2, &[homes; 2]).neighborhoods(&[0, 1]).dependency(0, 1).dependency(1, 0)
    };
    assert_eq!(outline(&pair(0), &[1, 1]), [[(0, 1, Restart), (1, 1, Restart)]]);
    assert_eq!(outline(&pair(NOWHERE), &[1, 1]), [[(0, 1, Start), (1, 1, Start)]]);
}

#[test]
fn components_are_planned_side_by_side_in_the_fleets_numbers() {
    let fleet = Fleet::roomy(4, &[0, 1]).allowed(0, &[0, 2]).allowed(1, &[1, 3]);
    assert_eq!(fleet.instance().components().len(), 2);
    assert_eq!(outline(&fleet, &[2, 3]), [[(0, 2, Move), (1, 3, Move)]]);
}

#[test]
fn planning_stops_when_it_is_told_to() {
    assert_eq!(plan(&deadlock().state(), &machine_ids(&[1, 0]), NO_LIMIT, &mut || false), None);
}

fn valid_goal(fleet: &Fleet, random: &mut Seeded) -> Option<Vec<u32>> {
    (0..100).map(|_| random.assignment()).find(|goal| fleet.is_valid(goal))
}

#[test]
fn plans_for_random_fleets_are_safe_in_every_order() {
    let mut with_detours = 0;
    let mut with_restarts = 0;
    for seed in 0..1000 {
        let mut random = Seeded::new(seed);
        let fleet = random.valid_fleet();
        let Some(goal) = valid_goal(&fleet, &mut random) else { continue };
        let waves = safe_plan(&fleet, &goal, [1, 2, NO_LIMIT][seed as usize % 3]);
        with_detours += usize::from(has(&waves, Detour));
        with_restarts += usize::from(has(&waves, Restart));
    }
    assert!(with_detours > 50 && with_restarts > 50, "{with_detours} and {with_restarts}");
}

/// Whether any sequence of single moves leads to the goal, if only capacity binds.
fn is_reachable(fleet: &Fleet, goal: &[u32]) -> bool {
    let mut seen = HashSet::from([fleet.homes.clone()]);
    let mut waiting = vec![fleet.homes.clone()];
    while let Some(assignment) = waiting.pop() {
        for process in fleet.moved(goal) {
            for to in fleet.machines() {
                let mut next = assignment.clone();
                next[process] = to;
                if fleet.keeps_capacity(&next) && seen.insert(next.clone()) {
                    waiting.push(next);
                }
            }
        }
    }
    seen.contains(goal)
}

/// A fleet and a goal, where each machine has just the room for the larger of its two loads.
fn full_fleet(seed: u64) -> (Fleet, Vec<u32>) {
    let mut random = Seeded::new(seed);
    let mut fleet = random.plain_fleet();
    let goal = random.assignment();
    let capacity = |(machine, resource)| {
        let needed = |assignment| fleet.used(assignment, machine, resource) as u32;
        needed(&fleet.homes).max(needed(&goal))
    };
    let cells = fleet.machines().flat_map(|machine| [(machine, 0), (machine, 1)]);
    fleet.model.capacity = cells.map(capacity).collect();
    (fleet, goal)
}

#[test]
fn a_lack_of_room_never_takes_a_restart_if_one_machine_could_hold_everything() {
    for seed in 0..200 {
        let (mut fleet, goal) = full_fleet(seed);
        fleet.model.capacity[..2].fill(100);
        assert!(!has(&safe_plan(&fleet, &goal, NO_LIMIT), Restart), "seed {seed}");
    }
}

/// The planner is greedy, so now and then it misses a way that there was. This keeps that rare.
#[test]
fn a_full_fleet_seldom_restarts_if_some_sequence_of_moves_exists() {
    let mut reachable = 0;
    let mut missed = 0;
    for seed in 0..300 {
        let (fleet, goal) = full_fleet(seed);
        let has_restart = has(&safe_plan(&fleet, &goal, NO_LIMIT), Restart);
        if !has_restart || is_reachable(&fleet, &goal) {
            reachable += 1;
            missed += usize::from(has_restart);
        }
    }
    assert!(100 * missed < 3 * reachable, "{missed} of {reachable} restart needlessly");
}
