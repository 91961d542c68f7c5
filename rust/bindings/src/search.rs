//! A search on threads of its own, which Python watches.

use std::error::Error;
use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use machreassign_core::model::{Instance, MachineId, parser};
use machreassign_core::search::{
    self, Best, Budget, Ending, Limits, Settings, StopReason, VectorPath,
};
use machreassign_core::state::State;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::{Array, flags};
use crate::instance::{PyInstance, assignment_to_python};

#[pyfunction]
pub fn vector_paths() -> Vec<&'static str> {
    VectorPath::available().into_iter().map(VectorPath::name).collect()
}

struct Shared {
    budget: Arc<Budget>,
    best: Arc<Best>,
    /// Stays empty if the search panics.
    ending: OnceLock<Result<Ending, String>>,
}

#[pyclass(name = "Search", frozen, module = "machreassign._core")]
pub struct PySearch {
    shared: Arc<Shared>,
    /// Nothing is sent: the channel closes when the thread ends, in whatever way.
    running: Mutex<mpsc::Receiver<()>>,
}

#[pymethods]
impl PySearch {
    #[new]
    fn new(
        instance: &PyInstance,
        start: &Array,
        rules: (Option<usize>, Array, bool),
        limits: (Option<f64>, Option<u64>, bool),
        settings: (u64, usize, String, u64, bool),
    ) -> PyResult<Self> {
        let (
            (max_moves, pinned, live),
            (seconds, max_evaluations, descends),
            (seed, threads, path, most_enumerated, may_end_early),
        ) = (rules, limits, settings);
        let limits = Limits {
            max_moves: max_moves.unwrap_or(usize::MAX),
            pinned: flags(&pinned)?,
            live,
            needed: Vec::new(),
        };
        let settings = Settings {
            seed,
            threads,
            path: vector_path(&path)?,
            most_enumerated,
            descends,
            may_end_early,
            limits,
        };
        let (start, instance) = (instance.assignment(start)?, instance.0.clone());
        Self::spawn(Budget::new(seconds, max_evaluations), move || {
            let mut state = State::new(instance);
            state.assign(&start);
            Ok((state, settings))
        })
    }

    /// Reads the challenge's files on the search's own thread, and needs no array from Python.
    #[staticmethod]
    fn of_files(
        files: [PathBuf; 2],
        seconds: f64,
        seed: u64,
        threads: usize,
        path: &str,
    ) -> PyResult<Self> {
        let path = vector_path(path)?;
        Self::spawn(Budget::new(Some(seconds), None), move || {
            let [model, original] = files.map(|file| File::open(file).and_then(parser::decode));
            let original = parser::parse_assignment(original?)?.machines;
            let original = original.into_iter().map(MachineId).collect();
            let instance = Instance::new(parser::parse_model(model?)?, original)?;
            let limits = Limits::none(&instance);
            let settings = Settings {
                seed,
                threads,
                path,
                most_enumerated: 0,
                descends: false,
                may_end_early: false,
                limits,
            };
            Ok((State::new(Arc::new(instance)), settings))
        })
    }

    fn wait(&self, py: Python, seconds: f64) -> bool {
        let timeout = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let running =
            || self.running.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(timeout);
        py.detach(running) == Err(mpsc::RecvTimeoutError::Disconnected)
    }

    fn evaluations(&self) -> u64 {
        self.shared.budget.evaluations()
    }

    fn best_cost(&self) -> Option<i128> {
        self.shared.best.cost()
    }

    fn best<'py>(&self, py: Python<'py>) -> PyResult<Option<(i128, Array<'py>)>> {
        let Some(best) = self.shared.best.solution() else { return Ok(None) };
        Ok(Some((best.rank.cost, assignment_to_python(py, &best.assignment)?)))
    }

    /// For each improvement: how many seconds ago it was, the evaluations by then, and the cost.
    fn improvements(&self) -> Vec<(f64, u64, i128)> {
        let (points, now) = (self.shared.best.trace(), self.shared.budget.elapsed());
        points.iter().map(|point| (now - point.seconds, point.evaluations, point.cost)).collect()
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<(&'static str, Array<'py>)> {
        self.shared.budget.stop();
        self.wait(py, f64::INFINITY);
        let ending = self
            .shared
            .ending
            .get()
            .ok_or_else(|| PyRuntimeError::new_err("internal error: the search failed"))?;
        let ending = ending.as_ref().map_err(|cause| PyOSError::new_err(cause.clone()))?;
        let reason = match ending.reason {
            StopReason::Optimal => "optimal",
            StopReason::Exhausted => "exhausted",
            StopReason::Settled => "settled",
            StopReason::NoMoves => "no_moves",
            StopReason::TimeLimit => "time_limit",
            StopReason::MaxEvaluations => "max_evaluations",
            StopReason::Stopped => "interrupted",
        };
        Ok((reason, assignment_to_python(py, &ending.last)?))
    }
}

impl PySearch {
    fn spawn(
        budget: Budget,
        prepare: impl FnOnce() -> Result<(State, Settings), Box<dyn Error>> + Send + 'static,
    ) -> PyResult<Self> {
        let budget = Arc::new(budget);
        let best = Arc::new(Best::traced(budget.clone()));
        let shared = Arc::new(Shared { budget, best, ending: OnceLock::new() });
        let (alive, running) = mpsc::channel();
        let ours = shared.clone();
        thread::Builder::new().name("machreassign".into()).spawn(move || {
            let _alive = alive;
            let ending = prepare().and_then(|(state, settings)| {
                Ok(search::solve(state, &settings, &ours.budget, &ours.best)?)
            });
            ours.ending.get_or_init(|| ending.map_err(|error| error.to_string()));
        })?;
        Ok(Self { shared, running: Mutex::new(running) })
    }
}

fn vector_path(name: &str) -> PyResult<VectorPath> {
    let path = VectorPath::available().into_iter().find(|known| known.name() == name);
    path.ok_or_else(|| PyValueError::new_err("there is no such vector path"))
}

impl Drop for PySearch {
    fn drop(&mut self) {
        self.shared.budget.stop();
    }
}
