//! The spread constraint: a service runs in enough locations. An unplaced process counts as one
//! of its own, so that a service is not broken by what it lacks already.

use rustc_hash::FxHashSet;

use super::reservations::{NOBODY, Partition};
use super::tally::Tally;
use super::{Relations, Remedy, Rule, Scope, Start, Step, View, words};
use crate::model::{MachineId, ProcessId, ServiceId};

#[derive(Clone, Debug)]
pub struct Spread {
    in_location: Tally,
    /// How many locations each service may still give up; negative where it lacks some.
    spare: Vec<i64>,
    /// The locations lacking, over all services.
    violations: u64,
}

impl Spread {
    pub fn new(scope: Scope, sizes: &[usize], placed: &[(ServiceId, MachineId)]) -> Self {
        let topology = scope.instance.topology();
        let counted = topology
            .services
            .iter()
            .zip(sizes)
            .map(|(service, &size)| size * usize::from(service.spreads()));
        let mut in_location = Tally::new(topology.location_count, counted);
        let mut spare: Vec<_> = topology
            .services
            .iter()
            .zip(sizes)
            .map(|(service, &placed)| {
                let unplaced = (service.members.len() - placed) as i64;
                if service.spreads() { unplaced - i64::from(service.spread_min) } else { 0 }
            })
            .collect();
        for &(service, machine) in placed {
            if topology.services[service.index()].spreads() {
                spare[service.index()] +=
                    i64::from(in_location.enter(service, topology.location(machine)));
            }
        }
        if let Some(reservations) = scope.reservations {
            for (service, (ours, &all)) in
                (0..).zip(spare.iter_mut().zip(&reservations.spread.spare))
            {
                *ours = scope.share(all, service);
            }
        }
        let violations = spare.iter().map(|&spare| lacking(spare)).sum();
        Self { in_location, spare, violations }
    }

    fn count(&self, view: View, service: ServiceId, machine: MachineId) -> u32 {
        self.in_location.get(service, view.instance.topology().location(machine))
    }

    /// Each service has one keeper in each of its locations, and only the keeper counts that
    /// location. The spare locations are divided among the parts.
    pub(super) fn reserve(&self, view: View, partition: &Partition) -> Reserved {
        let topology = view.instance.topology();
        let mut owner = vec![NOBODY; topology.location_count];
        for (part, machine) in partition.machines() {
            owner[topology.location(machine) as usize] = part;
        }
        let sizes = topology
            .services
            .iter()
            .map(|service| service.members.len() * usize::from(service.spreads()));
        let mut keeper = Tally::new(topology.location_count, sizes);
        for (id, service) in
            topology.service_ids().zip(&topology.services).filter(|(_, service)| service.spreads())
        {
            for machine in view.machines_of(&service.members) {
                keeper
                    .update(id, topology.location(machine), |part| partition.claim(part, machine));
            }
        }
        Reserved { keeper, owner, spare: self.spare.clone() }
    }
}

pub struct Reserved {
    keeper: Tally,
    /// The part that may count a location where a service has no keeper.
    owner: Vec<u32>,
    spare: Vec<i64>,
}

#[inline]
fn counts(scope: Scope, service: ServiceId, location: u32) -> bool {
    scope.reservations.is_none_or(|reserved| match reserved.spread.keeper.get(service, location) {
        NOBODY => reserved.spread.owner[location as usize] == scope.part,
        keeper => keeper == scope.part,
    })
}

impl Rule for Spread {
    #[inline]
    fn violations(&self) -> u64 {
        self.violations
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        let topology = scope.instance.topology();
        let Some(service) =
            step.service.filter(|service| topology.services[service.index()].spreads())
        else {
            return;
        };
        let [from, to] = [step.from, step.to]
            .map(|machine| machine.exists().then(|| topology.location(machine)));
        if from != to {
            let lost = from.is_none_or(|location| {
                self.in_location.leave(service, location) && counts(scope, service, location)
            });
            let won = to.is_none_or(|location| {
                self.in_location.enter(service, location) && counts(scope, service, location)
            });
            let spare = &mut self.spare[service.index()];
            self.violations -= lacking(*spare);
            *spare += i64::from(won) - i64::from(lost);
            self.violations += lacking(*spare);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        view.instance.topology().service(process).is_some_and(|service| {
            self.spare[service.index()] < 0 && self.count(view, service, view.machine(process)) > 1
        })
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        let topology = view.instance.topology();
        let from = view.machine(process);
        topology.service(process).is_some_and(|service| {
            let gives_one_up = || {
                !from.exists()
                    || (topology.location(from) != topology.location(to)
                        && self.count(view, service, from) == 1)
            };
            self.spare[service.index()] <= 0 && self.count(view, service, to) > 0 && gives_one_up()
        })
    }

    fn refusal(&self, _: View, _: ProcessId, _: MachineId) -> String {
        "in a location that adds nothing to its service's spread".into()
    }

    /// A process that shares its location may go to a new one. So may the one that has the location
    /// to be entered to itself.
    fn remedies(&self, view: View, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let topology = view.instance.topology();
        let Some((id, service)) = topology.service_of(process) else {
            return Vec::new();
        };
        let running =
            service.members.iter().copied().filter(|&member| view.machine(member).exists());
        let (doubled, mut alone): (Vec<_>, Vec<_>) =
            running.partition(|&member| self.count(view, id, view.machine(member)) > 1);
        alone.retain(|&member| topology.location(view.machine(member)) == topology.location(to));
        let widens = move |rules: &Relations, view: View, to| rules.spread.count(view, id, to) == 0;
        doubled
            .into_iter()
            .chain(alone)
            .map(|process| Remedy { process, helps: Box::new(widens) })
            .collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        let (id, service) = view.instance.topology().service_of(restart.process)?;
        if self.spare[id.index()] >= 0 {
            return None;
        }
        let mut pending = service
            .members
            .iter()
            .copied()
            .filter(|&member| view.machine(member) != goal[member.index()]);
        let widens = |&member: &ProcessId| {
            view.machine(member).exists() && self.count(view, id, goal[member.index()]) == 0
        };
        pending.clone().find(widens).or_else(|| pending.next())
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        let instance = start.instance;
        let topology = start.instance.topology();
        let of_daemons = start.running().filter(|&process| instance.policy.is_daemon(process));
        let in_service = instance.machines().filter(|&machine| !instance.policy.is_closed(machine));
        let usable = in_service.chain(of_daemons.map(|process| instance.home(process)));
        let locations =
            usable.map(|machine| topology.location(machine)).collect::<FxHashSet<_>>().len();
        topology.services.iter().find_map(|service| {
            let running = service.members.iter().filter(|&&member| start.runs(member)).count();
            let reach = running.min(locations) + service.members.len() - running;
            (reach < service.spread_min as usize).then(|| {
                format!(
                    "Service {} needs a spread of {} locations, but its processes can reach {reach}.",
                    words::service(service),
                    service.spread_min
                )
            })
        })
    }
}

fn lacking(spare: i64) -> u64 {
    spare.min(0).unsigned_abs()
}
