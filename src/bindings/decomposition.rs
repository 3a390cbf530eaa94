//! `lowbw._core.decomposition`: layers without a plan, and the counts that pictures of layers need.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::call::interruptible;
use super::patterns::Csr;
use crate::decomposition::{self, Nodes};
use crate::runtime::fallible;
use crate::sparse::NONE;

/// The arrays `i`, `j` and `k` of a `Cluster`.
type Sides<'py> = [PyReadonlyArray1<'py, i64>; 3];

fn nodes(sides: &Sides<'_>) -> crate::Result<Nodes> {
    let mut nodes = Nodes::default();
    for (narrow, wide) in nodes.iter_mut().zip(sides) {
        let wide = wide.as_array();
        *narrow = fallible::collect(wide.iter().map(|&node| u32::try_from(node).unwrap_or(NONE)))?;
    }
    Ok(nodes)
}

#[pyfunction]
fn tally<'py>(
    py: Python<'py>,
    a: Csr<'_>,
    b: Csr<'_>,
    mask: Csr<'_>,
    stages: Vec<Vec<Sides<'_>>>,
    matrix: usize,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let patterns = [a.pattern("A")?, b.pattern("B")?, mask.pattern("mask")?];
    let mut clusters = Vec::new();
    for stage in &stages {
        clusters.push(stage.iter().map(nodes).collect::<crate::Result<_>>()?);
    }
    let counts = interruptible(py, |control| {
        decomposition::tally(patterns.each_ref(), &clusters, matrix, control)
    })?;
    Ok(counts.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(tally, module)?)
}
