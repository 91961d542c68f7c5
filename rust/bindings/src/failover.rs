//! The restarts after each failure, for the checker to judge.

use machreassign_core::failover::{Exposure, Failover, Failure};
use machreassign_core::model::MachineId;
use machreassign_core::state::Move;
use pyo3::exceptions::PyValueError;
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
    let played = found.failures.iter().filter(|failure| !failure.is_untried);
    let (single, wide): (Vec<_>, Vec<_>) = played.partition(|failure| failure.machines.len() == 1);
    let hopeless = single.iter().filter(|failure| failure.is_hopeless);
    let processes = assignment.len();
    let at_least = |least: Exposure| {
        let exposed = found.exposed().filter(|&(_, exposure)| exposure >= least);
        exposed.map(|(machine, _)| machine).collect()
    };
    let fields = PyDict::new(py);
    for (name, machines) in [
        ("targets", targets(processes, single.iter().flat_map(|failure| &failure.restarts))),
        ("shelters", found.shelters.iter().flat_map(|own| targets(processes, own)).collect()),
        ("hopeless", hopeless.map(|failure| failure.machines[0]).collect()),
        ("stranding", at_least(Exposure::WithOthers)),
        ("stranding_alone", at_least(Exposure::Alone)),
        ("spares", found.spares),
        ("voters", found.voters),
    ] {
        fields.set_item(name, assignment_to_python(py, &machines)?)?;
    }
    fields.set_item("components", array(py, &instance.0.component_numbers())?)?;
    let components = instance.0.components();
    let members: Vec<_> = components.iter().flat_map(|own| own.machines.clone()).collect();
    fields.set_item("in_components", assignment_to_python(py, &members)?)?;
    fields.set_item("wide", tables(py, &wide)?)?;
    Ok(fields)
}

/// Plays out any scenarios, each of which lists its machines in rising order.
#[pyfunction]
pub fn failures<'py>(
    py: Python<'py>,
    instance: &PyInstance,
    assignment: &Array,
    scenarios: Vec<Vec<u32>>,
) -> PyResult<Bound<'py, PyDict>> {
    let assignment = instance.assignment(assignment)?;
    let is_sound = |machines: &Vec<u32>| {
        machines.is_sorted_by(|one, other| one < other)
            && machines.last().is_some_and(|&last| (last as usize) < instance.0.machine_count())
    };
    if !scenarios.iter().all(is_sound) {
        return Err(PyValueError::new_err("a scenario's machines are out of range or of order"));
    }
    let scenarios: Vec<_> =
        scenarios.into_iter().map(|own| own.into_iter().map(MachineId).collect()).collect();
    let failures = py.detach(|| Failure::each(&instance.0, &assignment, &scenarios));
    tables(py, &failures.iter().collect::<Vec<_>>())
}

/// The machine on which each process restarts, if any.
fn targets<'a>(processes: usize, restarts: impl IntoIterator<Item = &'a Move>) -> Vec<MachineId> {
    let mut targets = vec![MachineId::NOWHERE; processes];
    for &(process, to) in restarts {
        targets[process.index()] = to;
    }
    targets
}

/// Flat tables, in which a scenario's number is its place among the failures. `failed` has rows of
/// a scenario and a machine, and `restarts` of a scenario, a process and its new machine.
fn tables<'py>(py: Python<'py>, failures: &[&Failure]) -> PyResult<Bound<'py, PyDict>> {
    let (mut failed, mut restarts, mut hopeless) = (Vec::new(), Vec::new(), Vec::new());
    for (number, failure) in (0_u32..).zip(failures) {
        failed.extend(failure.machines.iter().flat_map(|machine| [number, machine.0]));
        restarts
            .extend(failure.restarts.iter().flat_map(|(process, to)| [number, process.0, to.0]));
        hopeless.push(u32::from(failure.is_hopeless));
    }
    let fields = PyDict::new(py);
    for (name, words) in [("failed", failed), ("restarts", restarts), ("is_hopeless", hopeless)] {
        fields.set_item(name, array(py, &words)?)?;
    }
    Ok(fields)
}
