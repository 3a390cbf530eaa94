//! `lowbw._core.layout`: which computer should hold each row.
#![forbid(unsafe_code)]

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::call::reporting;
use super::patterns::Csr;
use crate::partition;
use crate::runtime::Budget;

type Owners<'py> = Bound<'py, PyArray1<i32>>;

/// The computers of the rows of A and X, and those of the rows of B.
#[pyfunction]
fn deal<'py>(
    py: Python<'py>,
    patterns: (Csr<'py>, Csr<'py>, Option<Csr<'py>>),
    computers: usize,
    seed: u64,
    max_memory: Option<u64>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Owners<'py>, Owners<'py>)> {
    let a = patterns.0.pattern("A")?;
    let b = patterns.1.pattern("B")?;
    let mask = patterns.2.as_ref().map(|mask| mask.pattern("mask")).transpose()?;
    let budget = Budget::new(max_memory);
    let dealt = reporting(py, progress.as_ref(), |control| {
        partition::layout(&a, &b, mask.as_ref(), computers, seed, &budget, control)
    })?;
    let export = |owners: Vec<u32>| bytemuck::cast_vec(owners).into_pyarray(py);
    Ok((export(dealt.rows), export(dealt.middle)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(deal, module)?)
}
