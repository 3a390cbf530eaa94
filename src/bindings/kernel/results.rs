//! The arrays of X.

use numpy::{Element, PyArray1, PyArrayMethods, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::CopyJob;
use crate::bindings::patterns::{Exported, signed};
use crate::sparse::Pattern;

/// The pattern and the values of X. There is no pattern where the caller gave `out`.
pub type Returned<'py> = (Option<Exported<'py>>, Bound<'py, PyAny>);

/// A new vector from `numpy.empty`'s allocator, which asks for huge pages where they help.
fn empty<T: Element>(py: Python<'_>, len: usize) -> PyResult<Bound<'_, PyArray1<T>>> {
    static EMPTY: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
    // Going through Python turns a failed allocation into a `MemoryError`, not a panic.
    Ok(EMPTY.import(py, "numpy", "empty")?.call1((len, T::get_dtype(py)))?.cast_into()?)
}

/// The place for `len` values: `out`, or else a new vector.
pub fn space_for_values<'py, T: Element>(
    py: Python<'py>,
    len: usize,
    out: Option<&Bound<'py, PyAny>>,
) -> PyResult<PyReadwriteArray1<'py, T>> {
    let array = match out {
        Some(out) => out.cast::<PyArray1<T>>()?.clone(),
        None => empty(py, len)?,
    };
    array.try_readwrite().map_err(|_| PyValueError::new_err("out is in use by another call"))
}

/// New arrays for a copy of a pattern.
pub struct PatternCopy<'py> {
    shape: (usize, usize),
    indptr: Bound<'py, PyArray1<i32>>,
    indices: Bound<'py, PyArray1<i32>>,
}

impl<'py> PatternCopy<'py> {
    pub fn new(py: Python<'py>, pattern: &Pattern) -> PyResult<Self> {
        let indptr = empty(py, pattern.rows() + 1)?;
        Ok(Self { shape: pattern.shape(), indptr, indices: empty(py, pattern.nnz())? })
    }

    /// The job of filling the arrays from `pattern`, which needs no GIL.
    pub fn job<'a>(&'a mut self, pattern: &'a Pattern<'a>) -> PyResult<CopyJob<'a>> {
        // SAFETY: the arrays are new, so nothing but `self` refers to them.
        let arrays = unsafe { [self.indptr.as_slice_mut()?, self.indices.as_slice_mut()?] };
        let [indptr, indices] = arrays.map(bytemuck::cast_slice_mut);
        Ok(CopyJob { pattern, indptr, indices })
    }

    pub fn finish(self) -> Exported<'py> {
        (self.shape, self.indptr, self.indices)
    }
}

/// Hands the arrays of `pattern` to Python, uncopied.
pub fn hand_over<'py>(py: Python<'py>, pattern: Pattern<'static>) -> Exported<'py> {
    let shape = pattern.shape();
    let (indptr, indices) = pattern.into_arrays();
    (shape, signed(py, indptr), signed(py, indices))
}
