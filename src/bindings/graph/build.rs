//! Adjacency patterns made from edges or from other patterns, and look-ups in them.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::Indices;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Csr, Exported, export, signed};
use crate::graph::{self, Oriented, Simple};
use crate::runtime::fallible;
use crate::sparse::NONE;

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
        return export(py, &given);
    }
    let simple = interruptible(py, |control| Simple::new(&given, control))?;
    export(py, &simple)
}

/// Each edge of the simple graph once, pointing at its end of higher degree.
#[pyfunction]
fn oriented<'py>(py: Python<'py>, csr: Csr<'py>) -> PyResult<Exported<'py>> {
    let given = csr.pattern("G")?;
    let oriented = interruptible(py, |control| {
        Oriented::new(&Simple::new(&given, control)?, control)?.into_pattern()
    })?;
    export(py, &oriented)
}

/// The graph induced by `centres` and their neighbours: its pattern, nodes and entries.
#[pyfunction]
fn neighbourhood<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
    centres: PyReadonlyArray1<'py, i32>,
) -> PyResult<(Exported<'py>, Indices<'py>, Indices<'py>)> {
    let given = csr.pattern("G")?;
    let centres = fallible::to_vec(bytemuck::cast_slice(centres.as_slice()?))?;
    let part = interruptible(py, |control| graph::neighbourhood(&given, &centres, control))?;
    Ok((export(py, &part.pattern)?, signed(py, part.nodes), signed(py, part.entries)))
}

/// The position of each entry (`rows[i]`, `cols[i]`), or -1.
#[pyfunction]
fn positions<'py>(
    py: Python<'py>,
    csr: Csr<'py>,
    rows: PyReadonlyArray1<'py, i32>,
    cols: PyReadonlyArray1<'py, i32>,
) -> PyResult<Indices<'py>> {
    let given = csr.pattern("G")?;
    let rows = rows.as_slice()?;
    let cols = cols.as_slice()?;
    let found = interruptible(py, |control| {
        let mut found = fallible::with_capacity(rows.len())?;
        control.each(rows.iter().zip(cols), |(&row, &col)| {
            let row = usize::try_from(row).ok().filter(|&row| row < given.rows());
            let position = row.and_then(|row| given.find(row, col as u32));
            found.push(position.map_or(NONE, |at| at as u32));
        })?;
        Ok(found)
    })?;
    Ok(signed(py, found))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(from_edges, module)?)?;
    module.add_function(wrap_pyfunction!(oriented, module)?)?;
    module.add_function(wrap_pyfunction!(neighbourhood, module)?)?;
    module.add_function(wrap_pyfunction!(positions, module)?)
}
