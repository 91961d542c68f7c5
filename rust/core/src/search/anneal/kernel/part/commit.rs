//! Making moves whose estimate was good enough, if the rules allow them.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::{Load, Part};
use crate::rules::Step;
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::MOST_STEPS;

/// A process and its new machine, in local numbers.
pub type Placing = (usize, usize);

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    /// Makes the steps together, or none of them. `slack` is what is left of the allowance.
    #[inline(always)]
    pub fn commit(&mut self, steps: &[Placing], slack: f32) -> bool {
        if P::IS_TOTAL && !self.traffic.is_empty() {
            let slack = slack - self.traffic_change(steps);
            return slack >= 0.0 && self.commit_within(steps, slack);
        }
        self.commit_within(steps, slack)
    }

    /// What steps would add to the cost of the traffic. It is too slow to tell for every candidate,
    /// so estimates leave it out, and a commit takes it off the slack.
    #[inline(never)]
    pub fn traffic_change(&mut self, steps: &[Placing]) -> f32 {
        let mut total = 0.0;
        let earlier = &steps[..steps.len().saturating_sub(1)];
        for (number, &(process, to)) in steps.iter().enumerate() {
            let from = self.machine_of(process);
            let (change, links) = self.traffic.change(process, from, to);
            total += change;
            self.evaluations += links as u64;
            if number < earlier.len() {
                self.traffic.shift(process, from, to);
            }
        }
        for &(process, to) in earlier {
            self.traffic.shift(process, to, self.machine_of(process));
        }
        total as f32
    }

    #[inline(never)]
    fn commit_within(&mut self, steps: &[Placing], slack: f32) -> bool {
        self.simd.vectorize(
            #[inline(always)]
            || {
                for &step in steps {
                    if self.is_barred(step, steps) || self.leaves_mates(step, steps) {
                        return false;
                    }
                }
                let is_allowed = self.shift_relations(steps, slack);
                if is_allowed {
                    for &(process, to) in steps {
                        self.relocate(process, to);
                    }
                }
                is_allowed
            },
        )
    }

    /// The commonest refusals of a step among `steps`, which are quick to tell.
    #[inline(always)]
    pub fn is_barred(&self, step: Placing, steps: &[Placing]) -> bool {
        self.meets_sibling(step, steps) || self.is_hopeless(step, steps)
    }

    /// Whether a step is refused whoever makes way for it.
    #[inline(always)]
    pub fn is_hopeless(&self, (process, to): Placing, steps: &[Placing]) -> bool {
        let is_guest = self.processes[process].home != to as u32;
        (is_guest
            && (self.processes[process].demand - self.machines.room[to]).positive().sum() > 0.0)
            || self.is_stranded((process, to), steps)
            || (self.survey.has_closed_targets
                && !self
                    .scope
                    .instance
                    .permits(self.processes.records[process].id, self.machines.ids[to]))
    }

    #[inline(always)]
    fn leaves_mates(&self, (process, to): Placing, steps: &[Placing]) -> bool {
        self.mates(process).iter().any(|&mate| !steps.contains(&(mate as usize, to)))
    }

    /// The process of the same service that a step would meet.
    #[inline(always)]
    pub fn sibling(&self, (process, to): Placing) -> Option<usize> {
        let service = |process: usize| self.processes.records[process].service;
        self.meets_sibling((process, to), &[]).then_some(())?;
        self.shelves
            .residents(to, 0..self.shelves.of(to).len())
            .find(|&resident| service(resident) == service(process))
    }

    /// What any steps would add to the penalties and move costs. The scans have quicker ways.
    #[inline(never)]
    pub fn estimate(&self, steps: &[Placing]) -> f32 {
        self.simd.vectorize(
            #[inline(always)]
            || {
                let mut seen = ArrayVec::<usize, { 2 * MOST_STEPS }>::new();
                let mut change = 0.0;
                for &(process, to) in steps {
                    change += self.move_change(process, to);
                    for machine in [self.machine_of(process), to] {
                        if !seen.contains(&machine) {
                            seen.push(machine);
                            change += self.change(machine, self.load_after(machine, steps));
                        }
                    }
                }
                change
            },
        )
    }

    /// Whether a step ends among too many of the same service, none of which moves.
    #[inline(always)]
    fn meets_sibling(&self, (process, to): Placing, steps: &[Placing]) -> bool {
        let Some(service) = self.processes.records[process].service else { return false };
        let leaves = |&(other, _): &Placing| {
            self.machine_of(other) == to && self.processes.records[other].service == Some(service)
        };
        self.relations.conflicts.is_full(service, self.machines.ids[to])
            && !steps.iter().any(leaves)
    }

    /// The load of a machine once some steps are made.
    #[inline(always)]
    pub fn load_after(&self, machine: usize, steps: &[Placing]) -> Load<L> {
        let mut load = self.load(machine);
        for &(process, to) in steps {
            if self.machine_of(process) == machine {
                load = self.without(load, machine, process);
            } else if to == machine {
                load = self.with(load, machine, process);
            }
        }
        load
    }

    /// Whether a service that the process needs is not where it goes.
    #[inline(always)]
    fn is_stranded(&self, (process, to): Placing, steps: &[Placing]) -> bool {
        let Some(service) = self.processes.records[process].service else { return false };
        let (dependencies, topology) =
            (&self.relations.dependencies, self.scope.instance.topology());
        let neighborhood = topology.neighborhood(self.machines.ids[to]);
        let stays_put = |needed| {
            steps.iter().all(|&(other, _)| self.processes.records[other].service != Some(needed))
        };
        dependencies.count(service, neighborhood) == 0
            && dependencies.missing(self.scope, service, neighborhood).any(stays_put)
    }

    /// Whether another part's group keeps a process from making a step.
    fn is_frozen(&self, &(process, to): &Placing) -> bool {
        let ends = [self.machine_of(process), to].map(|machine| self.machines.ids[machine]);
        self.relations.groups.is_frozen(
            self.scope.instance,
            self.processes.records[process].id,
            ends,
        )
    }

    fn shift_relations(&mut self, steps: &[Placing], mut slack: f32) -> bool {
        if !self.relations.groups.is_empty() && steps.iter().any(|step| self.is_frozen(step)) {
            return false;
        }
        let departures: i64 = steps
            .iter()
            .map(|&(process, to)| i64::from(self.processes[process].departures(to)))
            .sum();
        if departures > self.quota.left.max(0) {
            return false;
        }
        let most = self.service_moves.most();
        for &(process, to) in steps {
            self.shift_relation(process, to, false);
        }
        let growth = self.service_moves.most() as f32 - most as f32;
        slack -= growth * self.scales.service_move_weight * self.climate.move_scale;
        if slack < 0.0 || self.relations.violations() > 0 {
            for &(process, to) in steps.iter().rev() {
                self.shift_relation(process, to, true);
            }
            return false;
        }
        self.quota.left -= departures;
        true
    }

    #[inline(always)]
    fn shift_relation(&mut self, process: usize, to: usize, undo: bool) {
        let (entry, service) = (&self.processes[process], self.processes.records[process].service);
        let (from, to) =
            if undo { (to, entry.machine as usize) } else { (entry.machine as usize, to) };
        self.service_moves.shift(service, from as u32 == entry.home, to as u32 == entry.home);
        let (process, ids) = (self.processes.records[process].id, &self.machines.ids);
        self.relations.shift(self.scope, Step { process, service, from: ids[from], to: ids[to] });
    }

    #[inline(always)]
    fn relocate(&mut self, process: usize, to: usize) {
        let from = self.machine_of(process);
        self.machines.set_load::<P>(from, self.without(self.load(from), from, process));
        self.machines.set_load::<P>(to, self.with(self.load(to), to, process));
        let paid = self.move_cost(&self.processes[process], to);
        self.processes.relocate(process, to, paid);
        let weighted = self.weighted(process);
        self.shelves
            .transfer(process, to, self.processes[process].stake, |lane| weighted.get(lane));
        if P::IS_TOTAL && !self.traffic.is_empty() {
            self.traffic.shift(process, from, to);
        }
        self.ledger.note(process, from, to);
    }
}
