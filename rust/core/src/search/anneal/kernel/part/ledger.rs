//! The exact usage of a part's machines, which only catches up between epochs.

use super::cut::Cut;
use super::processes::Processes;
use crate::model::{Instance, MachineId, Usage};

pub struct Ledger {
    pub usage: Vec<Usage>,
    pub is_overfull: Vec<bool>,
    /// For each machine, whether a process came or went since its load was last exact.
    pub is_touched: Vec<bool>,
    /// Each process that has moved since, with the machine that `usage` has it on.
    unsettled: Vec<(u32, u32)>,
    is_unsettled: Vec<bool>,
}

impl Ledger {
    pub fn new(cut: &Cut) -> Self {
        Self {
            usage: cut.machines.iter().map(|&id| cut.state.usage(id).clone()).collect(),
            is_overfull: vec![false; cut.machines.len()],
            is_touched: vec![false; cut.machines.len()],
            unsettled: Vec::new(),
            is_unsettled: vec![false; cut.movable.len()],
        }
    }

    #[inline(always)]
    pub fn note(&mut self, process: usize, from: usize, to: usize) {
        (self.is_touched[from], self.is_touched[to]) = (true, true);
        if !std::mem::replace(&mut self.is_unsettled[process], true) {
            self.unsettled.push((process as u32, from as u32));
        }
    }

    #[inline(always)]
    pub fn settle<L>(&mut self, instance: &Instance, processes: &Processes<L>, ids: &[MachineId]) {
        for (process, from) in self.unsettled.drain(..) {
            let (process, from) = (process as usize, from as usize);
            let (id, to) = (processes.records[process].id, processes[process].machine as usize);
            self.is_unsettled[process] = false;
            if from != to {
                self.usage[from].change(instance, ids[from], id, -1);
                self.usage[to].change(instance, ids[to], id, 1);
            }
        }
    }
}
