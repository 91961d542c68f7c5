//! The planner.

use machreassign_core::plan::{self, Kind};
use machreassign_core::state::State;
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::instance::PyInstance;
use crate::signals::Signals;

/// Process, machine left or -1, machine entered and kind.
type Row = (u32, i32, u32, &'static str);

#[pyfunction]
pub fn plan_waves(
    py: Python,
    instance: &PyInstance,
    goal: &Array,
    per_machine: Option<usize>,
) -> PyResult<Vec<Vec<Row>>> {
    let goal = instance.assignment(goal)?;
    let (mut signals, mut raised) = (Signals::new(), Ok(()));
    let waves = py.detach(|| {
        let mut keep_going = || {
            raised = signals.check();
            raised.is_ok()
        };
        plan::plan(
            &State::new(instance.0.clone()),
            &goal,
            per_machine.unwrap_or(usize::MAX),
            &mut keep_going,
        )
    });
    raised?;
    let row = |transfer: plan::Transfer| {
        let kind = match transfer.kind {
            Kind::Move => "move",
            Kind::Detour => "detour",
            Kind::Restart => "restart",
            Kind::Start => "start",
        };
        (transfer.process.0, transfer.from.0 as i32, transfer.to.0, kind)
    };
    Ok(waves.into_iter().flatten().map(|wave| wave.into_iter().map(row).collect()).collect())
}
