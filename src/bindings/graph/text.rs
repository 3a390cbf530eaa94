//! The passes over a file's text that `lowbw.read` needs.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::indices;
use crate::bindings::call::interruptible;
use crate::text::{self, Dialect, Edges, Kind, Layout};

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Words<'py> = Vec<Bound<'py, PyBytes>>;
type Body<'py> = (Array<'py, i32>, Array<'py, i32>, Array<'py, f64>, Array<'py, i64>, Words<'py>);

/// The number and the fields of the first `count` rows after `skip` lines. A row whose quotes are
/// broken is one field.
#[pyfunction]
fn first_rows<'py>(
    py: Python<'py>,
    text: &[u8],
    delimiter: u8,
    comments: &[u8],
    skip: usize,
    count: usize,
) -> PyResult<Vec<(usize, Words<'py>)>> {
    let rows = interruptible(py, |control| {
        let (dialect, mut rows) = (Dialect { delimiter, comments }, Vec::new());
        for (number, line) in text::lines(text).skip(skip) {
            control.tick(number)?;
            let mut fields = Vec::new();
            if !dialect.split(line, &mut fields) {
                fields = vec![line.into()];
            }
            if rows.len() == count {
                break;
            }
            fields.truncate(1000);
            rows.extend((!fields.is_empty()).then_some((number, fields)));
        }
        Ok(rows)
    })?;
    let words = |fields: Vec<text::Field>| fields.iter().map(|f| PyBytes::new(py, f)).collect();
    Ok(rows.into_iter().map(|(number, fields)| (number, words(fields))).collect())
}

/// The fields of [`Edges`], in order. `columns` are those of the two ends and of the weight.
#[pyfunction]
fn parse_edges<'py>(
    py: Python<'py>,
    text: &[u8],
    dialect: (u8, Vec<u8>),
    first_line: usize,
    columns: (usize, usize, Option<usize>),
    decimal_comma: bool,
    uniform: bool,
) -> PyResult<Body<'py>> {
    let dialect = Dialect { delimiter: dialect.0, comments: &dialect.1 };
    let (ends, weight) = ([columns.0, columns.1], columns.2);
    let layout = Layout { dialect, first_line, ends, weight, decimal_comma, uniform };
    let edges = interruptible(py, |control| Edges::parse(text, &layout, control))?;
    Ok((
        indices(py, edges.ends),
        indices(py, edges.lines),
        edges.weights.into_pyarray(py),
        edges.numbers.into_pyarray(py),
        edges.words.iter().map(|word| PyBytes::new(py, word)).collect(),
    ))
}

/// Checks and counts Matrix Market entries: an index for each of `sizes`, then values of `field`.
#[pyfunction]
fn check_entries(
    py: Python<'_>,
    text: &[u8],
    before: usize,
    sizes: Vec<u64>,
    field: &str,
) -> PyResult<u64> {
    let values: &[Kind] = match field {
        "pattern" => &[],
        "integer" => &[Kind::Integer],
        "unsigned-integer" => &[Kind::Unsigned],
        "complex" => &[Kind::Real, Kind::Real],
        _ => &[Kind::Real],
    };
    let kinds: Vec<Kind> = sizes.into_iter().map(Kind::Index).chain(values.to_vec()).collect();
    interruptible(py, |control| text::check_entries(text, before, &kinds, control))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(first_rows, module)?)?;
    module.add_function(wrap_pyfunction!(parse_edges, module)?)?;
    module.add_function(wrap_pyfunction!(check_entries, module)?)
}
