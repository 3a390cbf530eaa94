//! `lowbw._core.mpi`: the local halves of planning and multiplying. Python makes the MPI calls.

mod runner;
mod trivial;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::call::{interruptible, reporting};
use super::network::PyPlan;
use super::patterns::Planned;
use crate::ranks::{self, Peers};
use crate::require;
use crate::runtime::Budget;

type Words<'py> = Bound<'py, PyArray1<u32>>;

/// The encoded parts of all ranks end to end, and the length of each.
#[pyfunction]
fn split<'py>(
    py: Python<'py>,
    plan: &PyPlan,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Words<'py>, Vec<usize>)> {
    let (plan, mut words, mut lengths) = (&plan.plan, Vec::new(), Vec::new());
    reporting(py, progress.as_ref(), |control| {
        ranks::split(plan.simulator.program(), &plan.support, control, |part| {
            let mut encoded = part.encode();
            lengths.push(encoded.len());
            words.append(&mut encoded);
        })
    })?;
    Ok((words.into_pyarray(py), lengths))
}

/// Pairs of a column and its count, end to end, and how many words of them go to each rank.
#[pyfunction]
fn tally_columns<'py>(
    py: Python<'py>,
    pattern: &Planned,
    ranks: u32,
) -> PyResult<(Words<'py>, Peers)> {
    require!(ranks > 0, "there must be a rank");
    let tallies =
        interruptible(py, |control| ranks::tally_columns(&pattern.0, ranks as usize, control))?;
    let peers = tallies.iter().zip(0..).map(|(own, rank)| [rank, 2 * own.len() as u32]).collect();
    Ok((tallies.items.into_flattened().into_pyarray(py), peers))
}

#[pyfunction]
fn fullest_column(py: Python<'_>, tallies: PyReadonlyArray1<'_, u32>) -> PyResult<u64> {
    let (pairs, _) = tallies.as_slice()?.as_chunks();
    interruptible(py, |control| ranks::fullest_column(pairs, control))
}

/// The default of `max_memory` for a process that has the machine to itself.
#[pyfunction]
fn default_memory() -> u64 {
    Budget::default().limit()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<runner::Runner>()?;
    module.add_class::<trivial::Trivial>()?;
    module.add_function(wrap_pyfunction!(split, module)?)?;
    module.add_function(wrap_pyfunction!(tally_columns, module)?)?;
    module.add_function(wrap_pyfunction!(fullest_column, module)?)?;
    module.add_function(wrap_pyfunction!(default_memory, module)?)
}
