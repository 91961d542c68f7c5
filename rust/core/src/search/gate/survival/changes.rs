//! Small changes to a valid state that keep it valid. Each gives the moves that undo it.

use crate::model::{MachineId, ProcessId};
use crate::objectives::Method;
use crate::search::move_limits::Limits;
use crate::search::random::Random;
use crate::state::{Move, State};

pub struct Changes<'a> {
    pub state: &'a mut State,
    pub random: &'a mut Random,
    limits: &'a Limits,
}

impl<'a> Changes<'a> {
    pub fn new(state: &'a mut State, limits: &'a Limits, random: &'a mut Random) -> Self {
        Self { state, random, limits }
    }

    pub fn may_move(&self, process: ProcessId) -> bool {
        self.state.machine(process).exists() && !self.limits.hold(self.state, process)
    }

    pub fn shift(&mut self, process: ProcessId, to: MachineId) -> Option<Vec<Move>> {
        self.make(&[(process, to)])
    }

    pub fn swap(&mut self, one: ProcessId, other: ProcessId) -> Option<Vec<Move>> {
        self.make(&[(one, self.state.machine(other)), (other, self.state.machine(one))])
    }

    /// Puts empty machines back to use, each with at most `most` of its own processes. One whose
    /// own cannot come back takes any other.
    pub fn reopen(&mut self, machines: &[MachineId], most: usize) {
        let instance = self.state.instance().clone();
        let mut returned = vec![None; instance.machine_count()];
        for machine in machines {
            returned[machine.index()] = Some(0);
        }
        for process in instance.processes() {
            let home = instance.home(process);
            if let Some(Some(count)) =
                returned.get_mut(home.index()).filter(|count| **count < Some(most))
            {
                *count += usize::from(self.shift(process, home).is_some());
            }
        }
        for &machine in machines.iter().filter(|machine| returned[machine.index()] == Some(0)) {
            instance.processes().find_map(|process| self.shift(process, machine));
        }
    }

    /// Those that must stay together come along. Under `pack`, no load may be added above the
    /// safety capacities, since that outweighs all else.
    fn make(&mut self, moves: &[Move]) -> Option<Vec<Move>> {
        let (instance, mut all) = (self.state.instance().clone(), Vec::new());
        for &(process, to) in moves {
            let is_idle = self.state.machine(process) == to;
            (self.may_move(process) && !is_idle && instance.permits(process, to)).then_some(())?;
            all.extend(self.state.moves_with_mates(process, to));
        }
        let guarded = |state: &State| {
            (state.shortfall(), if state.method() == Method::Pack { state.cost().load } else { 0 })
        };
        let (before, undo) = (guarded(self.state), self.state.apply(&all));
        if self.limits.allow(self.state) && guarded(self.state) <= before {
            return Some(undo);
        }
        self.state.apply(&undo);
        None
    }
}
