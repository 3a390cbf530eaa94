//! A rank's part of a plan, working in a NumPy array that Python hands to MPI in pieces.

use bytemuck::Pod;
use numpy::{Element, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::algebra::Semiring;
use crate::bindings::call::reporting;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::ranks::{self, Arrays, Buffer, Part, Stage};
use crate::runtime::Budget;

#[pyclass(frozen, module = "lowbw._core.mpi")]
pub struct Runner(pub ranks::Runner);

/// For each chunk, its peer and where it starts and ends in the memory.
type Buffers = Vec<(u32, usize, usize)>;

/// The fields of [`Arrays`], in their order.
#[derive(FromPyObject)]
struct Given<'py>(
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<PyReadonlyArray1<'py, u8>>,
);

struct Work<'a, 'py> {
    runner: &'a ranks::Runner,
    stage: usize,
    given: &'a Given<'py>,
    watch: Py<PyAny>,
}

impl InSemiring for Work<'_, '_> {
    type Output = ();

    fn run<S: Semiring>(self, ring: S) -> PyResult<()>
    where
        S::Value: Element + Pod,
    {
        let Self { runner, stage, given: Given(a, b, x, memory, present), watch } = self;
        let a: PyReadonlyArray1<S::Value> = a.extract()?;
        let b: PyReadonlyArray1<S::Value> = b.extract()?;
        let mut x: PyReadwriteArray1<S::Value> = x.extract()?;
        let mut memory: PyReadwriteArray1<S::Value> = memory.extract()?;
        let arrays = Arrays {
            a: a.as_slice()?,
            b: b.as_slice()?,
            x: x.as_slice_mut()?,
            memory: memory.as_slice_mut()?,
            present: present.as_ref().map(|flags| flags.as_slice()).transpose()?,
        };
        reporting(a.py(), Some(&watch), |control| runner.work(&ring, stage, arrays, control))
    }
}

#[pymethods]
impl Runner {
    /// From one of the parts that `split` made. `max_memory` bounds what its kernels keep.
    #[staticmethod]
    fn decode(
        py: Python<'_>,
        part: PyReadonlyArray1<'_, u8>,
        max_memory: u64,
        watch: Py<PyAny>,
    ) -> PyResult<Self> {
        let bytes = part.as_slice()?;
        reporting(py, Some(&watch), |control| {
            let part = Part::decode(bytes, &Budget::default(), control)?;
            Ok(Self(ranks::Runner::new(part, &Budget::new(Some(max_memory)), control)?))
        })
    }

    /// The length of the memory.
    #[getter]
    fn size(&self) -> usize {
        self.0.size
    }

    fn mask(&self) -> Planned {
        Planned(self.0.mask.clone())
    }

    /// For each stage: the chunks to wait for, a bound on its products, and the chunks to send.
    fn stages(&self) -> Vec<(Buffers, u64, Buffers)> {
        let plain = |buffers: &[Buffer]| -> Buffers {
            buffers.iter().map(|own| (own.peer, own.words.start, own.words.end)).collect()
        };
        let fields = |stage: &Stage| (plain(&stage.receives), stage.products, plain(&stage.sends));
        self.0.stages.iter().map(fields).collect()
    }

    fn work(&self, code: Code, stage: usize, arrays: Given<'_>, watch: Py<PyAny>) -> PyResult<()> {
        let Given(values, ..) = &arrays;
        dispatch(&code, values, Work { runner: &self.0, stage, given: &arrays, watch })
    }

    fn pass_flags(&self, stage: usize, mut present: PyReadwriteArray1<'_, u8>) -> PyResult<()> {
        Ok(self.0.pass_flags(stage, present.as_slice_mut()?)?)
    }
}
