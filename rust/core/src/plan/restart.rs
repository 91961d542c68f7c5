//! The last resort: a small group is stopped, and started again in its new places.

use super::sequence::{Sequence, free};
use super::transfer::{Kind, Transfer};
use crate::model::ProcessId;
use crate::rules::{Rule, Step};

/// How many pending processes are tried as the first of a group.
const FIRST_MEMBERS_TRIED: usize = 200;

impl Sequence<'_> {
    /// The smallest group found after which no constraint that it touches is broken.
    /// All that is `pending` is such a group, since the goal is valid.
    pub fn smallest_group(&mut self, pending: &[ProcessId]) -> Vec<ProcessId> {
        let mut best = pending.to_vec();
        for &first in pending.iter().take(FIRST_MEMBERS_TRIED) {
            if let Some(group) = self.group_around(first, best.len()) {
                best = group;
            }
        }
        best
    }

    pub fn restart(&mut self, group: &[ProcessId]) {
        let batch = group.iter().map(|&process| self.restarted(process)).collect();
        self.batches.push(batch);
    }

    fn restarted(&mut self, process: ProcessId) -> Transfer {
        self.transfer(process, self.goal[process.index()], Kind::Restart)
    }

    /// Adds to `first` whoever mends what the group breaks, while it stays below `limit`.
    fn group_around(&mut self, first: ProcessId, limit: usize) -> Option<Vec<ProcessId>> {
        let mut group = vec![self.restarted(first)];
        while group.len() < limit {
            let Some(next) = group.iter().find_map(|transfer| self.partner(transfer)) else {
                break;
            };
            group.push(self.restarted(next));
        }
        for transfer in &group {
            self.place(transfer.process, transfer.from);
        }
        (group.len() < limit).then(|| group.iter().map(|transfer| transfer.process).collect())
    }

    /// A pending process that helps with a rule which is broken where `transfer` went.
    fn partner(&self, &Transfer { process, from, to, .. }: &Transfer) -> Option<ProcessId> {
        let rules = self.state.rules();
        let view = self.state.view();
        let step = Step { process, service: view.instance.topology().service(process), from, to };
        let for_room = || {
            let lack: Vec<_> = free(&self.state, to).map(|free| -free).collect();
            let leaving =
                self.movers_on[to.index()].iter().copied().filter(|&mover| self.is_pending(mover));
            self.by_relief(leaving, &lack).first().copied()
        };
        let for_a_relation =
            || rules.relations.all().iter().find_map(|rule| rule.partner(view, step, self.goal));
        rules.together.partner(view, step, self.goal).or_else(for_room).or_else(for_a_relation)
    }
}
