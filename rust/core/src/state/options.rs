//! What it would mean to put one process on each machine.

use super::State;
use crate::model::{MachineId, ProcessId};
use crate::rules::Rule;

/// One machine as the place of a process.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    /// What the move would add to the cost.
    pub delta: i128,
    /// Whether the process would break a rule there, or by leaving its present machine.
    pub breaks: bool,
}

impl State {
    /// A choice for each machine. What is broken without the process does not count, so in a valid
    /// state exactly the choices that break nothing are valid.
    pub fn options(&mut self, process: ProcessId) -> Vec<Choice> {
        let instance = self.instance.clone();
        let cost = self.cost().total();
        // The count of unmet dependencies could hide one that breaks behind one that is mended.
        let dependencies = &self.relations().dependencies;
        let breaks_dependency: Vec<_> =
            instance.machines().map(|to| dependencies.refuses(self.view(), process, to)).collect();
        let mut tolerated: Vec<_> = self.violations_around(process).collect();
        let from = self.place(process, MachineId::NOWHERE);
        for (fewest, without) in tolerated.iter_mut().zip(self.violations_around(process)) {
            *fewest = without.min(*fewest);
        }
        let mut choices = Vec::with_capacity(instance.machine_count());
        for to in instance.machines() {
            self.place(process, to);
            let breaks = !instance.permits(process, to)
                || self.overfills(to)
                || breaks_dependency[to.index()]
                || self.violations_around(process).zip(&tolerated).any(|(now, &most)| now > most);
            choices.push(Choice { delta: self.cost().total() - cost, breaks });
        }
        self.place(process, from);
        choices
    }

    /// The violations of each rule, and of each group of the process on its own.
    fn violations_around(&self, process: ProcessId) -> impl Iterator<Item = u64> {
        let roles = self.instance.groups().roles(process).iter();
        let of_groups =
            roles.map(|role| self.relations().groups.violations_of(role.group as usize));
        self.rules.all().map(Rule::violations).chain(of_groups)
    }
}
