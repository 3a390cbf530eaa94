//! The kernel.
#![forbid(unsafe_code)]

use std::sync::Arc;

use bytemuck::Pod;
use numpy::Element;
use pyo3::prelude::*;

use super::arrays::{Arrays, CopyJob, compare_and_copy, snapshots, with_arrays};
use super::one_shot::read_patterns;
use super::results::{PatternCopy, Returned, space_for_values};
use super::{Given, values};
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::Planned;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::kernel::{self, Matrix, complement_mask, full_mask};
use crate::runtime::{Budget, Control};
use crate::sparse::Pattern;
use crate::{Error, Result};

/// How many mask entries each method computes, and the bytes that a kernel keeps.
#[pyclass(frozen, get_all, module = "lowbw._core.kernel")]
pub struct Summary {
    tiles: usize,
    lists: usize,
    gathers: usize,
    stencils: usize,
    bytes: usize,
}

#[pyclass(frozen, module = "lowbw._core.kernel")]
pub struct Kernel(kernel::Kernel);

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn analyse(
        a: &Bound<'_, PyAny>,
        b: &Bound<'_, PyAny>,
        mask: Option<&Bound<'_, PyAny>>,
        complement: bool,
        max_memory: Option<u64>,
    ) -> PyResult<Option<Self>> {
        let py = a.py();
        let Some([Some(a), Some(b), mask]) = read_patterns(py, [Some(a), Some(b), mask], None)?
        else {
            return Ok(None);
        };
        interruptible(py, |control| {
            // `max_memory` is for what is kept beside the patterns.
            let free = Budget::default();
            let mask = match mask {
                None => full_mask(&a, &b, &free, control)?.into(),
                Some(mask) if complement => complement_mask(&a, &b, &mask, &free, control)?.into(),
                Some(mask) => mask,
            };
            Ok(Some(Self(kernel::Kernel::new([a, b, mask], &Budget::new(max_memory), control)?)))
        })
    }

    fn patterns(&self) -> (Planned, Planned, Planned) {
        self.0.patterns().clone().map(Planned).into()
    }

    fn summary(&self) -> Summary {
        let kernel::Summary { tiles, lists, gathers, stencils, bytes } = self.0.summary();
        Summary { tiles, lists, gathers, stencils, bytes }
    }

    /// `out` has a pattern only if that is still to be compared with the mask.
    fn multiply<'py>(
        &self,
        code: Code,
        a: Given<'py>,
        b: Given<'py>,
        out: Option<Given<'py>>,
    ) -> PyResult<Option<Returned<'py>>> {
        let sample = a.values().clone();
        dispatch(&code, &sample, Call { kernel: &self.0, a, b, out }).unwrap_or(Ok(None))
    }
}

struct Call<'a, 'py> {
    kernel: &'a kernel::Kernel,
    a: Given<'py>,
    b: Given<'py>,
    out: Option<Given<'py>>,
}

impl<'py> Call<'_, 'py> {
    fn multiply<S: Semiring<Value: Element + Pod>>(
        self,
        ring: S,
    ) -> PyResult<Option<Returned<'py>>> {
        let Self { kernel, a, b, out } = self;
        let py = a.values().py();
        let [_, _, mask] = kernel.patterns();
        let [Some(left), Some(right)] = [a.values(), b.values()].map(values::<S::Value>) else {
            return Ok(None);
        };
        let left = left.as_slice()?;
        let right = right.as_slice()?;
        let mut data = space_for_values(py, mask.nnz(), out.as_ref().map(Given::values))?;
        let mut copy = out.is_none().then(|| PatternCopy::new(py, mask)).transpose()?;
        let x = data.as_slice_mut()?;
        let job = copy.as_mut().map(|copy| copy.job(mask)).transpose()?;
        let (Some(of_a), Some(of_b)) = (a.pattern(), b.pattern()) else { return Ok(None) };
        let mut patterns = vec![of_a, of_b];
        patterns.extend(out.as_ref().and_then(Given::pattern));
        let done = with_arrays(&patterns, |given| {
            interruptible(py, |control| {
                let Some([a, b]) = operands(kernel, given, job, control)? else {
                    return Ok(None);
                };
                let a = Matrix { pattern: &a, values: left };
                let b = Matrix { pattern: &b, values: right };
                match kernel.multiply_matrices(&ring, a, b, x, control) {
                    // An entry outside the plan may still be a zero, which Python drops.
                    Err(Error::Invalid(_)) => Ok(None),
                    outcome => outcome.map(Some),
                }
            })
        })?;
        Ok(done.map(|()| (copy.map(PatternCopy::finish), data.as_any().clone())))
    }
}

/// The patterns of A and B: the kernel's own where they are as planned, or else copies. `given` may
/// end with the pattern of `out`, which must be the mask.
fn operands(
    kernel: &kernel::Kernel,
    given: &[Arrays],
    job: Option<CopyJob>,
    control: &Control,
) -> Result<Option<[Arc<Pattern<'static>>; 2]>> {
    let [a, b, _] = kernel.patterns();
    let (a_is_same, b_is_same) = match compare_and_copy(kernel.patterns(), given, job, control)?[..]
    {
        [a, b] | [a, b, true] => (a, b),
        _ => return Ok(None),
    };
    let mut patterns = [a.clone(), b.clone()];
    let others = usize::from(a_is_same)..patterns.len() - usize::from(b_is_same);
    if !others.is_empty() {
        let Some(copies) = snapshots(&given[others.clone()], control)? else { return Ok(None) };
        patterns[others].clone_from_slice(&copies);
    }
    Ok(Some(patterns))
}

impl<'py> InSemiring for Call<'_, 'py> {
    type Output = PyResult<Option<Returned<'py>>>;

    fn run<S: Semiring<Value: Element + Pod>>(self, ring: S) -> PyResult<Self::Output> {
        Ok(self.multiply(ring))
    }
}
