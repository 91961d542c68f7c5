//! The last resort: a small group is stopped, and started again in its new places.

use super::obstacle::free;
use super::sequence::Sequence;
use super::transfer::{Kind, Transfer};
use crate::model::{MachineId, ProcessId, ServiceId};

/// How many pending processes are tried as the first of a group.
const SEEDS: usize = 200;

impl Sequence<'_> {
    /// The smallest group found after which no constraint that it touches is broken.
    /// All that is `pending` is such a group, since the goal is valid.
    pub fn smallest_group(&mut self, pending: &[ProcessId]) -> Vec<ProcessId> {
        let mut best = pending.to_vec();
        for &seed in pending.iter().take(SEEDS) {
            if let Some(group) = self.group_around(seed, best.len()) {
                best = group;
            }
        }
        best
    }

    pub fn restart(&mut self, group: &[ProcessId]) {
        let step = group.iter().map(|&process| self.restarted(process)).collect();
        self.steps.push(step);
    }

    fn restarted(&mut self, process: ProcessId) -> Transfer {
        self.transfer(process, self.goal[process.index()], Kind::Restart)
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
        let mut mates = self.state.instance().topology().mates(transfer.process).iter().copied();
        let mate = mates.find(|&it| self.is_pending(it) && self.state.machine(it) == transfer.from);
        mate.or(for_room).or_else(|| {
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
        let is_crowded = services.conflicts.is_broken(id, transfer.to);
        let sibling = pending(id).find(|&it| is_crowded && self.state.machine(it) == transfer.to);
        let neighborhood_of =
            |machine: MachineId| machine.exists().then(|| topology.neighborhood(machine));
        let for_spread = || {
            let widens = |&it: &ProcessId| {
                self.state.machine(it).exists()
                    && services.spread.count(id, topology.location(goal(it))) == 0
            };
            let is_narrow = services.spread.spare(id) < 0;
            is_narrow.then(|| pending(id).find(widens).or_else(|| pending(id).next()))?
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
                    .find(|&it| neighborhood_of(self.state.machine(it)) == Some(neighborhood))
            })
        };
        let (left, entered) = (neighborhood_of(transfer.from), topology.neighborhood(transfer.to));
        sibling
            .or_else(for_spread)
            .or_else(|| {
                service.needs.iter().find_map(|&needed| for_dependency(id, needed, entered))
            })
            .or_else(|| {
                service.needed_by.iter().find_map(|&dependent| for_dependency(dependent, id, left?))
            })
    }
}
