//! The incremental state.

use machreassign_core::model::{MachineId, ProcessId};
use machreassign_core::state::{Journal, Move, State};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Array, array, exact_array};
use crate::instance::{PyInstance, assignment_to_python};

#[pyclass(name = "State", module = "machreassign._core")]
pub struct PyState {
    state: State,
    /// The moves that take back each `apply`.
    journal: Journal,
}

#[pymethods]
impl PyState {
    #[new]
    fn new(instance: &PyInstance, assignment: &Array) -> PyResult<Self> {
        let mut state = State::new(instance.0.clone());
        state.assign(&instance.assignment(assignment)?);
        Ok(Self { state, journal: Journal::default() })
    }

    fn copy(&self) -> Self {
        Self { state: self.state.clone(), journal: self.journal.clone() }
    }

    fn cost(&self) -> [i128; 9] {
        let cost = self.state.cost();
        [
            cost.load,
            cost.balance,
            cost.process_move,
            cost.service_move,
            cost.machine_move,
            cost.unevenness,
            cost.running,
            cost.traffic,
            cost.curves,
        ]
    }

    fn assignment<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        assignment_to_python(py, self.state.assignment())
    }

    /// Machine by machine, what its processes require of each resource.
    fn usage<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let machines = self.state.instance().machines();
        let amounts = machines.flat_map(|machine| &self.state.usage(machine).amounts);
        array(py, &amounts.map(|amounts| amounts.used).collect::<Vec<_>>())
    }

    /// The delta of each machine, and a one for each that would break a rule.
    fn options<'py>(&mut self, py: Python<'py>, process: u32) -> PyResult<[Array<'py>; 2]> {
        if process as usize >= self.state.instance().process_count() {
            return Err(PyValueError::new_err("the process is out of range"));
        }
        let choices = self.state.options(ProcessId(process));
        let deltas: Vec<_> = choices.iter().map(|choice| choice.delta).collect();
        let breaks: Vec<_> = choices.iter().map(|choice| u32::from(choice.breaks)).collect();
        Ok([exact_array(py, deltas)?, array(py, &breaks)?])
    }

    fn delta(&mut self, moves: Vec<(u32, u32)>) -> PyResult<i128> {
        let moves = self.moves(moves)?;
        Ok(self.state.preview(&moves, State::cost).total() - self.state.cost().total())
    }

    fn is_feasible(&mut self, moves: Vec<(u32, u32)>) -> PyResult<bool> {
        let moves = self.moves(moves)?;
        Ok(self.state.preview(&moves, State::is_valid))
    }

    fn refusals(&self, process: u32) -> Vec<(String, usize)> {
        self.state.refusals(ProcessId(process))
    }

    fn apply(&mut self, moves: Vec<(u32, u32)>) -> PyResult<()> {
        let moves = self.moves(moves)?;
        self.journal.push(&self.state.apply(&moves));
        Ok(())
    }

    /// False if there is nothing to take back.
    fn undo(&mut self) -> bool {
        self.journal.pop().map(|moves| self.state.apply(&moves)).is_some()
    }
}

impl PyState {
    fn moves(&self, pairs: Vec<(u32, u32)>) -> PyResult<Vec<Move>> {
        let instance = self.state.instance();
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
