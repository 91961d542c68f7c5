//! The restarts after each failure, for the checker to judge.

use machreassign_core::failover::Failover;
use machreassign_core::model::MachineId;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Array, array};
use crate::instance::{PyInstance, assignment_to_python};

#[pyfunction]
pub fn failover<'py>(
    py: Python<'py>,
    instance: &PyInstance,
    assignment: &Array,
) -> PyResult<Bound<'py, PyDict>> {
    let assignment = instance.assignment(assignment)?;
    let found = py.detach(|| Failover::of(&instance.0, &assignment));
    let mut targets = vec![MachineId::NOWHERE; assignment.len()];
    for &(process, to) in found.failures.iter().flat_map(|failure| &failure.restarts) {
        targets[process.index()] = to;
    }
    let hopeless = found
        .failures
        .iter()
        .filter(|failure| failure.is_hopeless)
        .map(|failure| failure.machine)
        .collect();
    let fields = PyDict::new(py);
    for (name, machines) in [
        ("targets", targets),
        ("hopeless", hopeless),
        ("spares", found.spares),
        ("voters", found.voters),
    ] {
        fields.set_item(name, assignment_to_python(py, &machines)?)?;
    }
    fields.set_item("components", array(py, &instance.0.component_numbers())?)?;
    Ok(fields)
}
