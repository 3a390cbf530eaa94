//! The distributed planner, which talks to the other ranks through a Python object.

use std::sync::OnceLock;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::runner::Runner;
use crate::bindings::call::reporting;
use crate::bindings::patterns::Planned;
use crate::ranks::distributed::{self, Collective, Figures, Request, Rows};
use crate::ranks::{self, Pace};
use crate::runtime::{Budget, fallible};
use crate::sparse::Lists;
use crate::{Error, Result};

/// `Job` of `mpi/_distributed.py`.
#[derive(FromPyObject)]
pub struct Job {
    rank: usize,
    size: usize,
    may_move_work: bool,
    complement: bool,
    products_per_round: Option<f64>,
    seed: u64,
    /// The bytes that planning may take, and those that the kernels may keep.
    planning_memory: u64,
    kernel_memory: u64,
}

/// `Collectives` of `mpi/_collectives.py`.
struct Remote {
    object: Py<PyAny>,
    rank: usize,
    size: usize,
    /// What it raised, which ends the planning.
    raised: OnceLock<PyErr>,
}

impl Remote {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T> {
        // There is no outcome on a daemon thread while the interpreter exits.
        let outcome = Python::try_attach(|py| work(self.object.bind(py)));
        outcome.ok_or(Error::Interrupted)?.map_err(|error| {
            drop(self.raised.set(error));
            Error::Interrupted
        })
    }
}

/// From items end to end and the length of each list.
fn lists(answer: Bound<'_, PyAny>) -> PyResult<Lists<u32>> {
    let (items, lengths): (PyReadonlyArray1<u32>, Vec<usize>) = answer.extract()?;
    let items = items.as_slice()?;
    let mut lists = Lists::default();
    lists.items = fallible::with_capacity(items.len())?;
    for length in lengths {
        lists.items.extend_from_slice(&items[lists.items.len()..][..length]);
        lists.close();
    }
    Ok(lists)
}

impl Collective for Remote {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, outgoing: Lists<u32>) -> Result<Lists<u32>> {
        let lengths: Vec<usize> = outgoing.iter().map(<[u32]>::len).collect();
        self.call(|object| {
            let items = outgoing.items.into_pyarray(object.py());
            lists(object.call_method1("exchange", (items, lengths))?)
        })
    }

    fn gather(&self, own: Vec<u32>) -> Result<Lists<u32>> {
        self.call(|object| lists(object.call_method1("gather", (own.into_pyarray(object.py()),))?))
    }

    fn sum(&self, own: Vec<u64>) -> Result<Vec<u64>> {
        self.call(|object| {
            let totals = object.call_method1("sum", (own.into_pyarray(object.py()),))?;
            Ok(totals.extract::<PyReadonlyArray1<u64>>()?.as_slice()?.to_vec())
        })
    }
}

/// This rank's part, and the fields of `lowbw.mpi.Stats` that the planner knows.
#[pyfunction]
pub fn plan_together<'py>(
    a: &Planned,
    b: &Planned,
    mask: Option<&Planned>,
    job: Job,
    collectives: Bound<'py, PyAny>,
    watch: Py<PyAny>,
) -> PyResult<(Runner, Bound<'py, PyDict>)> {
    let py = collectives.py();
    let rows = Rows { a: a.0.clone(), b: b.0.clone(), mask: mask.map(|mask| mask.0.clone()) };
    let pace = Pace { products_per_round: job.products_per_round };
    let request = Request {
        may_move_work: job.may_move_work,
        complement: job.complement,
        pace,
        seed: job.seed,
    };
    let object = collectives.unbind();
    let remote = Remote { object, rank: job.rank, size: job.size, raised: OnceLock::new() };
    let outcome = reporting(py, Some(&watch), |control| {
        let budget = Budget::new(Some(job.planning_memory));
        let (part, figures) = distributed::plan(rows, request, &remote, &budget, control)?;
        Ok((ranks::Runner::new(part, &Budget::new(Some(job.kernel_memory)), control)?, figures))
    });
    if let Some(error) = remote.raised.into_inner() {
        return Err(error);
    }
    let (runner, figures) = outcome?;
    Ok((Runner(runner), fields(py, figures)?))
}

fn fields(py: Python<'_>, figures: Figures) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("method", figures.method)?;
    fields.set_item("computers", figures.sent.len())?;
    fields.set_item("d", figures.degree)?;
    fields.set_item("triangles", figures.products.iter().sum::<u64>())?;
    fields.set_item("rounds", figures.rounds())?;
    fields.set_item("messages", figures.sent.iter().sum::<u64>())?;
    fields.set_item("trivial_rounds", figures.trivial_rounds)?;
    fields.set_item("lower_bound", figures.lower_bound)?;
    fields.set_item("phases", figures.phases)?;
    fields.set_item("sent", figures.sent)?;
    fields.set_item("received", figures.received)?;
    fields.set_item("products", figures.products)?;
    fields.set_item("exchanges", figures.exchanges)?;
    Ok(fields)
}
