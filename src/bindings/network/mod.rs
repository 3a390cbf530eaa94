//! `lowbw._core.network`: making, saving and loading plans, and the theory's figures.

mod callables;
mod explore;
mod plan;
mod request;

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;
use std::sync::OnceLock;

use pyo3::prelude::*;
use xxhash_rust::xxh3::Xxh3;

pub use self::plan::PyPlan;
pub use self::request::Request;
use super::call::{interruptible, reporting};
use super::patterns::Csr;
use crate::Error;
use crate::model::MAX_COMPUTERS;
use crate::plan::{Choose, Plan, Wanted};
use crate::planner::memory::Demand;
use crate::planner::{self, Algorithm};
use crate::runtime::Budget;
use crate::store;
use crate::theory;

#[pyfunction]
#[pyo3(signature = (a, b, mask, options, progress, *, prices_overheads = false))]
fn make_plan(
    py: Python<'_>,
    a: Csr<'_>,
    b: Csr<'_>,
    mask: Option<Csr<'_>>,
    options: Request<'_>,
    progress: Option<Py<PyAny>>,
    prices_overheads: bool,
) -> PyResult<PyPlan> {
    let wanted = match &mask {
        None => Wanted::All,
        Some(mask) if options.complement => Wanted::Outside(mask.pattern("mask")?),
        Some(mask) => Wanted::Inside(mask.pattern("mask")?),
    };
    let patterns = (a.pattern("A")?, b.pattern("B")?, wanted);
    let assignment = options.assignment.as_ref();
    let (layout, mut options, budget) = options.parse()?;
    options.prices_overheads = prices_overheads;
    // What the user's function raises stops the planning, and is raised again afterwards.
    let raised = OnceLock::new();
    let choose = assignment.map(|function| {
        |nodes| match Python::try_attach(|py| request::ask(py, function, nodes)) {
            Some(Ok(chosen)) => Ok(chosen),
            Some(Err(error)) => {
                raised.get_or_init(|| error);
                Err(Error::Interrupted)
            }
            None => Err(Error::Interrupted),
        }
    });
    let plan = reporting(py, progress.as_ref(), |control| {
        let choose = choose.as_ref().map(|choose| choose as Choose);
        Plan::new(patterns, layout, options, choose, &budget, control)
    });
    match raised.into_inner() {
        Some(error) => Err(error),
        None => Ok(PyPlan { plan: plan? }),
    }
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
    let (layout, _, budget) = options.parse()?;
    let [rows, middle, _] = sides;
    let demand = Demand {
        nodes: sides.iter().map(|&side| side as f64).sum(),
        computers: layout.count(rows, middle) as f64,
        entries,
        triangles: 0.0,
        fetches: f64::INFINITY,
    };
    Ok(demand
        .admit_early(&budget)
        .or_else(|_| Demand { triangles, ..demand }.admit_early(&budget))?)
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
    planner::rectangles_bound(d)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("ALGORITHMS", Vec::from_iter(Algorithm::all().map(Algorithm::name)))?;
    module.add("MAX_COMPUTERS", MAX_COMPUTERS)?;
    module.add("STRASSEN", theory::STRASSEN)?;
    explore::register(module)?;
    module.add_class::<PyPlan>()?;
    module.add_class::<plan::PyLowerBound>()?;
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
