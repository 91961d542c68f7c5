//! A list for each process, with all of them end to end.

use super::ProcessId;

#[derive(Debug)]
pub struct ByProcess<T> {
    items: Vec<T>,
    /// Where each list starts, and where the last one ends. Later processes have empty lists.
    starts: Vec<u32>,
}

impl<T> ByProcess<T> {
    /// `entries` are ordered by process.
    pub fn new(entries: impl Iterator<Item = (ProcessId, T)>) -> Self {
        let mut lists = Self::default();
        for (process, item) in entries {
            lists.starts.resize(process.index() + 2, lists.items.len() as u32);
            lists.items.push(item);
            lists.starts[process.index() + 1] += 1;
        }
        lists
    }

    #[inline]
    pub fn of(&self, process: ProcessId) -> &[T] {
        match self.starts.get(process.index()..process.index() + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (ProcessId, &T)> {
        let processes = (0..self.starts.len() as u32).map(ProcessId);
        processes.flat_map(|process| self.of(process).iter().map(move |item| (process, item)))
    }

    pub fn total(&self) -> usize {
        self.items.len()
    }
}

impl<T> Default for ByProcess<T> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: Vec::new() }
    }
}
