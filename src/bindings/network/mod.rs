//! `lowbw._core.network`: making, saving and loading plans, and the theory's figures.

mod callables;
mod plan;

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use xxhash_rust::xxh3::Xxh3;

pub use self::plan::PyPlan;
use super::call::{interruptible, reporting};
use super::patterns::Csr;
use crate::model::{Layout, MAX_COMPUTERS};
use crate::plan::{Demand, Plan};
use crate::planner::{self, Algorithm, Options};
use crate::runtime::Budget;
use crate::store;
use crate::theory;

/// `Options` of `_options.py`, which has checked the types and ranges.
#[derive(FromPyObject)]
pub struct Request<'py> {
    algorithm: String,
    algebra: String,
    computers: Option<usize>,
    owners: Option<(PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, u32>)>,
    epsilon: Option<f64>,
    seed: u64,
    max_memory: Option<u64>,
}

impl Request<'_> {
    pub fn parse(&self) -> PyResult<(Layout, Options, Budget)> {
        let Self { computers, epsilon, seed, .. } = *self;
        let owners =
            self.owners.as_ref().map(|(a, b)| (a.as_array().to_vec(), b.as_array().to_vec()));
        let (algorithm, ring) = (self.algorithm.parse()?, self.algebra == "ring");
        Ok((
            Layout { computers, owners },
            Options { algorithm, ring, epsilon, seed },
            Budget::new(self.max_memory),
        ))
    }
}

#[pyfunction]
fn make_plan(
    py: Python<'_>,
    a: Csr<'_>,
    b: Csr<'_>,
    mask: Option<Csr<'_>>,
    options: Request<'_>,
    progress: Option<Py<PyAny>>,
) -> PyResult<PyPlan> {
    let (layout, options, budget) = options.parse()?;
    let mask = mask.as_ref().map(|mask| mask.pattern("mask")).transpose()?;
    let patterns = (a.pattern("A")?, b.pattern("B")?, mask);
    let plan = reporting(py, progress.as_ref(), |control| {
        Plan::new(patterns, layout, options, &budget, control)
    })?;
    Ok(PyPlan { plan })
}

/// Refuses a job by its numbers of entries alone, before the inputs are converted.
/// `triangles` is a guess, and only completes the estimate of a job that is refused anyway.
#[pyfunction]
fn admit_entries(
    sides: [usize; 3],
    entries: f64,
    triangles: f64,
    options: Request<'_>,
) -> PyResult<()> {
    let (Layout { computers, .. }, Options { algorithm, .. }, budget) = options.parse()?;
    let demand = Demand { budget: &budget, algorithm, sides, computers, entries };
    Ok(demand.admit(0.0).or_else(|_| demand.admit(triangles))?)
}

/// A hash of a pattern's content, whatever its index type.
#[pyfunction]
fn digest(py: Python<'_>, name: &str, csr: Csr<'_>) -> PyResult<u128> {
    let pattern = csr.pattern(name)?;
    Ok(py.detach(|| {
        let mut hash = Xxh3::new();
        for part in
            [&[pattern.rows() as u32, pattern.cols() as u32], pattern.indptr(), pattern.indices()]
        {
            hash.update(bytemuck::cast_slice(part));
        }
        hash.digest128()
    }))
}

#[pyfunction]
fn load(py: Python<'_>, path: PathBuf, name: &str, max_memory: Option<u64>) -> PyResult<PyPlan> {
    let budget = Budget::new(max_memory);
    let plan = interruptible(py, |control| {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        store::read(&mut BufReader::new(file), size, name, &budget, control)
    })?;
    Ok(PyPlan { plan })
}

#[pyfunction]
fn from_bytes(py: Python<'_>, mut data: &[u8]) -> PyResult<PyPlan> {
    let (size, budget) = (data.len() as u64, Budget::default());
    let plan = interruptible(py, |control| {
        store::read(&mut data, size, "the pickled plan", &budget, control)
    })?;
    Ok(PyPlan { plan })
}

#[pyfunction]
fn release_spare_memory() {
    crate::model::release_spare_memory();
}

#[pyfunction]
fn exponent(omega: Option<f64>) -> PyResult<f64> {
    Ok(theory::exponent(omega)?)
}

#[pyfunction]
fn dense_exponent(omega: Option<f64>) -> PyResult<f64> {
    Ok(theory::dense_exponent(omega)?)
}

#[pyfunction]
fn iterations(omega: Option<f64>) -> PyResult<Vec<(f64, f64, f64, f64)>> {
    let rows = theory::iterations(omega)?;
    Ok(rows.iter().map(|row| (row.epsilon1, row.epsilon2, row.delta, row.cost)).collect())
}

#[pyfunction]
fn rectangles_bound(d: usize) -> usize {
    planner::rectangles::bound(d)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("ALGORITHMS", Algorithm::ALL.map(Algorithm::name).to_vec())?;
    module.add("MAX_COMPUTERS", MAX_COMPUTERS)?;
    module.add("STRASSEN", theory::STRASSEN)?;
    module.add_class::<PyPlan>()?;
    module.add_function(wrap_pyfunction!(make_plan, module)?)?;
    module.add_function(wrap_pyfunction!(admit_entries, module)?)?;
    module.add_function(wrap_pyfunction!(digest, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(from_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(release_spare_memory, module)?)?;
    module.add_function(wrap_pyfunction!(exponent, module)?)?;
    module.add_function(wrap_pyfunction!(dense_exponent, module)?)?;
    module.add_function(wrap_pyfunction!(iterations, module)?)?;
    module.add_function(wrap_pyfunction!(rectangles_bound, module)?)
}
