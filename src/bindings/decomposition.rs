//! `lowbw._core.decomposition`: layers without a plan, and the counts that pictures of layers need.
#![forbid(unsafe_code)]

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::call::{interruptible, reporting};
use super::patterns::{Csr, Exported, export};
use crate::decomposition::{self, Settings};
use crate::planner::Cluster;
use crate::require;
use crate::runtime::{Budget, fallible};
use crate::sparse::{NONE, Role};

/// The arrays `i`, `j` and `k` of a `Cluster`.
type Sides<'py> = [PyReadonlyArray1<'py, i64>; 3];
type Counts<'py> = Bound<'py, PyArray1<u32>>;
/// Each cluster's three sides and its triangles.
type Layer<'py> = Vec<([Bound<'py, PyArray1<i64>>; 3], u64)>;

/// The size of the clusters, the layers, the triangles left, and a copy of each pattern.
#[pyfunction]
fn decompose<'py>(
    py: Python<'py>,
    patterns: (Csr<'py>, Csr<'py>, Option<Csr<'py>>),
    size: Option<usize>,
    max_layers: usize,
    seed: u64,
    max_memory: Option<u64>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(usize, Vec<Layer<'py>>, u64, Vec<Exported<'py>>)> {
    let a = patterns.0.pattern("A")?;
    let b = patterns.1.pattern("B")?;
    let mask = patterns.2.as_ref().map(|mask| mask.pattern("mask")).transpose()?;
    let settings = Settings { size, max_layers, seed };
    let budget = Budget::new(max_memory);
    let (found, product) = reporting(py, progress.as_ref(), |control| {
        decomposition::decompose(&a, &b, mask.as_ref(), settings, &budget, control)
    })?;
    let wide = |nodes: Vec<u32>| PyArray1::from_iter(py, nodes.into_iter().map(i64::from));
    let mut layers = Vec::new();
    for layer in found.layers {
        let clusters = layer.into_iter();
        layers.push(clusters.map(|cluster| (cluster.nodes.map(wide), cluster.triangles)).collect());
        py.check_signals()?;
    }
    let mut copies = Vec::new();
    for pattern in [&a, &b].into_iter().chain(&mask).chain(&product) {
        copies.push(export(py, pattern)?);
    }
    Ok((found.size, layers, found.left, copies))
}

/// The triangles on each entry of a matrix that fall to the `earlier` layers, to `own`, and later.
#[pyfunction]
fn tally<'py>(
    py: Python<'py>,
    patterns: [Csr<'_>; 3],
    earlier: Vec<Vec<Sides<'_>>>,
    own: Vec<Sides<'_>>,
    matrix: usize,
) -> PyResult<[Counts<'py>; 3]> {
    require!(matrix < Role::ALL.len(), "matrix must be 0, 1 or 2, not {matrix}");
    let [a, b, mask] = &patterns;
    let patterns = [a.pattern("A")?, b.pattern("B")?, mask.pattern("mask")?];
    let earlier = earlier.iter().map(|layer| clusters(layer)).collect::<crate::Result<Vec<_>>>()?;
    let own = clusters(&own)?;
    let tally = interruptible(py, |control| {
        decomposition::tally(patterns.each_ref(), &earlier, &own, Role::ALL[matrix], control)
    })?;
    Ok([tally.earlier, tally.own, tally.later].map(|counts| counts.into_pyarray(py)))
}

fn clusters(layer: &[Sides<'_>]) -> crate::Result<Vec<Cluster>> {
    let mut clusters = fallible::filled(Cluster::default(), layer.len())?;
    for (cluster, sides) in clusters.iter_mut().zip(layer) {
        for (narrow, wide) in cluster.nodes.iter_mut().zip(sides) {
            let wide = wide.as_array();
            *narrow = fallible::collect(wide.iter().map(|&node| node.try_into().unwrap_or(NONE)))?;
        }
    }
    Ok(clusters)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(decompose, module)?)?;
    module.add_function(wrap_pyfunction!(tally, module)?)
}
