//! Where a part comes from.

use super::processes::ELSEWHERE;
use crate::model::MachineId;
use crate::rules::Scope;
use crate::search::anneal::survey::Survey;
use crate::state::{Move, State};

#[derive(Clone, Copy)]
pub struct Cut<'a> {
    pub state: &'a State,
    pub survey: &'a Survey,
    pub scope: Scope<'a>,
    /// The part's machines, ordered by region.
    pub machines: &'a [MachineId],
    /// Each machine's number in the part that has it.
    pub numbers: &'a [u32],
    /// The processes on the machines that may move, the largest first, and those that may not.
    pub movable: &'a [Move],
    pub pinned: &'a [Move],
    /// For each that may move, its place in the survey's table of processes.
    pub ranks: &'a [u32],
    pub moves_left: i64,
}

impl Cut<'_> {
    pub(super) fn number_of(&self, machine: MachineId) -> u32 {
        let number = self.numbers.get(machine.index()).copied().unwrap_or(ELSEWHERE);
        if self.machines.get(number as usize) == Some(&machine) { number } else { ELSEWHERE }
    }
}
