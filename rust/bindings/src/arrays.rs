//! `NumPy` arrays, through Python's buffer protocol.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;

pub type Array<'py> = Bound<'py, PyAny>;

/// A number that `NumPy` has a type for.
pub trait Number: Element {
    const DTYPE: &str;
}

macro_rules! numbers {
    ($($number:ty => $dtype:literal),*) => {
        $(impl Number for $number {
            const DTYPE: &str = $dtype;
        })*
    };
}

numbers!(u32 => "uint32", u64 => "uint64", i64 => "int64", f32 => "float32", f64 => "float64");

/// The numbers of an array, row by row.
pub fn list<T: Number>(array: &Array) -> PyResult<Vec<T>> {
    if array.len()? == 0 {
        return Ok(Vec::new());
    }
    PyBuffer::get(array)?.to_vec(array.py())
}

/// An array of zeros and ones.
pub fn flags(array: &Array) -> PyResult<Vec<bool>> {
    let numbers = list::<u32>(&array.call_method1("astype", (u32::DTYPE,))?)?;
    Ok(numbers.into_iter().map(|flag| flag != 0).collect())
}

pub fn array<'py, T: Number>(py: Python<'py>, numbers: &[T]) -> PyResult<Array<'py>> {
    let array = py.import("numpy")?.call_method1("empty", (numbers.len(), T::DTYPE))?;
    if !numbers.is_empty() {
        PyBuffer::get(&array)?.copy_from_slice(py, numbers)?;
    }
    Ok(array)
}

/// An array of `int64`, or of Python's integers if a number is too large for that.
pub fn exact_array(py: Python<'_>, numbers: Vec<i128>) -> PyResult<Array<'_>> {
    match numbers.iter().map(|&number| i64::try_from(number)).collect::<Result<Vec<_>, _>>() {
        Ok(narrow) => array(py, &narrow),
        Err(_) => py.import("numpy")?.call_method1("array", (numbers, "object")),
    }
}
