//! What the search measures of an instance before it starts. All its settings follow from this.

use crate::model::{Availability, Instance, MachineId, ProcessId, Topology};
use crate::state::{State, fleet_pressure};

use super::evenness::Evenness;
use super::room::Room;
use super::roster::{Roster, demands};
use super::rules::Rules;
use super::tuning::{FINEST_EVENING, MOST_STEPS, VALUES_PER_MOVE};

pub struct Survey {
    /// The weight of each lane, negated where the fleet as a whole is over. There, cost is only
    /// lost by a machine that stays under, so the lanes sum to the excess over the bound.
    pub signed_weights: Vec<f32>,
    /// For each resource, what one unit is typically worth in cost.
    pub unit_values: Vec<f32>,
    /// The processes that may move, the largest first.
    pub by_size: Vec<ProcessId>,
    pub pinned: Vec<ProcessId>,
    pub room: Room,
    pub roster: Roster,
    /// Set under the goal `even`.
    pub evenness: Option<Evenness>,
    /// Whether any open machine is barred to a process by the policy.
    pub has_bars: bool,
    /// The open machines, in groups between which moves are dearer than within them.
    pub clusters: Vec<Vec<MachineId>>,
    pub cluster_of: Vec<u32>,
    /// For each service, the number of its convoy: a small group that dependencies tie together.
    pub convoy_of: Vec<Option<u32>>,
    /// The mean cost that a process can add to a machine or take off it.
    pub process_value: f32,
    /// The mean cost of a process's cheapest move, or the smallest step in cost if moves are free.
    pub move_value: f32,
}

impl Survey {
    pub fn new(state: &State, rules: &Rules) -> Self {
        let instance = &**state.instance();
        let placed = || instance.processes().filter(|&it| state.machine(it).exists());
        let processes = placed().count().max(1) as f64;
        let pressure = fleet_pressure(state);
        let mut means = vec![0.0; pressure.len()];
        for process in placed() {
            for (mean, demand) in means.iter_mut().zip(demands(instance, process)) {
                *mean += f64::from(demand.abs()) / processes;
            }
        }
        let evenness = Evenness::of(state);
        let load_value: f64 = match &evenness {
            Some(evenness) => placed().map(|it| evenness.value(instance, it) / processes).sum(),
            None => pressure.iter().zip(&means).map(|(lane, mean)| f64::from(lane.0) * mean).sum(),
        };

        let (clusters, cluster_of) = clusters(instance);
        let [near, far] = move_values(instance);
        let smallest_weight = pressure.iter().map(|lane| lane.0).filter(|&weight| weight > 0).min();
        let move_value = if near > 0.0 {
            near
        } else if evenness.is_some() {
            load_value * FINEST_EVENING
        } else {
            f64::from(smallest_weight.unwrap_or(1)).min(far.max(1.0))
        };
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
            .filter(|&process| !rules.hold(state, process))
            .map(|process| (!size(process).to_bits(), process))
            .collect();
        sized.sort_unstable();
        let by_size: Vec<_> = sized.into_iter().map(|(_, process)| process).collect();

        let signed = |&(weight, over): &(u32, i128)| match evenness {
            Some(_) => 1.0,
            None if over > 0 => -(weight as f32),
            None => weight as f32,
        };
        let room = Room::new(instance, &by_size, &clusters.concat());
        Self {
            signed_weights: pressure.iter().map(signed).collect(),
            unit_values,
            roster: Roster::new(instance, &by_size, &room),
            room,
            by_size,
            pinned: placed().filter(|&process| rules.hold(state, process)).collect(),
            evenness,
            has_bars: !instance.policy.allowed.is_empty()
                || instance.policy.availability.contains(&Availability::Cordoned),
            clusters,
            cluster_of,
            convoy_of: convoys(instance.topology()),
            process_value: process_value as f32,
            move_value: move_value as f32,
        }
    }

    /// The cost that so many processes can add or take off, if only `moves` of them may move.
    pub fn value_of(&self, processes: usize, moves: usize) -> f32 {
        self.process_value * processes.min(moves.saturating_mul(VALUES_PER_MOVE)) as f32
    }

    pub fn open_machines(&self) -> usize {
        self.clusters.iter().map(Vec::len).sum()
    }
}

/// Each machine that has no cluster yet founds one, with the machines cheapest to reach from it.
fn clusters(instance: &Instance) -> (Vec<Vec<MachineId>>, Vec<u32>) {
    let cost = |from, to| {
        if instance.machine_move_weight == 0 {
            0
        } else {
            instance.machine_move_cost.cost(from, to)
        }
    };
    let open: Vec<_> =
        instance.machines().filter(|&machine| !instance.policy.is_closed(machine)).collect();
    let mut left = open.clone();
    let mut clusters = Vec::new();
    let mut cluster_of = vec![0; instance.machine_count()];
    while let Some(&founder) = left.first() {
        let least = open.iter().filter(|&&to| to != founder).map(|&to| cost(founder, to)).min();
        let members: Vec<_> = left
            .extract_if(.., |&mut to| to == founder || Some(cost(founder, to)) == least)
            .collect();
        for machine in &members {
            cluster_of[machine.index()] = clusters.len() as u32;
        }
        clusters.push(members);
    }
    (clusters, cluster_of)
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
    let running = instance.processes().filter(|&it| instance.home(it).exists());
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
            * f64::from(instance.process_move_weight);
        for (total, cost) in means.iter_mut().zip([least, mean]) {
            *total += (own + cost * f64::from(instance.machine_move_weight)) / sample.len() as f64;
        }
    }
    means
}
