//! What the search measures of an instance before it starts. All its settings follow from this.

use crate::model::{Availability, Goal, Instance, MachineId, ProcessId, Topology};
use crate::objectives::{Estimate, Shape};
use crate::state::State;

use super::process_table::{ProcessTable, demands};
use super::room::Room;
use crate::search::move_limits::Limits;
use crate::search::tuning::{LEAST_DILUTION, MOST_STEPS, VALUES_PER_MOVE};

pub struct Survey {
    /// The goal's cost, in floats.
    pub estimate: Box<dyn Estimate>,
    /// For each resource, what one unit is typically worth in cost.
    pub unit_values: Vec<f32>,
    /// The processes that may move, the largest first.
    pub by_size: Vec<ProcessId>,
    /// The others, where they bear on those through more than the room that they take.
    pub pinned: Vec<ProcessId>,
    /// In a fleet that is nearly all pinned, the processes for each that may move. Otherwise 1.
    pub dilution: usize,
    pub room: Room,
    pub process_table: ProcessTable,
    /// Whether any open machine is barred to a process by the policy.
    pub has_closed_targets: bool,
    /// The open machines, in groups between which moves are dearer than within them.
    pub regions: Vec<Vec<MachineId>>,
    pub region_of: Vec<u32>,
    /// For each service, the number of its convoy: a small group that dependencies tie together.
    pub convoy_of: Vec<Option<u32>>,
    /// The mean cost that a process can add to a machine or take off it.
    pub process_value: f32,
    /// The mean cost of a process's cheapest move, or the smallest step in cost if moves are free.
    pub move_value: f32,
    pub are_moves_free: bool,
}

impl Survey {
    pub fn new(state: &State, limits: &Limits) -> Self {
        let instance = &**state.instance();
        let placed = || instance.processes().filter(|&process| state.machine(process).exists());
        let processes = placed().count().max(1) as f64;
        let estimate = state.estimate();
        let mut means = vec![0.0; estimate.weights().len()];
        for process in placed() {
            for (mean, demand) in means.iter_mut().zip(demands(instance, process)) {
                *mean += f64::from(demand.abs()) / processes;
            }
        }
        let load_value = estimate.process_value(instance, &placed().collect::<Vec<_>>(), &means);

        let (regions, region_of) = regions(instance);
        let [near, far] = move_values(instance);
        let move_value = if near > 0.0 { near } else { estimate.smallest_gain(load_value, far) };
        let process_value = load_value.max(move_value);

        let resources = instance.resource_count();
        let unit_value =
            |mean: &f64| if *mean > 0.0 { process_value / resources as f64 / mean } else { 1.0 };
        let unit_values: Vec<_> =
            means[..resources].iter().map(|mean| unit_value(mean) as f32).collect();

        let size = |process| -> f32 {
            demands(instance, process).zip(&unit_values).map(|(d, value)| d * value).sum()
        };
        // Positive floats sort as their bits do.
        let mut sized: Vec<_> = placed()
            .filter(|&process| !limits.hold(state, process))
            .map(|process| (!size(process).to_bits(), process))
            .collect();
        sized.sort_unstable();
        let by_size: Vec<_> = sized.into_iter().map(|(_, process)| process).collect();

        let room = Room::new(instance, &by_size, &regions.concat());
        let dilution = processes as usize / by_size.len().max(1);
        let held = placed().filter(|&process| limits.hold(state, process));
        Self {
            pinned: related(instance, held, &by_size),
            dilution: if dilution < LEAST_DILUTION { 1 } else { dilution },
            unit_values,
            process_table: ProcessTable::new(instance, &by_size, &room),
            room,
            by_size,
            estimate,
            has_closed_targets: !instance.policy.allowed.is_empty()
                || instance.policy.availability.iter().any(|availability| {
                    matches!(availability, Availability::Cordoned | Availability::Evacuated)
                }),
            regions,
            region_of,
            convoy_of: convoys(instance.topology()),
            process_value: process_value as f32,
            move_value: move_value as f32,
            are_moves_free: far == 0.0,
        }
    }

    /// The cost that so many processes can add or take off, if only `moves` of them may move.
    pub fn value_of(&self, processes: usize, moves: usize) -> f32 {
        self.process_value * processes.min(moves.saturating_mul(VALUES_PER_MOVE)) as f32
    }

    pub fn lanes(&self) -> usize {
        self.estimate.weights().len()
    }

