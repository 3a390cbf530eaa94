//! `lowbw._core.graph`.
#![forbid(unsafe_code)]

mod build;
mod networkx;
mod text;
mod triangles;

use numpy::PyArray1;
use pyo3::prelude::*;

type Indices<'py> = Bound<'py, PyArray1<i32>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    build::register(module)?;
    networkx::register(module)?;
    text::register(module)?;
    triangles::register(module)
}
