//! Running Python's signal handlers during long work without the GIL.

use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Each look takes the GIL, so it is rare.
const INTERVAL: Duration = Duration::from_millis(40);

pub struct Signals(Instant);

impl Signals {
    pub fn new() -> Self {
        Self(Instant::now())
    }

    /// Gives what a handler raised.
    #[expect(clippy::redundant_closure_for_method_calls, reason = "the lifetime needs a closure")]
    pub fn check(&mut self) -> PyResult<()> {
        if self.0.elapsed() > INTERVAL {
            Python::attach(|py| py.check_signals())?;
            self.0 = Instant::now();
        }
        Ok(())
    }
}
