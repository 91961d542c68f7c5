//! Clearing the way for a move by sending other movers to third machines for a while.

use super::sequence::{Obstacle, Sequence, fits, free, refusing};
use crate::model::{MachineId, ProcessId};
use crate::rules::Remedy;

/// How many levels of detours may clear the way for one another. More is slower to fail.
pub const DEEPEST: usize = 3;
/// How many full machines are tried for a process that fits on none.
const HOSTS_TRIED: usize = 6;
/// How many movers are tried for one obstacle, where each takes further detours.
const MOVERS_TRIED: usize = 3;
/// The most moves tried for one process, which bounds the time on a hopeless one.
const PATIENCE: usize = 3000;

/// The process that the way is cleared for, and what must not be disturbed meanwhile.
struct Errand {
    rank: usize,
    processes: Vec<ProcessId>,
    machines: Vec<MachineId>,
    patience: usize,
}

impl Sequence<'_> {
    /// Brings a process to its goal with up to `depth` levels of detours, or changes nothing.
    pub fn bring(&mut self, process: ProcessId, depth: usize) -> bool {
        let mut errand = Errand {
            rank: self.rank[process.index()],
            processes: Vec::new(),
            machines: Vec::new(),
            patience: PATIENCE,
        };
        self.send(process, self.goal[process.index()], depth, &mut errand)
    }

    fn send(
        &mut self,
        process: ProcessId,
        to: MachineId,
        depth: usize,
        errand: &mut Errand,
    ) -> bool {
        let length = self.steps.len();
        let earlier = errand.processes.len();
        errand.processes.extend(self.party(process));
        errand.machines.push(to);
        while let Some((obstacle, member)) = self.obstacle(process, to) {
            if depth == 0 || !self.clear(obstacle, member, to, depth - 1, errand) {
                break;
            }
        }
        errand.processes.truncate(earlier);
        errand.machines.pop();
        let has_arrived = self.try_move(process, to);
        if !has_arrived {
            self.rewind(length);
        }
        has_arrived
    }

    /// Makes one detour that brings `process` closer to being able to go `to` a machine.
    fn clear(
        &mut self,
        obstacle: Obstacle,
        process: ProcessId,
        to: MachineId,
        depth: usize,
        errand: &mut Errand,
    ) -> bool {
        let mut remedies = match obstacle {
            Obstacle::Relation(at) => {
                self.state.relations().all()[at].remedies(self.state.view(), process, to)
            }
            Obstacle::Room => self.room_makers(process, to),
        };
        remedies.retain(|it| self.may_detour(it.process, errand));
        remedies.iter().any(|it| self.park(it, 0, errand))
            || (depth > 0
                && remedies.iter().take(MOVERS_TRIED).any(|it| self.park(it, depth, errand)))
    }

    /// The movers on a machine whose leaving would make room for a process's party.
    fn room_makers(&self, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let (instance, party) = (self.state.instance(), self.party(process));
        let amount = |resource: usize| -> i64 {
            party.iter().map(|&it| i64::from(instance.requirement_of(it)[resource])).sum()
        };
        let lack: Vec<_> = ((0..instance.resource_count()).map(amount).zip(free(&self.state, to)))
            .map(|(amount, free)| if amount == 0 { 0 } else { amount - free })
            .collect();
        let mut residents = self.by_relief(self.movers_on[to.index()].iter().copied(), &lack);
        // One that has to leave anyway costs one detour; one that has arrived costs two moves.
        residents.sort_by_key(|&it| !self.is_pending(it));
        residents.into_iter().map(Remedy::anywhere).collect()
    }

    fn may_detour(&self, process: ProcessId, errand: &Errand) -> bool {
        let is_free = |mate: &ProcessId| {
            let rank = self.rank[mate.index()];
            rank != usize::MAX
                && self.state.machine(*mate) == self.state.machine(process)
                && (self.is_pending(*mate) || rank > errand.rank)
        };
        is_free(&process)
            && self.state.machine(process).exists()
            && self.state.instance().topology().mates(process).iter().all(is_free)
            && !errand.processes.contains(&process)
    }

    /// Moves a remedy's process to any machine that helps: its goal if it can, else the roomiest.
    fn park(&mut self, remedy: &Remedy, depth: usize, errand: &mut Errand) -> bool {
        let process = remedy.process;
        if errand.patience == 0 {
            return false;
        }
        errand.patience -= 1;
        let instance = self.state.instance().clone();
        let requirement = instance.requirement_of(process);
        let (party, welcoming) = (self.party(process), self.hosts(process));
        let is_candidate = |&to: &MachineId| {
            (depth > 0 || fits(&self.state, process, to))
                && to != self.state.machine(process)
                && !errand.machines.contains(&to)
                && party[1..].iter().all(|&member| instance.welcomes(member, to))
                && (remedy.helps)(self.state.relations(), self.state.view(), to)
                && refusing(&self.state, process, to).is_none()
        };
        let room_left = |to| {
            let amounts = free(&self.state, to).zip(requirement).zip(&self.scale);
            let left =
                amounts.map(|((free, &amount), scale)| (free - i64::from(amount)) as f64 * scale);
            left.fold(f64::INFINITY, f64::min)
        };
        let preference = |to: MachineId| {
            (to != self.goal[process.index()], self.is_emptied[to.index()], -room_left(to))
        };
        let mut hosts: Vec<_> =
            welcoming.iter().copied().filter(is_candidate).map(|to| (preference(to), to)).collect();
        hosts.sort_unstable_by(|one, other| {
            one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal)
        });
        hosts.into_iter().take(HOSTS_TRIED).any(|(_, to)| self.send(process, to, depth, errand))
    }
}
