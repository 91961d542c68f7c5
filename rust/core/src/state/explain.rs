//! What the rules have to say about a state. Their texts name things by placeholders.

use std::collections::BTreeMap;

use super::State;
use crate::model::ProcessId;
use crate::rules::Start;

impl State {
    /// Why no valid assignment exists, if that is plain. The state must be the original one.
    pub fn impossibility(&self, pinned: &[bool], max_moves: usize) -> Option<String> {
        let start = Start::new(&self.instance, pinned, max_moves);
        self.rules.all().find_map(|rule| rule.impossibility(&start))
    }

    /// Counts the machines by the first rule that keeps a process from each.
    pub fn refusals(&self, process: ProcessId) -> Vec<(String, usize)> {
        let mut counts = BTreeMap::<_, usize>::new();
        for to in self.instance.machines() {
            let mut rules = self.rules.all().enumerate();
            if let Some((rank, rule)) =
                rules.find(|(_, rule)| rule.refuses(self.view(), process, to))
            {
                *counts.entry((rank, rule.refusal(self.view(), process, to))).or_default() += 1;
            }
        }
        counts.into_iter().map(|((_, reason), count)| (reason, count)).collect()
    }
}
