//! What `Plan.round`, `Plan.explain` and `plot.tiles` read from a plan's program.
#![forbid(unsafe_code)]

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::plan::PyPlan;
use crate::bindings::call::interruptible;
use crate::model::views::{Annotated, Carried, Use};
use crate::runtime::{Budget, fallible};
use crate::sparse::Role;
use crate::{Result, require};

type Column<'py> = Bound<'py, PyArray1<u32>>;

fn look<T: Send>(
    py: Python<'_>,
    plan: &PyPlan,
    view: impl FnOnce(&Annotated) -> Result<T> + Send,
) -> PyResult<T> {
    let plan = &plan.plan;
    interruptible(py, |control| {
        let budget = Budget::default();
        view(&Annotated::new(plan.simulator.program(), &plan.support, &budget, control)?)
    })
}

/// The number of messages in each round, and all messages in order of round, five numbers each.
#[pyfunction]
fn named_messages<'py>(py: Python<'py>, plan: &PyPlan) -> PyResult<(Column<'py>, Column<'py>)> {
    let rounds = look(py, plan, |program| program.rounds())?;
    let lengths = fallible::collect(rounds.iter().map(|round| round.len() as u32))?;
    Ok((lengths.into_pyarray(py), rounds.items.into_flattened().into_pyarray(py)))
}

/// What a computer sends and receives of each kind, and how many inputs of others it sends on.
#[pyfunction]
fn carried(py: Python<'_>, plan: &PyPlan, computer: u32) -> PyResult<(Vec<u64>, Vec<u64>, u64)> {
    let Carried { sent, received, forwarded } = look(py, plan, |own| own.carried(computer))?;
    Ok((sent.to_vec(), received.to_vec(), forwarded))
}

/// An entry, a computer that multiplies triangles on it, and their number, for each such pair.
#[pyfunction]
fn uses<'py>(py: Python<'py>, plan: &PyPlan, matrix: usize) -> PyResult<Column<'py>> {
    require!(matrix < Role::ALL.len(), "matrix must be 0, 1 or 2, not {matrix}");
    let uses = look(py, plan, |program| program.uses(Role::ALL[matrix]))?;
    let numbers = |Use { entry, computer, triangles }| [entry, computer, triangles];
    Ok(fallible::collect(uses.into_iter().map(numbers))?.into_flattened().into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(named_messages, module)?)?;
    module.add_function(wrap_pyfunction!(carried, module)?)?;
    module.add_function(wrap_pyfunction!(uses, module)?)
}
