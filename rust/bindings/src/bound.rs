//! The search for the evidence of bounds.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use machreassign_core::bound::{Branch, Decomposition, Relaxation, Rows};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::arrays::{Array, array, flags, list};
use crate::instance::PyInstance;

#[pyclass(name = "Relaxation", module = "machreassign._core")]
pub struct PyRelaxation(Relaxation);

#[pymethods]
impl PyRelaxation {
    #[new]
    fn new(instance: &PyInstance, fields: &Bound<PyAny>) -> PyResult<Self> {
        let floats = |name: &str| list(&fields.get_item(name)?);
        let rows = Rows {
            as_guest: floats("as_guest")?,
            at_home: floats("at_home")?,
            excess: floats("excess")?,
            highest: floats("highest")?,
            least_price: floats("least_price")?,
            grain: floats("grain")?,
            room: list(&fields.get_item("room")?)?,
            pinned: flags(&fields.get_item("pinned")?)?,
        };
        Ok(Self(Relaxation::new(instance.0.clone(), rows)))
    }

    fn sweep(&mut self, py: Python, pace: f32) {
        py.detach(|| self.0.sweep(pace));
    }

    fn appraise<'py>(
        &mut self,
        py: Python<'py>,
        threads: usize,
    ) -> PyResult<(f64, [Array<'py>; 2])> {
        let appraised = py.detach(|| self.0.appraise(threads));
        let (value, prices) = appraised.map_err(|error| PyOSError::new_err(error.to_string()))?;
        Ok((value, [array(py, &prices[0])?, array(py, &prices[1])?]))
    }
}

/// Each entry of a tree as its process, or -1 for a leaf, and then the leaves' prices end to end.
type Tree<'py> = (Array<'py>, Array<'py>);

#[pyclass(name = "Loads", module = "machreassign._core", frozen)]
pub struct PyLoads {
    loads: Mutex<Decomposition>,
    stop: AtomicBool,
}

#[pymethods]
impl PyLoads {
    #[new]
    fn new(instance: &PyInstance, pinned: Vec<bool>) -> Self {
        Self {
            loads: Mutex::new(Decomposition::new(instance.0.clone(), pinned)),
            stop: false.into(),
        }
    }

    fn appraise<'py>(
        &self,
        py: Python<'py>,
        rewards: Vec<f64>,
        effort: (usize, f64),
        threads: usize,
    ) -> PyResult<Option<(f64, Vec<Tree<'py>>)>> {
        let found = py.detach(move || self.lock().appraise(&rewards, effort, threads, &self.stop));
        let found = found.map_err(|error| PyOSError::new_err(error.to_string()))?;
        let Some((bound, trees)) = found else { return Ok(None) };
        Ok(Some((bound, trees.into_iter().map(|tree| arrays(py, tree)).collect::<PyResult<_>>()?)))
    }

    fn propose<'py>(
        &self,
        py: Python<'py>,
        center: Vec<f64>,
        steps: Vec<f64>,
    ) -> PyResult<Array<'py>> {
        array(py, &py.detach(move || self.lock().propose(&center, &steps)))
    }

    fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

impl PyLoads {
    fn lock(&self) -> MutexGuard<'_, Decomposition> {
        self.loads.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn arrays(py: Python<'_>, branches: Vec<Branch>) -> PyResult<Tree<'_>> {
    let (mut entries, mut prices) = (Vec::new(), Vec::new());
    for branch in branches {
        match branch {
            Branch::Split(process) => entries.push(i64::from(process)),
            Branch::Leaf(leaf) => {
                entries.push(-1);
                prices.extend(leaf);
            }
        }
    }
    Ok((array(py, &entries)?, array(py, &prices)?))
}