    /// Whether every step towards a better balance pays. Such a cost has no excess that lingers.
    pub fn is_smooth(&self) -> bool {
        self.estimate.shape() != Shape::Hinge
    }

    pub fn minds_traffic(&self) -> bool {
        self.estimate.total().is_some_and(|total| total.stakes.traffic_matters())
    }

    pub fn open_machines(&self) -> usize {
        self.regions.iter().map(Vec::len).sum()
    }
}

/// Those of the `held` processes that a rule or a cost ties to any that is `movable`.
fn related(
    instance: &Instance,
    held: impl Iterator<Item = ProcessId>,
    movable: &[ProcessId],
) -> Vec<ProcessId> {
    let (topology, held) = (instance.topology(), held.collect::<Vec<_>>());
    if held.is_empty() || matches!(instance.policy.goal, Goal::Cost { .. }) {
        return held;
    }
    let mut may_move = vec![false; topology.services.len()];
    for service in movable.iter().filter_map(|&process| topology.service(process)) {
        may_move[service.index()] = true;
    }
    let mut is_tied = may_move.clone();
    for (service, _) in topology.services.iter().zip(may_move).filter(|(_, may_move)| *may_move) {
        for other in service.needs.iter().chain(&service.needed_by) {
            is_tied[other.index()] = true;
        }
    }
    let is_related = |&process: &ProcessId| {
        topology.service(process).is_some_and(|service| is_tied[service.index()])
            || !instance.groups().roles(process).is_empty()
    };
    held.into_iter().filter(is_related).collect()
}

/// Each machine that has no region yet founds one, with the machines cheapest to reach from it.
fn regions(instance: &Instance) -> (Vec<Vec<MachineId>>, Vec<u32>) {
    let cost = |from, to| {
        if instance.move_weights().machine == 0 {
            0
        } else {
            instance.machine_move_cost.cost(from, to)
        }
    };
    let open: Vec<_> =
        instance.machines().filter(|&machine| !instance.policy.is_closed(machine)).collect();
    let mut left = open.clone();
    let mut regions = Vec::new();
    let mut region_of = vec![0; instance.machine_count()];
    while let Some(&founder) = left.first() {
        let least = open.iter().filter(|&&to| to != founder).map(|&to| cost(founder, to)).min();
        let members: Vec<_> = left
            .extract_if(.., |&mut to| to == founder || Some(cost(founder, to)) == least)
            .collect();
        for machine in &members {
            region_of[machine.index()] = regions.len() as u32;
        }
        regions.push(members);
    }
    (regions, region_of)
}

fn convoys(topology: &Topology) -> Vec<Option<u32>> {
    let mut convoy_of = vec![None; topology.services.len()];
    let mut is_seen = vec![false; topology.services.len()];
    for first in topology.service_ids() {
        let (mut group, mut waiting, mut processes) = (Vec::new(), vec![first], 0);
        while let Some(id) = waiting.pop() {
            if !std::mem::replace(&mut is_seen[id.index()], true) {
                let service = &topology.services[id.index()];
                waiting.extend(service.needs.iter().chain(&service.needed_by));
                processes += service.members.len();
                group.push(id);
            }
        }
        if group.len() > 1 && processes <= MOST_STEPS {
            for id in group {
                convoy_of[id.index()] = Some(first.0);
            }
        }
    }
    convoy_of
}

/// The mean cost of the cheapest move and of any move, over a sample of the processes.
fn move_values(instance: &Instance) -> [f64; 2] {
    const SAMPLE: usize = 200;
    let running = instance.processes().filter(|&process| instance.home(process).exists());
    let sample: Vec<_> = running.step_by(instance.process_count() / SAMPLE + 1).collect();
    let mut means = [0.0; 2];
    for &process in &sample {
        let home = instance.home(process);
        let costs = instance
            .machines()
            .filter(|&to| to != home)
            .map(|to| f64::from(instance.machine_move_cost.cost(home, to)));
        let least = costs.clone().reduce(f64::min).unwrap_or(0.0);
        let mean = costs.sum::<f64>() / instance.machine_count() as f64;
        let own = f64::from(instance.process_move_cost[process.index()])
            * instance.move_weights().process as f64;
        for (total, cost) in means.iter_mut().zip([least, mean]) {
            *total += (own + cost * instance.move_weights().machine as f64) / sample.len() as f64;
        }
    }
    means
}
