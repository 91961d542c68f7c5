//! The rules on where a process ends: its allowed machines, their availability, and its bond.

use rustc_hash::FxHashMap;

use crate::model::{Instance, MachineId, ProcessId};

#[derive(Clone, Debug)]
pub struct Placement {
    pub unplaced: i64,
    /// Processes where they may not end, and the machines of each bond beyond its first.
    pub violations: i64,
    members_on: FxHashMap<(u32, MachineId), i64>,
    machines_of_bond: Vec<i64>,
}

impl Placement {
    pub fn new(instance: &Instance) -> Self {
        Self {
            unplaced: 0,
            violations: 0,
            members_on: FxHashMap::default(),
            machines_of_bond: vec![0; instance.topology().bonds.len()],
        }
    }

    /// Lets a process arrive (`sign` 1) or leave (`sign` -1). The machine may be nowhere.
    #[inline]
    pub fn count(
        &mut self,
        instance: &Instance,
        process: ProcessId,
        machine: MachineId,
        sign: i64,
    ) {
        self.violations += sign * i64::from(!instance.permits(process, machine));
        if !machine.exists() {
            self.unplaced += sign;
        } else if let Some(bond) = instance.topology().bond(process) {
            let members = self.members_on.entry((bond, machine)).or_default();
            *members += sign;
            if *members == sign.max(0) {
                let machines = &mut self.machines_of_bond[bond as usize];
                self.violations += (*machines + sign).max(1) - (*machines).max(1);
                *machines += sign;
            }
            if *members == 0 {
                self.members_on.remove(&(bond, machine));
            }
        }
    }

    pub fn is_split(&self, bond: u32) -> bool {
        self.machines_of_bond[bond as usize] > 1
    }
}
