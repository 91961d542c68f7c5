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
        let counted =
            topology.services.iter().zip(sizes).map(|(it, &size)| size * usize::from(it.spreads()));
        let mut in_location = Tally::new(topology.location_count, counted);
        let mut spare: Vec<_> = topology
            .services
            .iter()
            .zip(sizes)
            .map(|(it, &placed)| {
                let unplaced = (it.members.len() - placed) as i64;
                if it.spreads() { unplaced - i64::from(it.spread_min) } else { 0 }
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
        let sizes = topology.services.iter().map(|it| it.members.len() * usize::from(it.spreads()));
        let mut keeper = Tally::new(topology.location_count, sizes);
        for (id, service) in
            topology.service_ids().zip(&topology.services).filter(|it| it.1.spreads())
        {
            for machine in
                service.members.iter().map(|&it| view.machine(it)).filter(|it| it.exists())
            {
                keeper.update(id, topology.location(machine), |it| partition.claim(it, machine));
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
    scope.reservations.is_none_or(|it| match it.spread.keeper.get(service, location) {
        NOBODY => it.spread.owner[location as usize] == scope.part,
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
        let Some(service) = step.service.filter(|it| topology.services[it.index()].spreads())
        else {
            return;
        };
        let [from, to] = [step.from, step.to].map(|it| it.exists().then(|| topology.location(it)));
        if from != to {
            let lost = from
                .is_none_or(|it| self.in_location.leave(service, it) && counts(scope, service, it));
            let won = to
                .is_none_or(|it| self.in_location.enter(service, it) && counts(scope, service, it));
            let spare = &mut self.spare[service.index()];
            self.violations -= lacking(*spare);
            *spare += i64::from(won) - i64::from(lost);
            self.violations += lacking(*spare);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        view.instance.topology().service(process).is_some_and(|it| {
            self.spare[it.index()] < 0 && self.count(view, it, view.machine(process)) > 1
        })
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        let (topology, from) = (view.instance.topology(), view.machine(process));
        topology.service(process).is_some_and(|it| {
            let gives_one_up = || {
                !from.exists()
                    || (topology.location(from) != topology.location(to)
                        && self.count(view, it, from) == 1)
            };
            self.spare[it.index()] <= 0 && self.count(view, it, to) > 0 && gives_one_up()
        })
    }

    fn refusal(&self, _: View, _: ProcessId, _: MachineId) -> String {
        "in a location that adds nothing to its service's spread".into()
    }

    fn remedies(&self, view: View, process: ProcessId, _: MachineId) -> Vec<Remedy> {
        let Some((id, service)) = view.instance.topology().service_of(process) else {
            return Vec::new();
        };
        let is_doubled = |&&it: &&ProcessId| {
            view.machine(it).exists() && self.count(view, id, view.machine(it)) > 1
        };
        let widens = move |rules: &Relations, view: View, to| rules.spread.count(view, id, to) == 0;
        let doubled = service.members.iter().filter(is_doubled);
        doubled.map(|&process| Remedy { process, helps: Box::new(widens) }).collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        let (id, service) = view.instance.topology().service_of(restart.process)?;
        (self.spare[id.index()] < 0).then_some(())?;
        let mut pending =
            service.members.iter().copied().filter(|&it| view.machine(it) != goal[it.index()]);
        let widens = |&it: &ProcessId| {
            view.machine(it).exists() && self.count(view, id, goal[it.index()]) == 0
        };
        pending.clone().find(widens).or_else(|| pending.next())
    }

    fn impossibility(&self, start: &Start) -> Option<String> {
        let (instance, topology) = (start.instance, start.instance.topology());
        let of_daemons = start.running().filter(|&it| instance.policy.is_daemon(it));
        let in_service = instance.machines().filter(|&it| !instance.policy.is_closed(it));
        let usable = in_service.chain(of_daemons.map(|it| instance.home(it)));
        let locations = usable.map(|it| topology.location(it)).collect::<FxHashSet<_>>().len();
        topology.services.iter().find_map(|service| {
            let running = service.members.iter().filter(|&&it| start.runs(it)).count();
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
