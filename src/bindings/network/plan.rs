//! The opaque plan object: running it, and reading what it holds.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;
use std::sync::Arc;

use bytemuck::Pod;
use ndarray::Array2;
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::callables::Callables;
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::model::{Operand, trace};
use crate::plan::{LowerBound, Plan};
use crate::runtime::Budget;
use crate::store;

/// `Values` of `_semirings.py`: one value per planned entry, and which are present.
type Values<'py> = (Bound<'py, PyAny>, Option<PyReadonlyArray1<'py, bool>>);
type Counts<'py> = Bound<'py, PyArray1<i64>>;
type Cluster<'py> = (Counts<'py>, Counts<'py>, Counts<'py>, u64);
/// A planner's name, its estimate, its rounds, and how far it got.
type Candidate<'a> = (&'a str, Option<u32>, Option<u32>, &'a str);
type Table<'py> = Bound<'py, PyArray2<i32>>;
type Column<'py> = Bound<'py, PyArray1<i32>>;

#[pyclass(frozen, name = "Plan", module = "lowbw._core.network")]
pub struct PyPlan {
    pub plan: Plan,
}

/// What `Stats` holds until its `lower_bound` is first read. It keeps the patterns alive, not the plan.
#[pyclass(frozen, name = "LowerBound", module = "lowbw._core.network")]
pub struct PyLowerBound(Arc<LowerBound>);

#[pymethods]
impl PyLowerBound {
    /// The rounds, and the argument that proves them.
    fn get(&self, py: Python<'_>) -> PyResult<(u32, &'static str)> {
        let bound = interruptible(py, |control| self.0.get(control))?;
        Ok((bound.rounds, bound.argument))
    }
}

fn counts<'py>(py: Python<'py>, counts: &[u32]) -> Counts<'py> {
    PyArray1::from_iter(py, counts.iter().map(|&count| count.into()))
}

fn table<const N: usize>(py: Python<'_>, rows: Vec<[i32; N]>) -> Table<'_> {
    let shape = (rows.len(), N);
    Array2::from_shape_vec(shape, rows.into_flattened()).expect("N items a row").into_pyarray(py)
}

fn operand<'a, T>(values: &'a [T], (_, present): &'a Values<'_>) -> PyResult<Operand<'a, T>> {
    Ok(Operand { values, present: present.as_ref().map(|present| present.as_slice()).transpose()? })
}

struct Run<'a, 'py>(&'a Plan, &'a Values<'py>, &'a Values<'py>);

impl<'py> InSemiring for Run<'_, 'py> {
    type Output = Bound<'py, PyAny>;

    fn run<S: Semiring>(self, ring: S) -> PyResult<Self::Output>
    where
        S::Value: Element + Pod,
    {
        let Self(plan, a, b) = self;
        let arrays: [PyReadonlyArray1<S::Value>; 2] = [a.0.extract()?, b.0.extract()?];
        let operands = [operand(arrays[0].as_slice()?, a)?, operand(arrays[1].as_slice()?, b)?];
        let py = a.0.py();
        let product = interruptible(py, |control| plan.simulator.run(&ring, operands, control))?;
        Ok(product.into_pyarray(py).into_any())
    }
}

#[pymethods]
impl PyPlan {
    /// The planned patterns of A, B and the mask.
    fn patterns(&self) -> (Planned, Planned, Planned) {
        let support = &self.plan.support;
        [&support.a, &support.b, &support.mask].map(|pattern| Planned(pattern.clone())).into()
    }

    #[getter]
    fn nbytes(&self) -> usize {
        self.plan.bytes()
    }

    #[getter]
    fn ring(&self) -> bool {
        self.plan.ring
    }

    /// Whether the program subtracts, as only Strassen's algorithm does.
    #[getter]
    fn subtracts(&self) -> bool {
        self.plan.simulator.subtracts()
    }

