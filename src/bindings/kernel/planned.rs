//! The kernel.

use std::sync::Arc;

use bytemuck::Pod;
use numpy::{Element, PyArrayMethods};
use pyo3::prelude::*;

use super::arrays::{Arrays, compare_and_copy, snapshots, with_arrays};
use super::one_shot::read_patterns;
use super::{Product, empty, values};
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::kernel::{self, Matrix, Summary};
use crate::runtime::{Budget, Control};
use crate::sparse::Pattern;
use crate::{Error, Result};

#[pyclass(frozen, module = "lowbw._core.kernel")]
pub struct Kernel(kernel::Kernel);

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn analyse(
        a: &Bound<'_, PyAny>,
        b: &Bound<'_, PyAny>,
        mask: Option<&Bound<'_, PyAny>>,
        max_memory: Option<u64>,
    ) -> PyResult<Option<Self>> {
        let (py, budget) = (a.py(), Budget::new(max_memory));
        let Some(patterns) = read_patterns(py, [Some(a), Some(b), mask])? else { return Ok(None) };
        interruptible(py, |control| {
            Ok(Some(Self(kernel::Kernel::new(patterns, &budget, control)?)))
        })
    }

    fn patterns(&self) -> (Planned, Planned, Planned) {
        self.0.patterns().clone().map(Planned).into()
    }

    /// The entries computed by tiles, lists and gathers, and the bytes kept for that.
    fn summary(&self) -> (usize, usize, usize, usize) {
        let Summary { tiles, lists, gathers, bytes } = self.0.summary();
        (tiles, lists, gathers, bytes)
    }

    fn multiply<'py>(
        &self,
        code: Code,
        a: &Bound<'py, PyAny>,
        a_data: &Bound<'py, PyAny>,
        b: &Bound<'py, PyAny>,
        b_data: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Product<'py>>> {
        let call = Call { kernel: &self.0, csrs: [a, b], data: [a_data, b_data] };
        dispatch(&code, a_data, call).unwrap_or(Ok(None))
    }
}

struct Call<'a, 'py> {
    kernel: &'a kernel::Kernel,
    csrs: [&'a Bound<'py, PyAny>; 2],
    data: [&'a Bound<'py, PyAny>; 2],
}

impl<'py> Call<'_, 'py> {
    fn multiply<S: Semiring<Value: Element + Pod>>(
        self,
        ring: S,
    ) -> PyResult<Option<Product<'py>>> {
        let (kernel, py, mask) = (self.kernel, self.data[0].py(), &self.kernel.patterns()[2]);
        let [Some(left), Some(right)] = self.data.map(values::<S::Value>) else { return Ok(None) };
        let (left, right) = (left.as_slice()?, right.as_slice()?);
        let data = empty::<S::Value>(py, mask.nnz())?;
        let (indptr, indices) = (empty::<i32>(py, mask.rows() + 1)?, empty::<i32>(py, mask.nnz())?);
        // SAFETY: the three arrays are new, so nothing else refers to them.
        let (x, copy) =
            unsafe { (data.as_slice_mut()?, [indptr.as_slice_mut()?, indices.as_slice_mut()?]) };
        let done = with_arrays(&self.csrs, |given| {
            interruptible(py, |control| {
                let copy = copy.map(bytemuck::cast_slice_mut);
                let Some([a, b]) = operands(kernel, given, copy, control)? else { return Ok(None) };
                let (a, b) =
                    (Matrix { pattern: &a, values: left }, Matrix { pattern: &b, values: right });
                match kernel.multiply_matrices(&ring, a, b, x, control) {
                    // An entry outside the plan may still be a zero, which Python drops.
                    Err(Error::Invalid(_)) => Ok(None),
                    outcome => outcome.map(Some),
                }
            })
        })?;
        Ok(done.map(|()| ((mask.shape(), indptr, indices), data.into_any())))
    }
}

/// The patterns of A and B: the kernel's own where they are as planned, or else copies.
fn operands(
    kernel: &kernel::Kernel,
    given: &[Arrays],
    x: [&mut [u32]; 2],
    control: &Control,
) -> Result<Option<[Arc<Pattern<'static>>; 2]>> {
    let planned = kernel.patterns();
    let same = compare_and_copy(planned, given, x, control)?;
    let mut patterns = [planned[0].clone(), planned[1].clone()];
    let others = usize::from(same[0])..2 - usize::from(same[1]);
    if !others.is_empty() {
        let Some(copies) = snapshots(&given[others.clone()], control)? else { return Ok(None) };
        patterns[others].clone_from_slice(&copies);
    }
    Ok(Some(patterns))
}

impl<'py> InSemiring for Call<'_, 'py> {
    type Output = PyResult<Option<Product<'py>>>;

    fn run<S: Semiring<Value: Element + Pod>>(self, ring: S) -> PyResult<Self::Output> {
        Ok(self.multiply(ring))
    }
}
