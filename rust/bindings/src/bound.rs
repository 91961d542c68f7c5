//! The search for the evidence of bounds.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use machreassign_core::bound::{Branch, Loads, Relaxation, Rows};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::instance::{Numbers, PyInstance};

#[pyclass(name = "Relaxation", module = "machreassign._core")]
pub struct PyRelaxation(Relaxation);

#[pymethods]
impl PyRelaxation {
    #[new]
    fn new(instance: &PyInstance, fields: &Bound<PyAny>) -> PyResult<Self> {
        let floats = |name: &str| -> PyResult<Vec<f32>> {
            Ok(fields.get_item(name)?.extract::<PyReadonlyArray1<f32>>()?.as_array().to_vec())
        };
        let rows = Rows {
            as_guest: floats("as_guest")?,
            at_home: floats("at_home")?,
            excess: floats("excess")?,
            highest: floats("highest")?,
            least_price: floats("least_price")?,
            grain: floats("grain")?,
            room: fields.get_item("room")?.extract::<Numbers>()?.as_array().to_vec(),
            pinned: fields
                .get_item("pinned")?
                .extract::<PyReadonlyArray1<bool>>()?
                .as_array()
                .to_vec(),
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
    ) -> PyResult<(f64, [Bound<'py, PyArray1<f32>>; 2])> {
        let appraised = py.detach(|| self.0.appraise(threads));
        let (value, prices) = appraised.map_err(|error| PyOSError::new_err(error.to_string()))?;
        Ok((value, prices.map(|it| it.into_pyarray(py))))
    }
}

/// Each entry of a tree as its process, or -1 for a leaf, and then the leaves' prices end to end.
type Tree<'py> = (Bound<'py, PyArray1<i64>>, Bound<'py, PyArray1<f64>>);

#[pyclass(name = "Loads", module = "machreassign._core", frozen)]
pub struct PyLoads {
    loads: Mutex<Loads>,
    stop: AtomicBool,
}

#[pymethods]
impl PyLoads {
    #[new]
    fn new(instance: &PyInstance, pinned: Vec<bool>) -> Self {
        Self { loads: Mutex::new(Loads::new(instance.0.clone(), pinned)), stop: false.into() }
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
        Ok(found
            .map(|(bound, trees)| (bound, trees.into_iter().map(|it| arrays(py, it)).collect())))
    }

    fn propose<'py>(
        &self,
        py: Python<'py>,
        center: Vec<f64>,
        steps: Vec<f64>,
    ) -> Bound<'py, PyArray1<f64>> {
        py.detach(move || self.lock().propose(&center, &steps)).into_pyarray(py)
    }

    fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

impl PyLoads {
    fn lock(&self) -> MutexGuard<'_, Loads> {
        self.loads.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn arrays(py: Python<'_>, branches: Vec<Branch>) -> Tree<'_> {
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
    (entries.into_pyarray(py), prices.into_pyarray(py))
}
