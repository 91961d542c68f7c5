//! The rules that an assignment must keep. Each is one file that implements [`Rule`], and a field
//! of [`RuleSet`] or, if it ties processes to each other, of [`Relations`].
//!
//! The state, the annealer and the fitter go by a rule's count of violations. The repair asks who
//! breaks it, the planner asks what it refuses, and the user is told why.

mod capacity;
mod conflict;
mod dependency;
mod group;
mod placement;
mod relations;
mod replay;
mod reservations;
mod spread;
mod start;
mod tally;
#[cfg(test)]
mod tests;
mod together;
mod words;

use crate::model::{Instance, MachineId, ProcessId, ServiceId};
use capacity::Capacity;
pub(crate) use group::Groups;
pub use group::Shortfall;
use placement::Placement;
pub(crate) use relations::Relations;
pub(crate) use reservations::{Reservations, Scope};
pub(crate) use start::Start;
pub(crate) use tally::Tally;
use together::Together;

/// One process going from one machine to another. Either may be nowhere.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub process: ProcessId,
    /// The process's service, which the annealer has at hand.
    pub service: Option<ServiceId>,
    pub from: MachineId,
    pub to: MachineId,
}

/// An assignment, as the rules read it.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub instance: &'a Instance,
    pub assignment: &'a [MachineId],
}

impl View<'_> {
    #[inline]
    pub fn machine(self, process: ProcessId) -> MachineId {
        self.assignment[process.index()]
    }

    /// The machine of each of these processes that runs.
    #[inline]
    pub fn machines_of(self, processes: &[ProcessId]) -> impl Iterator<Item = MachineId> {
        processes
            .iter()
            .map(move |&process| self.machine(process))
            .filter(|machine| machine.exists())
    }
}

/// Tells whether it would help to send a remedy's process to a machine.
pub(crate) type Helps = Box<dyn Fn(&Relations, View, MachineId) -> bool>;

/// A process whose detour could clear the way for a move that a rule refuses.
pub(crate) struct Remedy {
    pub process: ProcessId,
    pub helps: Helps,
}

impl Remedy {
    /// It helps wherever the process goes.
    pub fn anywhere(process: ProcessId) -> Self {
        Self { process, helps: Box::new(|_, _, _| true) }
    }
}

/// Texts name things by the placeholders of `words`.
pub(crate) trait Rule {
    /// It is zero exactly if the rule holds.
    fn violations(&self) -> u64;

    /// Follows a step, whatever that breaks.
    fn shift(&mut self, scope: Scope, step: Step);

    /// Whether moving this process could mend a violation.
    fn is_broken_by(&self, view: View, process: ProcessId) -> bool;

    /// The processes of which one could mend that violation by coming to it.
    fn helpers<'a>(&self, _: View<'a>, _: ProcessId) -> Option<&'a [ProcessId]> {
        None
    }

    /// Whether this one move is unsafe. In a broken fleet, safe means making nothing worse.
    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool;

    /// Why it refuses, as words that can follow a number of machines.
    fn refusal(&self, view: View, process: ProcessId, to: MachineId) -> String;

    /// The detours that could lift a refusal, the most promising first.
    fn remedies(&self, _: View, _: ProcessId, _to: MachineId) -> Vec<Remedy> {
        Vec::new()
    }

    /// If a restart has broken the rule, a process that is not yet at its `goal` and whose restart
    /// would help. There is one, or the rule would be broken at the goal too.
    fn partner(&self, _: View, _restart: Step, _goal: &[MachineId]) -> Option<ProcessId> {
        None
    }

    /// A sentence on why no assignment can keep the rule, if that is plain without a search.
    /// An unplaced process may stay so, and is never in the way.
    fn impossibility(&self, start: &Start) -> Option<String>;
}

/// Every rule, for the whole fleet.
#[derive(Clone)]
pub(crate) struct RuleSet {
    pub placement: Placement,
    pub together: Together,
    /// This is the one rule that the annealer may break for a while, at a price.
    pub capacity: Capacity,
    pub relations: Relations,
}

impl RuleSet {
    /// The rules under the original assignment.
    pub fn new(instance: &Instance) -> Self {
        let placed: Vec<_> = instance
            .processes()
            .map(|process| (process, instance.home(process)))
            .filter(|(_, home)| home.exists())
            .collect();
        Self {
            placement: Placement::new(instance),
            together: Together::new(instance, &placed),
            capacity: Capacity::new(instance),
            relations: Relations::new(Scope::whole(instance), &placed, Groups::new(instance)),
        }
    }

    #[inline]
    pub fn shift(&mut self, instance: &Instance, step: Step) {
        let scope = Scope::whole(instance);
        self.placement.shift(scope, step);
        self.together.shift(scope, step);
        self.capacity.shift(scope, step);
        self.relations.shift(scope, step);
    }

    /// The rules in the order in which they are explained, the plainest first.
    pub fn all(&self) -> impl Iterator<Item = &dyn Rule> {
        let own: [&dyn Rule; 3] = [&self.placement, &self.together, &self.capacity];
        own.into_iter().chain(self.relations.all())
    }
}
