//! A rank's part of a plan, working in a NumPy array that Python hands to MPI in pieces.

use bytemuck::Pod;
use numpy::{Element, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::algebra::Semiring;
use crate::bindings::call::reporting;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::ranks::{self, Buffer, Part, Stage};
use crate::runtime::Budget;

#[pyclass(frozen, module = "lowbw._core.mpi")]
pub struct Runner(pub ranks::Runner);

/// For each chunk, its peer and where it starts and ends in the memory.
type Buffers = Vec<(u32, usize, usize)>;

struct Work<'a, 'py> {
    runner: &'a ranks::Runner,
    stage: usize,
    memory: &'a Bound<'py, PyAny>,
    present: Option<&'a [u8]>,
    /// Where the last stage puts the rank's entries of X.
    x: Option<&'a Bound<'py, PyAny>>,
    watch: Py<PyAny>,
}

impl InSemiring for Work<'_, '_> {
    type Output = ();

    fn run<S: Semiring>(self, ring: S) -> PyResult<()>
    where
        S::Value: Element + Pod,
    {
        let Self { runner, stage, memory, present, x, watch } = self;
        let py = memory.py();
        let mut memory: PyReadwriteArray1<S::Value> = memory.extract()?;
        let mut x: Option<PyReadwriteArray1<S::Value>> = x.map(|x| x.extract()).transpose()?;
        let memory = memory.as_slice_mut()?;
        let x = x.as_mut().map(|x| x.as_slice_mut()).transpose()?;
        reporting(py, Some(&watch), |control| {
            runner.work(&ring, stage, memory, present, control)?;
            x.map_or(Ok(()), |x| runner.collect(memory, x))
        })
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

    fn work<'py>(
        &self,
        code: Code,
        stage: usize,
        memory: &Bound<'py, PyAny>,
        present: Option<PyReadonlyArray1<'py, u8>>,
        x: Option<&Bound<'py, PyAny>>,
        watch: Py<PyAny>,
    ) -> PyResult<()> {
        let present = present.as_ref().map(|present| present.as_slice()).transpose()?;
        dispatch(&code, memory, Work { runner: &self.0, stage, memory, present, x, watch })
    }

    fn pass_flags(&self, stage: usize, mut present: PyReadwriteArray1<'_, u8>) -> PyResult<()> {
        Ok(self.0.pass_flags(stage, present.as_slice_mut()?)?)
    }
}
