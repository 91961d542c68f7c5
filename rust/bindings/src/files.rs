//! The parser, reading from a Python file.

use std::io::{self, BufReader, Read};

use machreassign_core::model::parser::{self, ParseError};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict};

use crate::arrays::{Array, array};
use crate::instance::model_to_python;
use crate::signals::Signals;

/// Each read takes the GIL, so they are large.
const READ_BYTES: usize = 1 << 20;

#[pyfunction]
pub fn read_model(py: Python<'_>, file: Py<PyAny>) -> PyResult<Bound<'_, PyDict>> {
    model_to_python(py, parse(py, file, |text| parser::parse_model(text))?)
}

/// The first `most` bytes of a file, once decompressed.
#[pyfunction]
pub fn read_plain(py: Python<'_>, file: Py<PyAny>, most: u64) -> PyResult<Bound<'_, PyByteArray>> {
    let failed = |error| raised(ParseError::Io(error));
    let file = BufReader::with_capacity(READ_BYTES, PythonFile(file));
    let mut plain = parser::decompress(file).map_err(failed)?.take(most);
    let (content, mut chunk) = (PyByteArray::new(py, &[]), vec![0; READ_BYTES]);
    loop {
        match plain.read(&mut chunk).map_err(failed)? {
            0 => return Ok(content),
            count => content.call_method1("extend", (PyBytes::new(py, &chunk[..count]),))?,
        };
        py.check_signals()?;
    }
}

type Assignment<'py> = (Array<'py>, Array<'py>, Option<String>);

#[pyfunction]
pub fn read_assignment(py: Python<'_>, file: Py<PyAny>) -> PyResult<Assignment<'_>> {
    let file = parse(py, file, |text| parser::parse_assignment(text))?;
    Ok((array(py, &file.machines)?, array(py, &file.lines)?, file.title))
}

/// Raises `ValueError` for a fault in the file, and passes on what Python raised meanwhile.
fn parse<T: Send>(
    py: Python,
    file: Py<PyAny>,
    parse_text: fn(&mut dyn Read) -> Result<T, ParseError>,
) -> PyResult<T> {
    let parsed = py.detach(|| {
        let text = parser::decode(BufReader::with_capacity(READ_BYTES, PythonFile(file)))?;
        parse_text(&mut Interruptible { text, signals: Signals::new() })
    });
    parsed.map_err(raised)
}

fn raised(error: ParseError) -> PyErr {
    match error {
        ParseError::Io(error) => error.downcast::<PyErr>().unwrap_or_else(|error| {
            PyValueError::new_err(format!("the compressed data is truncated or damaged ({error})"))
        }),
        content @ ParseError::Content { .. } => PyValueError::new_err(content.to_string()),
    }
}

struct PythonFile(Py<PyAny>);

impl Read for PythonFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = Python::attach(|py| -> PyResult<usize> {
            let chunk = self.0.bind(py).call_method1("read", (buffer.len(),))?;
            Ok(chunk.cast::<PyBytes>()?.as_bytes().read(buffer)?)
        });
        read.map_err(io::Error::other)
    }
}

/// Runs Python's signal handlers while text streams by, however well it was compressed.
struct Interruptible<R> {
    text: R,
    signals: Signals,
}

impl<R: Read> Read for Interruptible<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.signals.check().map_err(io::Error::other)?;
        self.text.read(buffer)
    }
}
