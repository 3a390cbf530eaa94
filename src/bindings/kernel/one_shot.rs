//! The one-shot product.

use std::sync::Arc;

use bytemuck::Pod;
use numpy::{Element, IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;

use super::arrays::{snapshots, with_arrays};
use super::{Product, empty, values};
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::kernel::{self, Matrix, full_mask};
use crate::sparse::Pattern;

/// Copies of the patterns of A, B and the mask, or `None` if one is not canonical.
pub fn read_patterns(
    py: Python<'_>,
    given: [Option<&Bound<'_, PyAny>>; 3],
) -> PyResult<Option<[Arc<Pattern<'static>>; 3]>> {
    with_arrays(&given.into_iter().flatten().collect::<Vec<_>>(), |arrays| {
        interruptible(py, |control| {
            let Some(mut patterns) = snapshots(arrays, control)? else { return Ok(None) };
            if let [a, b] = &patterns[..] {
                patterns.push(full_mask(a, b, &crate::runtime::Budget::default(), control)?.into());
            }
            Ok(patterns.try_into().ok())
        })
    })
}

struct Call<'a, 'py> {
    csrs: [Option<&'a Bound<'py, PyAny>>; 3],
    data: [&'a Bound<'py, PyAny>; 2],
}

impl<'py> Call<'_, 'py> {
    fn multiply<S: Semiring<Value: Element + Pod>>(
        self,
        ring: S,
    ) -> PyResult<Option<Product<'py>>> {
        let py = self.data[0].py();
        let [Some(left), Some(right)] = self.data.map(values::<S::Value>) else { return Ok(None) };
        let (left, right) = (left.as_slice()?, right.as_slice()?);
        let Some([a, b, mask]) = read_patterns(py, self.csrs)? else { return Ok(None) };
        if (left.len(), right.len()) != (a.nnz(), b.nnz()) {
            return Ok(None);
        }
        let data = empty::<S::Value>(py, mask.nnz())?;
        // SAFETY: the array is new, so nothing else refers to it.
        let x = unsafe { data.as_slice_mut() }?;
        let [left, right] =
            [(&a, left), (&b, right)].map(|(pattern, values)| Matrix { pattern, values });
        interruptible(py, |control| kernel::matmul(&ring, left, right, &mask, x, control))?;
        // With the operands gone, X can take over the copy of the mask.
        drop((a, b));
        let (shape, (indptr, indices)) = (mask.shape(), Arc::unwrap_or_clone(mask).into_arrays());
        let export = |items: Vec<u32>| bytemuck::cast_vec::<u32, i32>(items).into_pyarray(py);
        Ok(Some(((shape, export(indptr), export(indices)), data.into_any())))
    }
}

impl<'py> InSemiring for Call<'_, 'py> {
    type Output = PyResult<Option<Product<'py>>>;

    fn run<S: Semiring<Value: Element + Pod>>(self, ring: S) -> PyResult<Self::Output> {
        Ok(self.multiply(ring))
    }
}

#[pyfunction]
pub fn matmul<'py>(
    code: Code,
    a: &Bound<'py, PyAny>,
    a_data: &Bound<'py, PyAny>,
    b: &Bound<'py, PyAny>,
    b_data: &Bound<'py, PyAny>,
    mask: Option<&Bound<'py, PyAny>>,
) -> PyResult<Option<Product<'py>>> {
    let call = Call { csrs: [Some(a), Some(b), mask], data: [a_data, b_data] };
    dispatch(&code, a_data, call).unwrap_or(Ok(None))
}
