//! What the state knows from replaying a history.

use super::State;
use crate::model::MachineId;

impl State {
    /// Renews the costs of these machines, of which some may be nowhere.
    #[inline]
    pub(super) fn replay(&mut self, machines: impl IntoIterator<Item = MachineId>) {
        if !self.over_time.is_empty() {
            let machines = machines.into_iter().filter(|machine| machine.exists());
            machines.for_each(|machine| self.replay_one(machine));
        }
    }

    fn replay_one(&mut self, machine: MachineId) {
        let is_in_use = self.usage(machine).is_in_use();
        let each = self.over_time.iter_mut().zip(&self.instance.policy.history);
        for (number, (over_time, series)) in each.enumerate() {
            let load = self.rules.relations.replay.load(number, machine);
            over_time.update(&self.instance, series, machine, load, is_in_use);
        }
    }

    /// The machine-moments above the safety capacities beyond those that the risk allows, where the
    /// goal minds them.
    pub(crate) fn beyond_risk(&self) -> i128 {
        let each = self.over_time.iter().zip(&self.instance.policy.history);
        each.map(|(over_time, series)| over_time.beyond_risk(series)).sum()
    }

    /// Whether a machine is ever above a safety capacity that the goal minds.
    pub(crate) fn is_ever_unsafe(&self, machine: MachineId) -> bool {
        self.over_time.iter().any(|over_time| over_time.is_ever_unsafe(machine))
    }
}
