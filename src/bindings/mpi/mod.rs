//! `lowbw._core.mpi`: the local halves of planning and multiplying. Python makes the MPI calls.
//!
//! Long calls take `watch(step, done, total)`, which they call now and then, and stop if it raises.
#![forbid(unsafe_code)]

mod distributed;
mod runner;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::call::reporting;
use super::network::PyPlan;
use crate::ranks::{Pace, central};
use crate::runtime::{Budget, fallible};

/// The encoded parts of all ranks end to end, the length of each, and the most chunks on a link.
#[pyfunction]
fn split<'py>(
    py: Python<'py>,
    plan: &PyPlan,
    products_per_round: Option<f64>,
    watch: Py<PyAny>,
) -> PyResult<(Bound<'py, PyArray1<u8>>, Vec<usize>, u32)> {
    let plan = &plan.plan;
    let pace = Pace { products_per_round };
    let mut bytes = Vec::new();
    let mut lengths = Vec::new();
    let exchanges = reporting(py, Some(&watch), |control| {
        central::split(plan.simulator.program(), &plan.support, pace, control, |part| {
            let encoded = part.encode(control)?;
            lengths.push(encoded.len());
            fallible::extend(&mut bytes, encoded)
        })
    })?;
    Ok((bytes.into_pyarray(py), lengths, exchanges))
}

/// The default of `max_memory` for a process that has the machine to itself.
#[pyfunction]
fn default_memory() -> u64 {
    Budget::default().limit()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<runner::Runner>()?;
    module.add_function(wrap_pyfunction!(split, module)?)?;
    module.add_function(wrap_pyfunction!(distributed::plan_together, module)?)?;
    module.add_function(wrap_pyfunction!(default_memory, module)?)
}
