//! With a history, a machine is above its capacity for no more of its time than the risk allows.

use super::{Remedy, Rule, Scope, Start, Step, View, words};
use crate::model::{Instance, MachineId, ProcessId, Series, count_above};

/// The replay of one series.
#[derive(Clone, Debug)]
struct Loads {
    by_machine: Vec<Vec<i64>>,
    /// For each machine, its moments above the ceiling beyond those that the risk allows.
    surplus: Vec<usize>,
}

fn surplus(series: &Series, machine: MachineId, load: impl Iterator<Item = i64>) -> usize {
    count_above(load, series.ceiling[machine.index()]).saturating_sub(series.moments_at_risk(1))
}

#[derive(Clone, Debug)]
pub struct Replay {
    /// There is one for each series of the instance.
    loads: Vec<Loads>,
    /// The sum of every surplus.
    violations: u64,
}

impl Replay {
    pub fn new(instance: &Instance, placed: &[(ProcessId, MachineId)]) -> Self {
        let replay = |series: &Series| {
            let by_machine = series.loads(instance.machine_count(), placed.iter().copied());
            let machines = instance.machines().zip(&by_machine);
            let surplus =
                machines.map(|(machine, load)| surplus(series, machine, load.iter().copied()));
            Loads { surplus: surplus.collect(), by_machine }
        };
        let loads: Vec<_> = instance.policy.history.iter().map(replay).collect();
        let violations = loads.iter().flat_map(|loads| &loads.surplus).sum::<usize>() as u64;
        Self { loads, violations }
    }

    /// A machine's load in the series of this number. It is empty if the machine always was.
    pub fn load(&self, series: usize, machine: MachineId) -> &[i64] {
        &self.loads[series].by_machine[machine.index()]
    }

    pub fn is_overloaded(&self, machine: MachineId) -> bool {
        machine.exists() && self.loads.iter().any(|loads| loads.surplus[machine.index()] > 0)
    }

    /// The first resource in which a process would overload a machine, or overload it more.
    fn lacking(&self, instance: &Instance, process: ProcessId, to: MachineId) -> Option<usize> {
        let is_lacking = |(series, loads): &(&Series, &Loads)| {
            let demand = series.of(process).iter().map(|&amount| i64::from(amount));
            let load = &loads.by_machine[to.index()];
            let after = if load.is_empty() {
                surplus(series, to, demand)
            } else {
                surplus(series, to, load.iter().zip(demand).map(|(load, amount)| load + amount))
            };
            after > loads.surplus[to.index()]
        };
        let mut each = instance.policy.history.iter().zip(&self.loads);
        each.find(is_lacking).map(|(series, _)| series.resource)
    }

    #[inline(never)]
    fn follow(&mut self, instance: &Instance, Step { process, from, to, .. }: Step) {
        for (series, loads) in instance.policy.history.iter().zip(&mut self.loads) {
            if from.exists() {
                series.subtract(&mut loads.by_machine[from.index()], process);
            }
            if to.exists() {
                series.add(&mut loads.by_machine[to.index()], process);
            }
            // A machine without a surplus gets none by losing a process.
            let was_overloaded = from.exists() && loads.surplus[from.index()] > 0;
            for machine in
                was_overloaded.then_some(from).into_iter().chain(to.exists().then_some(to))
            {
                let after =
                    surplus(series, machine, loads.by_machine[machine.index()].iter().copied());
                let before = std::mem::replace(&mut loads.surplus[machine.index()], after);
                self.violations = self.violations + after as u64 - before as u64;
            }
        }
    }
}

fn residents(view: View<'_>, machine: MachineId) -> impl Iterator<Item = ProcessId> {
    view.instance.processes().filter(move |&process| view.machine(process) == machine)
}

impl Rule for Replay {
    #[inline]
    fn violations(&self) -> u64 {
        self.violations
    }

    #[inline]
    fn shift(&mut self, scope: Scope, step: Step) {
        if !self.loads.is_empty() {
            self.follow(scope.instance, step);
        }
    }

    fn is_broken_by(&self, view: View, process: ProcessId) -> bool {
        self.is_overloaded(view.machine(process))
    }

    fn refuses(&self, view: View, process: ProcessId, to: MachineId) -> bool {
        self.lacking(view.instance, process, to).is_some()
    }

    fn refusal(&self, view: View, process: ProcessId, to: MachineId) -> String {
        let resource = self.lacking(view.instance, process, to).unwrap_or_default();
        format!("with too little {} at their busy times", words::resource(resource))
    }

    fn remedies(&self, view: View, _: ProcessId, to: MachineId) -> Vec<Remedy> {
        residents(view, to).map(Remedy::anywhere).collect()
    }

    fn partner(&self, view: View, restart: Step, goal: &[MachineId]) -> Option<ProcessId> {
        self.is_overloaded(restart.to).then_some(())?;
        residents(view, restart.to).find(|process| goal[process.index()] != restart.to)
    }

    /// The capacity rule says what is plain from the means.
    fn impossibility(&self, _: &Start) -> Option<String> {
        None
    }
}
