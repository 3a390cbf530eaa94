//! networkx's dictionaries of neighbours as an adjacency pattern.

use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt, PyList};

use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Exported, export};
use crate::graph::Rows;
use crate::runtime::fallible;
use crate::sparse::NONE;

type Object<'py> = Bound<'py, PyAny>;
type Converted<'py> = (Bound<'py, PyList>, Exported<'py>, Option<Bound<'py, PyArray1<f64>>>);

/// The number of each node.
struct NodeNumbers<'a, 'py> {
    nodes: &'a [Object<'py>],
    /// By value, if every node is a small `int`: the common case, and much faster than hashing.
    table: Option<Vec<u32>>,
    /// Made once a label needs it.
    hashed: Option<Bound<'py, PyDict>>,
}

#[inline]
fn small_int(label: &Object) -> Option<usize> {
    label.cast_exact::<PyInt>().ok()?.extract::<i64>().ok()?.try_into().ok()
}

impl<'a, 'py> NodeNumbers<'a, 'py> {
    fn new(nodes: &'a [Object<'py>]) -> PyResult<Self> {
        // A table with more gaps than this would take more memory than a dictionary.
        let longest = 16 * nodes.len() + 1024;
        let mut table = fallible::with_capacity(nodes.len())?;
        for (number, node) in nodes.iter().enumerate() {
            let Some(value) = small_int(node).filter(|&value| value < longest) else {
                return Ok(Self { nodes, table: None, hashed: None });
            };
            if value >= table.len() {
                fallible::resize(&mut table, value + 1, NONE)?;
            }
            table[value] = number as u32;
        }
        Ok(Self { nodes, table: Some(table), hashed: None })
    }

    /// The number of `label`, or [`NONE`].
    #[inline]
    fn find(&mut self, label: &Object<'py>) -> PyResult<u32> {
        if let Some(table) = &self.table
            && let Some(value) = small_int(label)
        {
            return Ok(table.get(value).copied().unwrap_or(NONE));
        }
        let hashed = match &mut self.hashed {
            Some(hashed) => hashed,
            missing => {
                let hashed = PyDict::new(label.py());
                let mut pause = Pause::default();
                for (number, node) in self.nodes.iter().enumerate() {
                    hashed.set_item(node, number)?;
                    pause.step(label.py())?;
                }
                missing.insert(hashed)
            }
        };
        hashed.get_item(label)?.map_or(Ok(NONE), |number| number.extract())
    }
}

/// Reading Python objects needs the GIL, so other threads and Ctrl-C get their turn now and then.
#[derive(Default)]
struct Pause(u32);

impl Pause {
    /// About 10 ms of work.
    const STEPS: u32 = 1 << 19;

    #[inline]
    fn step(&mut self, py: Python<'_>) -> PyResult<()> {
        self.0 = self.0.wrapping_add(1);
        if self.0.is_multiple_of(Self::STEPS) {
            py.detach(|| ());
            py.check_signals()?;
        }
        Ok(())
    }
}

/// The nodes, pattern and weights of `adjacency`, which yields (node, neighbours) as networkx's
/// `G.adjacency()` does. Neighbours that are not among its nodes are left out.
#[pyfunction]
fn from_adjacency<'py>(
    py: Python<'py>,
    adjacency: &Object<'py>,
    weight: Option<&Object<'py>>,
    directed: bool,
) -> PyResult<Converted<'py>> {
    let mut nodes = Vec::new();
    let mut neighbours = Vec::new();
    let mut pause = Pause::default();
    let mut entries = 0;
    for pair in adjacency.try_iter()? {
        let (node, row): (Object, Object) = pair?.extract()?;
        entries += row.cast_exact::<PyDict>().map_or(0, |row| row.len());
        fallible::push(&mut nodes, node)?;
        fallible::push(&mut neighbours, row)?;
        pause.step(py)?;
    }
    let mut numbering = NodeNumbers::new(&nodes)?;
    let mut weights = Vec::new();
    let mut rows = Rows::with_capacity(nodes.len(), entries)?;
    for (node, row) in nodes.iter().zip(neighbours) {
        for other in row.try_iter()? {
            let other = other?;
            let number = numbering.find(&other)?;
            if number != NONE {
                fallible::push(&mut rows.indices, number)?;
                if let Some(weight) = weight {
                    fallible::push(&mut weights, edge_weight(node, &other, &row, weight)?)?;
                }
            }
            pause.step(py)?;
        }
        rows.end_row()?;
    }
    let weighted = weight.is_some();
    let (pattern, weights) = interruptible(py, |control| {
        // Transposing sorts the rows, and an undirected graph is its own transpose.
        let mut sorted = rows.transposed(control)?;
        if directed || weighted {
            sorted = sorted.transposed(control)?;
        }
        let pattern = sorted.into_pattern()?;
        let mut placed = fallible::zeroed(weights.len())?;
        let entries = rows.iter().enumerate().flat_map(|(u, row)| row.iter().map(move |&v| (u, v)));
        for (count, (&weight, (u, v))) in weights.iter().zip(entries).enumerate() {
            control.tick(count)?;
            pattern.find(u, v).into_iter().for_each(|at| placed[at] = weight);
        }
        Ok((pattern, placed))
    })?;
    drop(numbering);
    // `PyList::new` would panic if Python had no memory for the list.
    let labels = PyList::empty(py);
    nodes.into_iter().try_for_each(|node| labels.append(node))?;
    Ok((labels, export(py, &pattern)?, weighted.then(|| weights.into_pyarray(py))))
}

fn edge_weight(node: &Object, other: &Object, row: &Object, name: &Object) -> PyResult<f64> {
    let attributes = row.get_item(other)?;
    let value = match attributes.cast_exact::<PyDict>() {
        Ok(attributes) => attributes.get_item(name)?,
        Err(_) => Some(attributes.call_method1(intern!(row.py(), "get"), (name, 1))?),
    };
    let Some(value) = value else { return Ok(1.0) };
    value.extract().map_err(|error: PyErr| match error.is_instance_of::<PyTypeError>(row.py()) {
        true => PyTypeError::new_err(format!(
            "the weight of edge ({node:?}, {other:?}) must be a real number, not {value:?}"
        )),
        false => error,
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(from_adjacency, module)?)
}
