//! No bytes may make the parser panic, and any model that it accepts must be safe to cost.

#![no_main]

use std::io::Read;
use std::sync::Arc;

use machreassign_core::model::parser::{decode, parse_assignment, parse_model};
use machreassign_core::model::{Instance, MachineId};
use machreassign_core::state::State;

/// Keeps a compressed input from taking the fuzzer's time.
const MOST_TEXT: u64 = 1 << 18;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = || decode(bytes).ok().map(|text| text.take(MOST_TEXT));
    if let Some(Ok(file)) = text().map(parse_assignment) {
        assert_eq!(file.machines.len(), file.lines.len());
    }
    let Some(Ok(model)) = text().map(parse_model) else { return };
    let Some(last) = model.machines().last() else { return };
    let original = vec![MachineId(0); model.process_count()];
    let instance = Arc::new(Instance::new(model, original).expect("the parser checks every index"));
    let mut state = State::new(instance.clone());
    let before = state.cost();
    assert!(before.total() >= state.lower_bound());
    let moves: Vec<_> = instance.processes().step_by(2).map(|process| (process, last)).collect();
    state.preview(&moves, State::cost);
    assert_eq!(state.cost(), before);
});
