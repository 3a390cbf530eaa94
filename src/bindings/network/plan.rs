//! The opaque plan object: running it, and reading what it holds.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;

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
use crate::plan::Plan;
use crate::runtime::Budget;
use crate::store;

/// `Values` of `_semirings.py`: one value per planned entry, and which are present.
type Values<'py> = (Bound<'py, PyAny>, Option<PyReadonlyArray1<'py, bool>>);
type Counts<'py> = Bound<'py, PyArray1<i64>>;
type Cluster<'py> = (Counts<'py>, Counts<'py>, Counts<'py>, usize);
type Table<'py> = Bound<'py, PyArray2<i32>>;
type Column<'py> = Bound<'py, PyArray1<i32>>;

#[pyclass(frozen, name = "Plan", module = "lowbw._core.network")]
pub struct PyPlan {
    pub plan: Plan,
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
        let (plan, traffic, fields) = (&self.plan, &self.plan.simulator.traffic, PyDict::new(py));
        let phases = traffic.phases.iter().map(|phase| (&phase.name, phase.rounds, phase.messages));
        fields.set_item("algorithm", plan.algorithm.name())?;
        fields.set_item("method", &plan.structure.method)?;
        fields.set_item("computers", plan.support.computers())?;
        fields.set_item("d", plan.support.degree())?;
        fields.set_item("triangles", plan.triangles)?;
        fields.set_item("rounds", traffic.rounds)?;
        fields.set_item("messages", traffic.messages)?;
        fields.set_item("trivial_rounds", plan.trivial.rounds())?;
        fields.set_item("lower_bound", plan.lower_bound)?;
        fields.set_item("phases", phases.collect::<Vec<_>>())?;
        fields.set_item("sent", counts(py, &traffic.sent))?;
        fields.set_item("received", counts(py, &traffic.received))?;
        Ok(fields)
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
