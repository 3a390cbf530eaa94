//! The passes over a file's text that `lowbw.read` needs.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::Indices;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::signed;
use crate::text::{self, Edges, Entries, Field, Format, Kind, Labelled, MetisFormat, Row, Table};

type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// Fields, each followed by a NUL, which no text holds.
type Joined<'py> = Bound<'py, PyBytes>;
/// The fields of [`Edges`], in order.
type EdgeArrays<'py> = (Indices<'py>, Indices<'py>, Array<'py, f64>);
/// The fields of [`Labelled`], in order.
type LabelledArrays<'py> =
    (EdgeArrays<'py>, Array<'py, i64>, Joined<'py>, Indices<'py>, Joined<'py>);
/// The fields of [`Table`], in order.
type TableArrays<'py> = (Joined<'py>, Joined<'py>, Indices<'py>, Array<'py, f64>);

/// `Dialect` of `_io/rows.py`.
#[derive(FromPyObject)]
struct Dialect {
    delimiter: char,
    comments: String,
    signs_in_labels: bool,
}

impl Dialect {
    fn borrowed(&self) -> text::Dialect<'_> {
        text::Dialect {
            delimiter: self.delimiter as u8,
            comments: self.comments.as_bytes(),
            signs_in_labels: self.signs_in_labels,
        }
    }
}

/// `Request` of `_io/labels.py`.
#[derive(FromPyObject)]
struct Request {
    dialect: Dialect,
    first_line: usize,
    ends: [usize; 2],
    weight: Option<usize>,
    decimal_comma: bool,
    uniform: bool,
    transposed: bool,
}

fn joined<'py>(py: Python<'py>, fields: &[Field]) -> PyResult<Joined<'py>> {
    let length = fields.iter().map(|field| field.len() + 1).sum();
    PyBytes::new_with(py, length, |zeros| {
        let mut start = 0;
        for field in fields {
            zeros[start..start + field.len()].copy_from_slice(field);
            start += field.len() + 1;
        }
        Ok(())
    })
}

fn edge_arrays(py: Python<'_>, edges: Edges) -> EdgeArrays<'_> {
    (signed(py, edges.ends), signed(py, edges.lines), edges.weights.into_pyarray(py))
}

/// The line, fields and width of the first `count` rows, or of the comments that look like rows.
#[pyfunction]
fn sample_rows<'py>(
    py: Python<'py>,
    text: &[u8],
    dialect: Dialect,
    first_line: usize,
    count: usize,
    commented: bool,
) -> PyResult<Vec<(usize, Joined<'py>, usize)>> {
    let find = if commented { text::commented_rows } else { text::first_rows };
    let rows =
        interruptible(py, |control| find(text, dialect.borrowed(), first_line, count, control))?;
    let export = |row: Row| Ok((row.line, joined(py, &row.fields)?, row.width));
    rows.into_iter().map(export).collect()
}

#[pyfunction]
fn parse_edges<'py>(
    py: Python<'py>,
    text: &[u8],
    request: Request,
) -> PyResult<LabelledArrays<'py>> {
    let Request { first_line, ends, weight, decimal_comma, uniform, transposed, .. } = request;
    let dialect = request.dialect.borrowed();
    let layout = text::Layout { dialect, first_line, ends, weight, decimal_comma, uniform };
    let parse = if transposed { Labelled::from_columns } else { Labelled::from_rows };
    let found = interruptible(py, |control| parse(text, &layout, control))?;
    Ok((
        edge_arrays(py, found.edges),
        found.numbers.into_pyarray(py),
        joined(py, &found.words)?,
        signed(py, found.cut_labels),
        joined(py, &found.cut_cells)?,
    ))
}

#[pyfunction]
fn parse_table<'py>(
    py: Python<'py>,
    text: &[u8],
    dialect: Dialect,
    first_line: usize,
    width: usize,
    decimal_comma: bool,
) -> PyResult<Option<TableArrays<'py>>> {
    let table = interruptible(py, |control| {
        Table::parse(text, dialect.borrowed(), first_line, width, decimal_comma, control)
    })?;
    let Some(table) = table else { return Ok(None) };
    Ok(Some((
        joined(py, &table.first_row)?,
        joined(py, &table.first_column)?,
        signed(py, table.lines),
        table.cells.into_pyarray(py),
    )))
}

#[pyfunction]
fn parse_dimacs<'py>(
    py: Python<'py>,
    text: &[u8],
    first_line: usize,
    nodes: u32,
) -> PyResult<EdgeArrays<'py>> {
    let edges = interruptible(py, |control| text::dimacs(text, first_line, nodes, control))?;
    Ok(edge_arrays(py, edges))
}

#[pyfunction]
fn parse_metis<'py>(
    py: Python<'py>,
    text: &[u8],
    first_line: usize,
    nodes: u32,
    node_fields: usize,
    edge_weights: bool,
) -> PyResult<EdgeArrays<'py>> {
    let format = MetisFormat { nodes, node_fields, edge_weights };
    let edges = interruptible(py, |control| text::metis(text, first_line, &format, control))?;
    Ok(edge_arrays(py, edges))
}

/// The fields of [`Entries`], in order. `shape` is `None` for the array format.
#[pyfunction]
fn parse_market<'py>(
    py: Python<'py>,
    text: &[u8],
    first_line: usize,
    shape: Option<[u32; 2]>,
    field: &str,
    skew: bool,
) -> PyResult<(Indices<'py>, Indices<'py>, Array<'py, u64>)> {
    let (kind, value_fields) = match field {
        "pattern" => (Kind::Real, 0),
        "integer" => (Kind::Integer, 1),
        "unsigned-integer" => (Kind::Unsigned, 1),
        "complex" => (Kind::Real, 2),
        _ => (Kind::Real, 1),
    };
    let format = Format { shape, kind, value_fields, skew };
    let entries = interruptible(py, |control| Entries::parse(text, first_line, &format, control))?;
    Ok((signed(py, entries.rows), signed(py, entries.cols), entries.values.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_rows, module)?)?;
    module.add_function(wrap_pyfunction!(parse_edges, module)?)?;
    module.add_function(wrap_pyfunction!(parse_table, module)?)?;
    module.add_function(wrap_pyfunction!(parse_dimacs, module)?)?;
    module.add_function(wrap_pyfunction!(parse_metis, module)?)?;
    module.add_function(wrap_pyfunction!(parse_market, module)?)
}