    /// The fields of `Stats`.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let plan = &self.plan;
        let traffic = &plan.simulator.traffic;
        let fields = PyDict::new(py);
        let products = traffic.products.iter().map(|&count| count as i64);
        let phases = traffic.phases.iter().map(|phase| (&phase.name, phase.rounds, phase.messages));
        fields.set_item("algorithm", plan.algorithm.name())?;
        fields.set_item("method", &plan.structure.method)?;
        fields.set_item("computers", plan.support.computers())?;
        fields.set_item("d", plan.support.degree())?;
        fields.set_item("triangles", plan.triangles)?;
        fields.set_item("rounds", traffic.rounds)?;
        fields.set_item("messages", traffic.messages)?;
        fields.set_item("trivial_rounds", plan.trivial.rounds())?;
        fields.set_item("lower_bound", PyLowerBound(plan.lower_bound.clone()))?;
        fields.set_item("phases", phases.collect::<Vec<_>>())?;
        fields.set_item("sent", counts(py, &traffic.sent))?;
        fields.set_item("received", counts(py, &traffic.received))?;
        fields.set_item("products", PyArray1::from_iter(py, products))?;
        Ok(fields)
    }

    /// The lower bound, and the argument that proves it.
    fn bound(&self, py: Python<'_>) -> PyResult<(u32, &'static str)> {
        PyLowerBound(self.plan.lower_bound.clone()).get(py)
    }

    /// What `auto` found out about each planner. Other algorithms have no candidates.
    fn candidates(&self) -> Vec<Candidate<'_>> {
        let all = self.plan.structure.candidates.iter();
        all.map(|own| (&own.name[..], own.estimate, own.rounds, &own.note[..])).collect()
    }

    /// The computer of each row of A and X, and of each row of B.
    fn owners<'py>(&self, py: Python<'py>) -> (Counts<'py>, Counts<'py>) {
        let owners = &self.plan.support.owners;
        (counts(py, &owners.rows), counts(py, &owners.middle))
    }

    #[getter]
    fn products_per_round(&self) -> Option<f64> {
        self.plan.products_per_round
    }

    /// What each computer would send and receive under the trivial algorithm.
    fn trivial_load<'py>(&self, py: Python<'py>) -> (Counts<'py>, Counts<'py>) {
        (counts(py, &self.plan.trivial.send), counts(py, &self.plan.trivial.receive))
    }

    /// Each layer's clusters and rounds.
    fn layers<'py>(&self, py: Python<'py>) -> Vec<(Vec<Cluster<'py>>, u32)> {
        let cluster = |cluster: &crate::planner::Cluster| {
            let [i, j, k] = cluster.nodes.each_ref().map(|nodes| counts(py, nodes));
            (i, j, k, cluster.triangles)
        };
        let layers = self.plan.structure.layers.iter();
        layers.map(|layer| (layer.clusters.iter().map(cluster).collect(), layer.rounds)).collect()
    }

    /// The numbers of bad nodes and of their helpers.
    fn helpers(&self) -> (u32, u32) {
        (self.plan.structure.bad_nodes, self.plan.structure.helpers)
    }

    fn run<'py>(&self, code: Code, a: Values<'py>, b: Values<'py>) -> PyResult<Bound<'py, PyAny>> {
        dispatch(&code, &a.0, Run(&self.plan, &a, &b))
    }

    /// As `run`, on Python objects, with the callables of `semiring`.
    fn run_objects<'py>(
        &self,
        semiring: &Bound<'py, PyAny>,
        a: Values<'py>,
        b: Values<'py>,
    ) -> PyResult<Bound<'py, PyArray1<Py<PyAny>>>> {
        let (py, ring) = (semiring.py(), Callables::new(semiring)?);
        let objects = [Callables::wrap(&a.0)?, Callables::wrap(&b.0)?];
        let operands = [operand(&objects[0], &a)?, operand(&objects[1], &b)?];
        let product =
            interruptible(py, |control| self.plan.simulator.run_here(&ring, operands, control))?;
        Ok(ring.unwrap(py, product)?.into_pyarray(py))
    }

    /// Messages, their phases, terms and outputs.
    fn trace<'py>(
        &self,
        py: Python<'py>,
        with_terms: bool,
    ) -> PyResult<(Table<'py>, Column<'py>, Table<'py>, Column<'py>)> {
        let Plan { simulator, support, .. } = &self.plan;
        let ways_out = "plan.stats has the totals, and plan.save stores the program compactly.";
        Budget::default().admit(trace::bytes(simulator, with_terms), "the trace", ways_out)?;
        let trace::Trace { messages, phases, terms, outputs } =
            interruptible(py, |control| trace::trace(simulator, support, with_terms, control))?;
        Ok((
            table(py, messages),
            phases.into_pyarray(py),
            table(py, terms),
            outputs.into_pyarray(py),
        ))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        interruptible(py, |control| {
            store::write(&self.plan, &mut BufWriter::new(File::create(path)?), control)
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let mut data = Vec::new();
        interruptible(py, |control| store::write(&self.plan, &mut data, control))?;
        Ok(PyBytes::new(py, &data))
    }
}
