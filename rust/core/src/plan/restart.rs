//! The last resort: a small group is stopped, and started again in its new places.

use super::obstacle::free;
use super::sequence::Sequence;
use super::transfer::{Kind, Transfer};
use crate::model::{ProcessId, ServiceId};

/// How many pending processes are tried as the first of a group.
const SEEDS: usize = 200;

impl Sequence<'_> {
    /// Restarts the smallest group found after which no constraint that it touches is broken.
    /// All that is `pending` is such a group, since the goal is valid.
    pub fn restart(&mut self, pending: &[ProcessId]) {
        let mut best = pending.to_vec();
        for &seed in pending.iter().take(SEEDS) {
            if let Some(group) = self.group_around(seed, best.len()) {
                best = group;
            }
        }
        let group = best.into_iter().map(|process| self.restarted(process)).collect();
        self.steps.push(group);
    }

    fn restarted(&mut self, process: ProcessId) -> Transfer {
        let to = self.goal[process.index()];
        Transfer { process, from: self.place(process, to), to, kind: Kind::Restart }
    }

    /// Adds to `seed` whoever mends what the group breaks, while it stays below `limit`.
    fn group_around(&mut self, seed: ProcessId, limit: usize) -> Option<Vec<ProcessId>> {
        let mut group = vec![self.restarted(seed)];
        while group.len() < limit {
            let Some(next) = group.iter().find_map(|transfer| self.mender(transfer)) else { break };
            group.push(self.restarted(next));
        }
        for transfer in &group {
            self.place(transfer.process, transfer.from);
        }
        (group.len() < limit).then(|| group.iter().map(|transfer| transfer.process).collect())
    }

    /// A pending process that helps with a constraint which is broken where `transfer` went.
    /// There is one for every broken constraint, or it would be broken in the goal too.
    fn mender(&self, transfer: &Transfer) -> Option<ProcessId> {
        let lack: Vec<_> = free(&self.state, transfer.to).map(|free| -free).collect();
        let leaving =
            self.movers_on[transfer.to.index()].iter().copied().filter(|&it| self.is_pending(it));
        let for_room = self.by_relief(leaving, &lack).first().copied();
        for_room.or_else(|| {
            self.service_mender(
                transfer,
                self.state.instance().topology().service(transfer.process)?,
            )
        })
    }

    fn service_mender(&self, transfer: &Transfer, id: ServiceId) -> Option<ProcessId> {
        let (topology, services) = (self.state.instance().topology(), self.state.services());
        let service = &topology.services[id.index()];
        let pending = |service: ServiceId| {
            topology.services[service.index()]
                .members
                .iter()
                .copied()
                .filter(|&it| self.is_pending(it))
        };
        let goal = |process: ProcessId| self.goal[process.index()];
        let sibling = pending(id).find(|&it| self.state.machine(it) == transfer.to);
        let for_spread = || {
            let widens =
                |&it: &ProcessId| services.spread.count(id, topology.location(goal(it))) == 0;
            pending(id).find(widens).filter(|_| services.spread.spare(id) < 0)
        };
        let for_dependency = |dependent: ServiceId, needed: ServiceId, neighborhood: u32| {
            let count = |service| services.dependencies.count(service, neighborhood);
            if count(dependent) == 0 || count(needed) > 0 {
                return None;
            }
            let arriving =
                pending(needed).find(|&it| topology.neighborhood(goal(it)) == neighborhood);
            arriving.or_else(|| {
                pending(dependent)
                    .find(|&it| topology.neighborhood(self.state.machine(it)) == neighborhood)
            })
        };
        let (left, entered) =
            (topology.neighborhood(transfer.from), topology.neighborhood(transfer.to));
        sibling
            .or_else(for_spread)
            .or_else(|| {
                service.needs.iter().find_map(|&needed| for_dependency(id, needed, entered))
            })
            .or_else(|| {
                service.needed_by.iter().find_map(|&dependent| for_dependency(dependent, id, left))
            })
    }
}
