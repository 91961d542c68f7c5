//! The private module `machreassign._core`: conversion, releasing the GIL and signals.

mod arrays;
mod bound;
mod failover;
mod files;
mod instance;
mod plan;
mod search;
mod signals;
mod state;

use machreassign_core::model::limits;
use pyo3::prelude::*;

/// The cores that this process may use, by its affinity and its CPU quota.
#[pyfunction]
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_PROCESSES", limits::PROCESSES)?;
    module.add("MAX_MACHINES", limits::MACHINES)?;
    module.add("MAX_SERVICES", limits::SERVICES)?;
    module.add("MAX_DEPENDENCIES", limits::DEPENDENCIES)?;
    module.add("MAX_RESOURCES", limits::RESOURCES)?;
    module.add("MAX_BALANCES", limits::BALANCES)?;
    module.add("MAX_MOMENTS", limits::MOMENTS)?;
    module.add_function(wrap_pyfunction!(cores, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_plain, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_model, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_assignment, module)?)?;
    module.add_function(wrap_pyfunction!(instance::compact_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(failover::failover, module)?)?;
    module.add_function(wrap_pyfunction!(failover::failures, module)?)?;
    module.add_function(wrap_pyfunction!(plan::plan_waves, module)?)?;
    module.add_function(wrap_pyfunction!(search::vector_paths, module)?)?;
    module.add_class::<bound::PyLoads>()?;
    module.add_class::<bound::PyRelaxation>()?;
    module.add_class::<search::PySearch>()?;
    module.add_class::<instance::PyInstance>()?;
    module.add_class::<state::PyState>()
}
