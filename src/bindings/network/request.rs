//! The options of planning, from Python's form to the core's.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::model::Layout;
use crate::planner::Options;
use crate::runtime::{Budget, fallible};

/// `Options` of `_network/options.py`, which has checked the types and ranges.
#[derive(FromPyObject)]
pub struct Request<'py> {
    algorithm: String,
    algebra: String,
    computers: Option<usize>,
    owners: Option<(PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, u32>)>,
    epsilon: Option<f64>,
    seed: u64,
    max_memory: Option<u64>,
    products_per_round: Option<f64>,
    pub complement: bool,
    /// From three arrays of nodes to an array of int64.
    pub assignment: Option<Py<PyAny>>,
}

impl Request<'_> {
    pub fn parse(&self) -> PyResult<(Layout, Options, Budget)> {
        let copy =
            |owners: &PyReadonlyArray1<u32>| fallible::collect(owners.as_array().iter().copied());
        let owners = match &self.owners {
            Some((rows, middle)) => Some((copy(rows)?, copy(middle)?)),
            None => None,
        };
        let options = Options {
            algorithm: self.algorithm.parse()?,
            ring: self.algebra == "ring",
            epsilon: self.epsilon,
            seed: self.seed,
            products_per_round: self.products_per_round,
            prices_overheads: false,
        };
        Ok((Layout { computers: self.computers, owners }, options, Budget::new(self.max_memory)))
    }
}

/// The computers that a user's `assignment` gives to triangles with these nodes.
pub fn ask(py: Python<'_>, assignment: &Py<PyAny>, nodes: [Vec<i64>; 3]) -> PyResult<Vec<i64>> {
    let [i, j, k] = nodes.map(|own| own.into_pyarray(py));
    let chosen: PyReadonlyArray1<i64> = assignment.call1(py, (i, j, k))?.extract(py)?;
    Ok(fallible::collect(chosen.as_array().iter().copied())?)
}
