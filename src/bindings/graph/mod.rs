//! `lowbw._core.graph`.

mod build;
mod networkx;
mod text;
mod triangles;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

/// Indices for Python, where [`NONE`](crate::sparse::NONE) reads as -1.
fn indices(py: Python<'_>, indices: Vec<u32>) -> Bound<'_, PyArray1<i32>> {
    bytemuck::cast_vec(indices).into_pyarray(py)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    build::register(module)?;
    networkx::register(module)?;
    text::register(module)?;
    triangles::register(module)
}
