//! The incremental state.

use machreassign_core::model::{MachineId, ProcessId};
use machreassign_core::state::{Move, State};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::instance::{PyInstance, assignment_to_python};

#[pyclass(name = "State", module = "machreassign._core")]
pub struct PyState(State);

#[pymethods]
impl PyState {
    #[new]
    fn new(instance: &PyInstance, assignment: &Array) -> PyResult<Self> {
        let mut state = State::new(instance.0.clone());
        state.assign(&instance.assignment(assignment)?);
        Ok(Self(state))
    }

    fn cost(&self) -> [i128; 7] {
        let cost = self.0.cost();
        [
            cost.load,
            cost.balance,
            cost.process_move,
            cost.service_move,
            cost.machine_move,
            cost.unevenness,
            cost.running,
        ]
    }

    fn assignment<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        assignment_to_python(py, self.0.assignment())
    }

    fn delta(&mut self, moves: Vec<(u32, u32)>) -> PyResult<i128> {
        let moves = self.moves(moves)?;
        Ok(self.0.preview(&moves, State::cost).total() - self.0.cost().total())
    }

    fn is_feasible(&mut self, moves: Vec<(u32, u32)>) -> PyResult<bool> {
        let moves = self.moves(moves)?;
        Ok(self.0.preview(&moves, State::is_valid))
    }

    fn refusals(&self, process: u32) -> Vec<(String, usize)> {
        self.0.refusals(ProcessId(process))
    }

    fn apply(&mut self, moves: Vec<(u32, u32)>) -> PyResult<()> {
        let moves = self.moves(moves)?;
        self.0.apply(&moves);
        Ok(())
    }
}

impl PyState {
    fn moves(&self, pairs: Vec<(u32, u32)>) -> PyResult<Vec<Move>> {
        let instance = self.0.instance();
        let moves =
            pairs.into_iter().map(|(process, machine)| (ProcessId(process), MachineId(machine)));
        moves
            .map(|(process, machine)| {
                let exists = process.index() < instance.process_count()
                    && (machine.index() < instance.machine_count() || !machine.exists());
                exists
                    .then_some((process, machine))
                    .ok_or_else(|| PyValueError::new_err("a move is out of range"))
            })
            .collect()
    }
}
