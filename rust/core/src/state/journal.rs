//! The memory behind a repeatable undo.

use std::collections::VecDeque;

use super::Move;

/// A longer memory would let a user undo more, but make each copy of a state slower.
const MOST_ENTRIES: usize = 250_000;

/// The latest batches of moves. Older ones are forgotten whole, but never the last.
#[derive(Clone, Default)]
pub struct Journal {
    /// Each batch begins with `None`.
    entries: VecDeque<Option<Move>>,
}

impl Journal {
    pub fn push(&mut self, batch: &[Move]) {
        while !self.entries.is_empty() && self.entries.len() + batch.len() >= MOST_ENTRIES {
            self.forget_oldest();
        }
        self.entries.push_back(None);
        self.entries.extend(batch.iter().copied().map(Some));
    }

    pub fn pop(&mut self) -> Option<Vec<Move>> {
        let start = self.entries.iter().rposition(Option::is_none)?;
        Some(self.entries.drain(start..).flatten().collect())
    }

    fn forget_oldest(&mut self) {
        let moves = self.entries.iter().skip(1).take_while(|entry| entry.is_some()).count();
        self.entries.drain(..=moves);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{MachineId, ProcessId};

    fn batch(size: usize) -> Vec<Move> {
        (0..size as u32).map(|process| (ProcessId(process), MachineId(0))).collect()
    }

    #[test]
    fn a_full_journal_forgets_whole_batches_and_keeps_the_last() {
        let mut journal = Journal::default();
        for size in [3, MOST_ENTRIES / 2, 0, MOST_ENTRIES / 2, 2] {
            journal.push(&batch(size));
        }
        for size in [2, MOST_ENTRIES / 2, 0] {
            assert_eq!(journal.pop(), Some(batch(size)));
        }
        assert_eq!(journal.pop(), None);
        journal.push(&batch(2 * MOST_ENTRIES));
        assert_eq!(journal.pop(), Some(batch(2 * MOST_ENTRIES)));
    }
}
