//! Adjacency patterns made from edges or from other patterns, and look-ups in them.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::indices;
use crate::Result;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Csr, Exported, export};
use crate::graph::{self, Oriented, Simple};
use crate::sparse::NONE;

type Indices<'py> = Bound<'py, PyArray1<i32>>;

/// The pattern of the edges in `ends`, two items each: as given, or as a simple undirected graph.
#[pyfunction]
fn from_edges<'py>(
    py: Python<'py>,
    nodes: usize,
    ends: PyReadonlyArray1<'py, i32>,
    directed: bool,
) -> PyResult<Exported<'py>> {
    let ends = bytemuck::cast_slice(ends.as_slice()?);
    let given = interruptible(py, |control| graph::from_edges(nodes, ends, control))?;
    if directed {
        return Ok(export(py, &given));
    }
    Ok(export(py, &*interruptible(py, |control| Simple::new(&given, control))?))
}

/// Each edge of the simple graph once, pointing at its end of higher degree.
#[pyfunction]
fn oriented<'py>(py: Python<'py>, csr: Csr<'py>) -> PyResult<Exported<'py>> {
    let given = csr.pattern("G")?;
    let oriented = interruptible(py, |control| {
        Oriented::new(&Simple::new(&given, control)?, control)?.into_pattern()
    })?;
    Ok(export(py, &oriented))
}

/// The graph induced by `centres` and their neighbours: its pattern, nodes and entries.
#[pyfunction]
fn neighbourhood<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
    centres: PyReadonlyArray1<'py, i32>,
) -> PyResult<(Exported<'py>, Indices<'py>, Indices<'py>)> {
    let (given, centres) = (csr.pattern("G")?, bytemuck::cast_slice(centres.as_slice()?));
    let (part, nodes, entries) =
        interruptible(py, |control| graph::neighbourhood(&given, centres, control))?;
    Ok((export(py, &part), indices(py, nodes), indices(py, entries)))
}

/// The position of each entry (`rows[i]`, `cols[i]`), or -1.
#[pyfunction]
fn positions<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
    rows: PyReadonlyArray1<'py, i32>,
    cols: PyReadonlyArray1<'py, i32>,
) -> PyResult<Indices<'py>> {
    let (given, rows, cols) = (csr.pattern("G")?, rows.as_slice()?, cols.as_slice()?);
    let found = interruptible(py, |control| {
        let find = |(count, (&row, &col)): (usize, (&i32, &i32))| -> Result<u32> {
            control.tick(count)?;
            let row = usize::try_from(row).ok().filter(|&row| row < given.rows());
            Ok(row.and_then(|row| given.find(row, col as u32)).map_or(NONE, |at| at as u32))
        };
        rows.iter().zip(cols).enumerate().map(find).collect()
    })?;
    Ok(indices(py, found))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(from_edges, module)?)?;
    module.add_function(wrap_pyfunction!(oriented, module)?)?;
    module.add_function(wrap_pyfunction!(neighbourhood, module)?)?;
    module.add_function(wrap_pyfunction!(positions, module)?)
}
