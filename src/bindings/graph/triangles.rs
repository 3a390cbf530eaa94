//! Triangle counts, clustering and trusses of an adjacency pattern.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Csr, Exported, export};
use crate::graph::{self, Simple};
use crate::runtime::fallible;

#[pyfunction]
fn total(py: Python<'_>, csr: Csr<'_>) -> PyResult<u64> {
    let given = csr.pattern("G")?;
    interruptible(py, |control| graph::total(&Simple::new(&given, control)?, control))
}

#[pyfunction]
fn any_triangle(py: Python<'_>, csr: Csr<'_>) -> PyResult<bool> {
    let given = csr.pattern("G")?;
    interruptible(py, |control| graph::any_triangle(&given, control))
}

#[pyfunction]
fn per_node<'py>(py: Python<'py>, csr: Csr<'py>) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let given = csr.pattern("G")?;
    let counts =
        interruptible(py, |control| graph::per_node(&Simple::new(&given, control)?, control))?;
    Ok(bytemuck::cast_vec(counts).into_pyarray(py))
}

/// The simple graph, and the triangles on each of its entries.
#[pyfunction]
fn per_edge<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
) -> PyResult<(Exported<'py>, Bound<'py, PyArray1<i64>>)> {
    let given = csr.pattern("G")?;
    let (simple, counts) = interruptible(py, |control| {
        let simple = Simple::new(&given, control)?;
        let counts = graph::per_edge(&simple, control)?;
        Ok((simple, fallible::collect(counts.into_iter().map(i64::from))?))
    })?;
    Ok((export(py, &simple)?, counts.into_pyarray(py)))
}

#[pyfunction]
fn clustering<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    directed: bool,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let given = csr.pattern("G")?;
    let weights = weights.as_ref().map(PyReadonlyArray1::as_slice).transpose()?;
    let values = interruptible(py, |control| graph::clustering(&given, weights, directed, control));
    Ok(values?.into_pyarray(py))
}

#[pyfunction]
fn transitivity(py: Python<'_>, csr: Csr<'_>, directed: bool) -> PyResult<f64> {
    let given = csr.pattern("G")?;
    interruptible(py, |control| graph::transitivity(&given, directed, control))
}

/// The largest part of the simple graph with at least `least` triangles on every edge.
#[pyfunction]
fn truss<'py>(py: Python<'py>, csr: Csr<'py>, least: u32) -> PyResult<Exported<'py>> {
    let given = csr.pattern("G")?;
    let truss =
        interruptible(py, |control| graph::truss(&Simple::new(&given, control)?, least, control))?;
    export(py, &truss)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(total, module)?)?;
    module.add_function(wrap_pyfunction!(any_triangle, module)?)?;
    module.add_function(wrap_pyfunction!(per_node, module)?)?;
    module.add_function(wrap_pyfunction!(per_edge, module)?)?;
    module.add_function(wrap_pyfunction!(clustering, module)?)?;
    module.add_function(wrap_pyfunction!(transitivity, module)?)?;
    module.add_function(wrap_pyfunction!(truss, module)?)
}
