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
const MOST_TRIES: usize = 3000;

/// One attempt to clear the way for a process.
struct Attempt {
    /// The rank of that process. No process of an earlier rank is sent away from its goal.
    rank: usize,
    /// The processes that wait for a detour, and the machines that they wait to enter. A further
    /// detour moves none of the former, and goes to none of the latter.
    processes: Vec<ProcessId>,
    machines: Vec<MachineId>,
    tries_left: usize,
}

impl Sequence<'_> {
    /// Brings a process to its goal with up to `depth` levels of detours, or changes nothing.
    pub fn bring(&mut self, process: ProcessId, depth: usize) -> bool {
        let mut attempt = Attempt {
            rank: self.rank[process.index()],
            processes: Vec::new(),
            machines: Vec::new(),
            tries_left: MOST_TRIES,
        };
        self.send(process, self.goal[process.index()], depth, &mut attempt)
    }

    fn send(
        &mut self,
        process: ProcessId,
        to: MachineId,
        depth: usize,
        attempt: &mut Attempt,
    ) -> bool {
        let length = self.batches.len();
        let earlier = attempt.processes.len();
        attempt.processes.extend(self.party(process));
        attempt.machines.push(to);
        while let Some((obstacle, member)) = self.obstacle(process, to) {
            if depth == 0 || !self.clear(obstacle, member, to, depth - 1, attempt) {
                break;
            }
        }
        attempt.processes.truncate(earlier);
        attempt.machines.pop();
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
        attempt: &mut Attempt,
    ) -> bool {
        let mut remedies = match obstacle {
            Obstacle::Relation(index) => {
                self.state.relations().all()[index].remedies(self.state.view(), process, to)
            }
            Obstacle::Room => self.movers_that_make_room(process, to),
        };
        remedies.retain(|remedy| self.may_detour(remedy.process, attempt));
        remedies.iter().any(|remedy| self.send_aside(remedy, 0, attempt))
            || (depth > 0
                && remedies
                    .iter()
                    .take(MOVERS_TRIED)
                    .any(|remedy| self.send_aside(remedy, depth, attempt)))
    }

    /// The movers on a machine whose leaving would make room for a process's party.
    fn movers_that_make_room(&self, process: ProcessId, to: MachineId) -> Vec<Remedy> {
        let instance = self.state.instance();
        let party = self.party(process);
        let amount = |resource: usize| -> i64 {
            party.iter().map(|&member| i64::from(instance.requirement_of(member)[resource])).sum()
        };
        let lack: Vec<_> = ((0..instance.resource_count()).map(amount).zip(free(&self.state, to)))
            .map(|(amount, free)| if amount == 0 { 0 } else { amount - free })
            .collect();
        let mut residents = self.by_relief(self.movers_on[to.index()].iter().copied(), &lack);
        // One that has to leave anyway costs one detour; one that has arrived costs two moves.
        residents.sort_by_key(|&resident| !self.is_pending(resident));
        residents.into_iter().map(Remedy::anywhere).collect()
    }

    fn may_detour(&self, process: ProcessId, attempt: &Attempt) -> bool {
        let is_free = |mate: &ProcessId| {
            let rank = self.rank[mate.index()];
            rank != usize::MAX
                && self.state.machine(*mate) == self.state.machine(process)
                && (self.is_pending(*mate) || rank > attempt.rank)
        };
        is_free(&process)
            && self.state.machine(process).exists()
            && self.state.instance().topology().mates(process).iter().all(is_free)
            && !attempt.processes.contains(&process)
    }

    /// Moves a remedy's process to any machine that helps: its goal if it can, else the roomiest.
    fn send_aside(&mut self, remedy: &Remedy, depth: usize, attempt: &mut Attempt) -> bool {
        let process = remedy.process;
        if attempt.tries_left == 0 {
            return false;
        }
        attempt.tries_left -= 1;
        let instance = self.state.instance().clone();
        let requirement = instance.requirement_of(process);
        let party = self.party(process);
        let allowed_hosts = self.hosts(process);
        let is_candidate = |&to: &MachineId| {
            (depth > 0 || fits(&self.state, process, to))
                && to != self.state.machine(process)
                && !attempt.machines.contains(&to)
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
        let mut hosts: Vec<_> = allowed_hosts
            .iter()
            .copied()
            .filter(is_candidate)
            .map(|to| (preference(to), to))
            .collect();
        hosts.sort_unstable_by(|one, other| {
            one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal)
        });
        hosts.into_iter().take(HOSTS_TRIED).any(|(_, to)| self.send(process, to, depth, attempt))
    }
}
