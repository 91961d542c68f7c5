//! An operator's limits on what may move.

use crate::model::Instance;

#[derive(Clone, Debug)]
pub struct Rules {
    pub max_moves: usize,
    /// For each process, whether it must stay where it is.
    pub pinned: Vec<bool>,
    /// For each machine, whether it must end empty.
    pub drained: Vec<bool>,
}

impl Rules {
    pub fn none(instance: &Instance) -> Self {
        Self {
            max_moves: usize::MAX,
            pinned: vec![false; instance.process_count()],
            drained: vec![false; instance.machine_count()],
        }
    }
}
