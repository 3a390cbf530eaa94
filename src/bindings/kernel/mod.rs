//! `lowbw._core.kernel`.
//!
//! The products take the user's arrays as they come, and return `None` for any that are not
//! canonical and of a type they work in. Python then converts them, or says what is wrong.

mod arrays;
mod masks;
mod one_shot;
mod planned;
mod results;
mod transpose;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::kernel::{Path, check_sizes};

/// `array`, if it is a contiguous vector of `T`.
fn values<'py, T: Element>(array: &Bound<'py, PyAny>) -> Option<PyReadonlyArray1<'py, T>> {
    let array = array.cast::<PyArray1<T>>().ok()?.try_readonly().ok()?;
    array.as_slice().is_ok().then_some(array)
}

type Shape = (usize, usize);

/// A matrix as Python hands it over. A dense one has no pattern. A pattern is CSR arrays, or for
/// some calls a `Planned`.
#[derive(FromPyObject)]
struct Given<'py>(Option<Bound<'py, PyAny>>, Bound<'py, PyAny>);

impl<'py> Given<'py> {
    fn pattern(&self) -> Option<&Bound<'py, PyAny>> {
        self.0.as_ref()
    }

    fn values(&self) -> &Bound<'py, PyAny> {
        &self.1
    }
}

/// Refuses shapes of A, B and the mask that do not make a product.
#[pyfunction]
fn check_shapes(a: Shape, b: Shape, mask: Option<Shape>) -> PyResult<()> {
    Ok(check_sizes(a, b, mask)?)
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
    module.add_class::<planned::Summary>()?;
    module.add_function(wrap_pyfunction!(one_shot::matmul, module)?)?;
    module.add_function(wrap_pyfunction!(transpose::transpose, module)?)?;
    module.add_function(wrap_pyfunction!(check_shapes, module)?)?;
    module.add_function(wrap_pyfunction!(paths, module)?)?;
    module.add_function(wrap_pyfunction!(force_path, module)?)
}
