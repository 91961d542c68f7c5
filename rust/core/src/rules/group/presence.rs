//! Following a move in the groups that have sides, which keep no cells of their own.

use super::Groups;
use super::counts::Cell;
use crate::model::{Instance, MachineId, ProcessId};

/// For each machine, the sides that have processes on it, and how many.
#[derive(Clone, Debug)]
pub struct Presence(Vec<Vec<(u32, u32)>>);

impl Presence {
    pub fn new(instance: &Instance) -> Self {
        let has_sides = !instance.groups().sides.is_empty();
        Self(vec![Vec::new(); if has_sides { instance.machine_count() } else { 0 }])
    }

    /// That of the machines of these processes.
    pub fn among(&self, placed: &[(ProcessId, MachineId)]) -> Self {
        let mut own = vec![Vec::new(); self.0.len()];
        for (_, machine) in placed {
            if let Some(sides) = own.get_mut(machine.index()) {
                sides.clone_from(&self.0[machine.index()]);
            }
        }
        Self(own)
    }

    /// The cell on a machine of the group with these sides.
    pub fn cell(&self, [members, others]: [u32; 2], machine: usize) -> Cell {
        Cell::of_sides(self.count(members, machine), self.count(others, machine))
    }

    fn count(&self, side: u32, machine: usize) -> u32 {
        self.0[machine].iter().find(|&&(own, _)| own == side).map_or(0, |&(_, count)| count)
    }

    /// Gives the count that the side had before.
    fn change(&mut self, side: u32, machine: usize, sign: i32) -> u32 {
        let sides = &mut self.0[machine];
        let Some(place) = sides.iter().position(|&(own, _)| own == side) else {
            sides.push((side, 1));
            return 0;
        };
        let before = sides[place].1;
        sides[place].1 = before.wrapping_add_signed(sign);
        if sides[place].1 == 0 {
            sides.swap_remove(place);
        }
        before
    }
}

impl Groups {
    /// Lets a process of a `side` arrive at a machine (`sign` 1) or leave it (`sign` -1).
    pub(super) fn follow_side(
        &mut self,
        instance: &Instance,
        side: u32,
        machine: usize,
        sign: i32,
    ) {
        let index = instance.groups();
        let own = self.presence.change(side, machine, sign);
        for place in 0..self.presence.0[machine].len() {
            let (other_side, count) = self.presence.0[machine][place];
            for &role in index.sides.between(side, other_side) {
                let number = role.group as usize;
                let group = &index.groups[number];
                let (members, others) = if role.is_member { (own, count) } else { (count, own) };
                let before = Cell::of_sides(members, others);
                let after = before.changed(role, true, sign);
                self.status[number].sum += after.term(group) - before.term(group);
                self.measure(group, number);
            }
        }
    }
}
