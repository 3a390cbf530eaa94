//! A rank's part of a plan, working in NumPy arrays that Python hands to MPI as they are.

use bytemuck::Pod;
use numpy::{Element, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::ranks::{self, Exchange, Part, Peers};
use crate::runtime::Budget;

#[pyclass(frozen, module = "lowbw._core.mpi")]
pub struct Runner(pub ranks::Runner);

enum Job<'a> {
    Pack(usize),
    Multiply(Option<&'a [u8]>),
}

/// A job with the memory and the outbox.
struct Call<'a, 'py>(&'a ranks::Runner, Job<'a>, [&'a Bound<'py, PyAny>; 2]);

impl InSemiring for Call<'_, '_> {
    type Output = ();

    fn run<S: Semiring>(self, ring: S) -> PyResult<()>
    where
        S::Value: Element + Pod,
    {
        let Self(runner, job, [memory, out]) = self;
        let py = memory.py();
        let [mut memory, mut out]: [PyReadwriteArray1<S::Value>; 2] =
            [memory.extract()?, out.extract()?];
        let (memory, out) = (memory.as_slice_mut()?, out.as_slice_mut()?);
        interruptible(py, |control| match job {
            Job::Pack(stage) => runner.pack(&ring, stage, memory, out),
            Job::Multiply(present) => runner.multiply(&ring, memory, present, out, control),
        })
    }
}

#[pymethods]
impl Runner {
    /// From one of the parts that `split` made.
    #[staticmethod]
    fn decode(py: Python<'_>, part: PyReadonlyArray1<'_, u32>, max_memory: u64) -> PyResult<Self> {
        let (words, budget) = (part.as_slice()?, Budget::new(Some(max_memory)));
        interruptible(py, |control| {
            Ok(Self(ranks::Runner::new(Part::decode(words)?, &budget, control)?))
        })
    }

    /// The number of stages before the products.
    #[getter]
    fn spreading(&self) -> usize {
        self.0.spreading
    }

    /// The lengths of the memory and of the outbox.
    #[getter]
    fn sizes(&self) -> (usize, usize) {
        self.0.sizes.into()
    }

    /// The number of products that no kernel takes.
    #[getter]
    fn listed(&self) -> usize {
        self.0.listed()
    }

    fn mask(&self) -> Planned {
        Planned(self.0.mask.clone())
    }

    /// For each stage: whom it sends to, whom it hears from, and where those words land.
    fn exchanges(&self) -> Vec<(Peers, Peers, usize)> {
        let fields = |Exchange { sends, receives, landing }| (sends, receives, landing);
        self.0.exchanges.iter().cloned().map(fields).collect()
    }

    fn pack<'py>(
        &self,
        code: Code,
        stage: usize,
        memory: &Bound<'py, PyAny>,
        out: &Bound<'py, PyAny>,
    ) -> PyResult<()> {
        dispatch(&code, memory, Call(&self.0, Job::Pack(stage), [memory, out]))
    }

    fn multiply<'py>(
        &self,
        code: Code,
        memory: &Bound<'py, PyAny>,
        present: Option<PyReadonlyArray1<'py, u8>>,
        space: &Bound<'py, PyAny>,
    ) -> PyResult<()> {
        let present = present.as_ref().map(|present| present.as_slice()).transpose()?;
        dispatch(&code, memory, Call(&self.0, Job::Multiply(present), [memory, space]))
    }
}
