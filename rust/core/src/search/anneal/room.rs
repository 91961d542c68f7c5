//! Where a process could ever go. A large one often has only a few such machines, which a blind
//! draw would seldom hit.

use crate::model::{Availability, Instance, MachineId, ProcessId};
use crate::search::tuning::{MOST_OPTIONS, OPTION_PAIRS};

pub struct Room {
    resources: usize,
    /// For each machine and resource, the capacity that is open to processes from elsewhere. A
    /// transient resource stays in use on the original machine, whether its process leaves or not.
    for_guests: Vec<i64>,
    /// Lists of a process's home and the machines with room for it. The first is empty.
    lists: Vec<Vec<MachineId>>,
    list_of: Vec<u32>,
}

impl Room {
    pub fn new(instance: &Instance, by_size: &[ProcessId], open: &[MachineId]) -> Self {
        let resources = instance.resource_count();
        let mut for_guests: Vec<_> = instance.capacity.iter().copied().map(i64::from).collect();
        for process in instance.processes().filter(|&process| instance.home(process).exists()) {
            let home = &mut for_guests[instance.home(process).index() * resources..];
            let demands = instance.requirement_of(process).iter().zip(&instance.transient);
            for (room, (&amount, &is_transient)) in home.iter_mut().zip(demands) {
                *room -= i64::from(amount) * i64::from(is_transient);
            }
        }
        let list_of = vec![0; instance.process_count()];
        let mut room = Self { resources, for_guests, lists: vec![Vec::new()], list_of };
        let most = MOST_OPTIONS.min(open.len() / 2);
        let common = room.common_to_roomiest(instance, open, most + 1);
        for &process in by_size.iter().take(OPTION_PAIRS / open.len().max(1)) {
            let is_unrestricted = instance.policy.allowed.set_of(process).is_none();
            if is_unrestricted && common.as_ref().is_some_and(|room| fits(instance, process, room))
            {
                continue;
            }
            let fitting = open.iter().filter(|&&machine| room.admits(instance, process, machine));
            let options: Vec<_> = fitting.copied().take(most + 1).collect();
            if options.len() <= most {
                room.list_of[process.index()] = room.lists.len() as u32;
                room.lists.push(options);
            }
        }
        room
    }

    pub fn for_guests(&self, machine: MachineId) -> &[i64] {
        &self.for_guests[machine.index() * self.resources..][..self.resources]
    }

    /// The machines that a process could be on, or none if they are many.
    pub fn options(&self, process: ProcessId) -> &[MachineId] {
        &self.lists[self.list_of[process.index()] as usize]
    }

    /// The room that `count` machines which take guests all have, if there are so many. Most
    /// processes fit into it, and need not be tried on each machine.
    fn common_to_roomiest(
        &self,
        instance: &Instance,
        open: &[MachineId],
        count: usize,
    ) -> Option<Vec<i64>> {
        let mut hosts = open.to_vec();
        hosts.retain(|&machine| instance.policy.availability(machine) == Availability::Open);
        let size = |&machine: &MachineId| self.for_guests(machine).iter().sum::<i64>();
        hosts.sort_by_cached_key(|machine| -size(machine));
        let roomiest = hosts.get(..count)?;
        let least = |resource| roomiest.iter().map(|&host| self.for_guests(host)[resource]).min();
        (0..self.resources).map(least).collect()
    }

    fn admits(&self, instance: &Instance, process: ProcessId, machine: MachineId) -> bool {
        (machine == instance.home(process) || fits(instance, process, self.for_guests(machine)))
            && instance.permits(process, machine)
    }
}

fn fits(instance: &Instance, process: ProcessId, room: &[i64]) -> bool {
    let mut demands = instance.requirement_of(process).iter().zip(room);
    demands.all(|(&amount, &room)| i64::from(amount) <= room)
}
