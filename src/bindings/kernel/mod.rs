//! `lowbw._core.kernel`.
//!
//! The products take the user's arrays as they come, and return `None` for any that are not
//! canonical and of a type they work in. Python then converts them, or says what is wrong.

mod arrays;
mod one_shot;
mod planned;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::patterns::Exported;
use crate::kernel::Path;

/// The pattern and the values of X.
type Product<'py> = (Exported<'py>, Bound<'py, PyAny>);

/// `array`, if it is a contiguous vector of `T`.
fn values<'py, T: Element>(array: &Bound<'py, PyAny>) -> Option<PyReadonlyArray1<'py, T>> {
    let array = array.cast::<PyArray1<T>>().ok()?.try_readonly().ok()?;
    array.as_slice().is_ok().then_some(array)
}

/// A new vector from `numpy.empty`'s allocator, which asks for huge pages where they help.
fn empty<T: Element + bytemuck::Pod>(
    py: Python<'_>,
    len: usize,
) -> PyResult<Bound<'_, PyArray1<T>>> {
    static EMPTY: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
    // Going through Python turns a failed allocation into a `MemoryError`, not a panic.
    Ok(EMPTY.import(py, "numpy", "empty")?.call1((len, T::get_dtype(py)))?.cast_into()?)
}

/// The vector paths that this processor can run, fastest first.
#[pyfunction]
fn paths() -> Vec<&'static str> {
    Path::available().map(Path::name).collect()
}

/// Makes the whole process use one of [`paths`].
#[pyfunction]
fn force_path(name: &str) -> PyResult<()> {
    Ok(Path::force(name)?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<planned::Kernel>()?;
    module.add_function(wrap_pyfunction!(one_shot::matmul, module)?)?;
    module.add_function(wrap_pyfunction!(paths, module)?)?;
    module.add_function(wrap_pyfunction!(force_path, module)?)
}
