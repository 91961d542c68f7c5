//! What the unit tests share. They give machines and processes as plain numbers.
//!
//! `fleet` builds a fleet by hand, and `seeded` draws one. `brute_force` judges an assignment from
//! the definitions in the manual, with none of the code that is being tested.

mod brute_force;
mod fleet;
pub mod groups;
mod seeded;

use crate::model::{MachineId, ProcessId};
use crate::state::State;
pub use brute_force::every_choice;
pub use fleet::Fleet;
pub use seeded::Seeded;

pub const NOWHERE: u32 = MachineId::NOWHERE.0;

pub fn machine_ids(machines: &[u32]) -> Vec<MachineId> {
    machines.iter().copied().map(MachineId).collect()
}

pub fn machine_numbers(machines: &[MachineId]) -> Vec<u32> {
    machines.iter().map(|machine| machine.0).collect()
}

/// The running processes whose move could mend a violation.
pub fn blamed(state: &State) -> Vec<u32> {
    let is_blamed = |&process: &ProcessId| {
        state.machine(process).exists()
            && state.rules().all().any(|rule| rule.is_broken_by(state.view(), process))
    };
    state.instance().processes().filter(is_blamed).map(|process| process.0).collect()
}

/// The machines besides its own to which some rule refuses to move a process.
pub fn refused(state: &State, process: u32) -> Vec<u32> {
    let process = ProcessId(process);
    let is_refused = |&to: &MachineId| {
        to != state.machine(process)
            && state.rules().all().any(|rule| rule.refuses(state.view(), process, to))
    };
    state.instance().machines().filter(is_refused).map(|machine| machine.0).collect()
}

/// The sum of the violations of all rules.
pub fn violations(state: &State) -> u64 {
    state.rules().all().map(crate::rules::Rule::violations).sum()
}
