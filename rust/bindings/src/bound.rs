//! The search for prices.

use machreassign_core::bound::{Relaxation, Rows};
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
    ) -> PyResult<(f64, Bound<'py, PyArray1<f32>>)> {
        let appraised = py.detach(|| self.0.appraise(threads));
        let (value, prices) = appraised.map_err(|error| PyOSError::new_err(error.to_string()))?;
        Ok((value, prices.into_pyarray(py)))
    }
}
