//! The one-shot product.
#![forbid(unsafe_code)]

use std::sync::Arc;

use bytemuck::Pod;
use numpy::{
    Element, IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{compare_and_copy, snapshots, with_arrays};
use super::masks::MaskValues;
use super::results::{PatternCopy, Returned, hand_over, space_for_values};
use super::{Given, values};
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Exported, Planned};
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::kernel::{self, Matrix, Operand};
use crate::runtime::Budget;
use crate::sparse::Pattern;

type Shared = Arc<Pattern<'static>>;

/// Copies of the patterns that are given, or `None` if one is not canonical or if there is a zero
/// among `mask_values`.
pub fn read_patterns(
    py: Python<'_>,
    given: [Option<&Bound<'_, PyAny>>; 3],
    mask_values: Option<MaskValues>,
) -> PyResult<Option<[Option<Shared>; 3]>> {
    let planned = given.map(|csr| Some(csr?.cast::<Planned>().ok()?.get().0.clone()));
    let to_copy = (0..3).filter(|&n| planned[n].is_none()).filter_map(|n| given[n]);
    let search = mask_values.as_ref().map(MaskValues::search).transpose()?;
    let copies = with_arrays(&to_copy.collect::<Vec<_>>(), |arrays| {
        interruptible(py, |control| match &search {
            Some(has_zero) if has_zero(control)? => Ok(None),
            _ => snapshots(arrays, control),
        })
    })?;
    Ok(copies.map(|copies| {
        let mut copies = copies.into_iter();
        std::array::from_fn(|n| planned[n].clone().or_else(|| given[n].and_then(|_| copies.next())))
    }))
}

/// The values of an operand, in the user's array.
enum Borrowed<'py, T: Element> {
    Sparse(PyReadonlyArray1<'py, T>),
    Dense(PyReadonlyArray2<'py, T>),
}

impl<'py, T: Element> Borrowed<'py, T> {
    fn new(given: &Given<'py>) -> Option<Self> {
        let data = given.values();
        if given.pattern().is_some() {
            return values(data).map(Self::Sparse);
        }
        let array = data.cast::<PyArray2<T>>().ok()?.try_readonly().ok()?;
        // ndarray counts strides in items, and a field of a record array need not have such.
        let in_items = array.strides().iter().all(|stride| stride % size_of::<T>() as isize == 0);
        (in_items && array.is_aligned()).then_some(Self::Dense(array))
    }

    fn operand<'a>(&'a self, pattern: &'a Option<Shared>) -> Option<Operand<'a, T>> {
        match self {
            Self::Dense(array) => Some(Operand::Dense(array.as_array())),
            Self::Sparse(array) => {
                let matrix =
                    Matrix { pattern: pattern.as_deref()?, values: array.as_slice().ok()? };
                (matrix.values.len() == matrix.pattern.nnz()).then_some(Operand::Sparse(matrix))
            }
        }
    }
}

struct Call<'py> {
    a: Given<'py>,
    b: Given<'py>,
    mask: Given<'py>,
    complement: bool,
    out: Option<Bound<'py, PyAny>>,
}

impl<'py> Call<'py> {
    fn multiply<S: Semiring<Value: Element + Pod>>(
        &self,
        ring: S,
    ) -> PyResult<Option<Returned<'py>>> {
        let py = self.a.values().py();
        let [Some(left), Some(right)] = [&self.a, &self.b].map(Borrowed::<S::Value>::new) else {
            return Ok(None);
        };
        let Some([of_a, of_b, mask]) = self.patterns()? else { return Ok(None) };
        let (Some(a), Some(b)) = (left.operand(&of_a), right.operand(&of_b)) else {
            return Ok(None);
        };
        let mask = match mask {
            Some(mask) if !self.complement => mask,
            excluded => {
                let excluded = excluded.as_deref();
                let budget = Budget::default();
                if let (Operand::Sparse(a), Operand::Sparse(b)) = (a, b) {
                    let x = interruptible(py, |control| {
                        kernel::unmasked(&ring, a, b, excluded, &budget, control)
                    })?;
                    let data = x.values.into_pyarray(py).into_any();
                    return Ok(Some((Some(hand_over(py, x.pattern)), data)));
                }
                Arc::new(interruptible(py, |control| {
                    kernel::product_pattern(&ring, a, b, excluded, &budget, control)
                })?)
            }
        };
        let mut data = space_for_values(py, mask.nnz(), self.out.as_ref())?;
        let x = data.as_slice_mut()?;
        interruptible(py, |control| kernel::multiply_operands(&ring, a, b, &mask, x, control))?;
        // With the operands gone, X can take over the copy of the mask.
        drop((of_a, of_b));
        let pattern = self.out.is_none().then(|| export(py, mask)).transpose()?;
        Ok(Some((pattern, data.as_any().clone())))
    }

    fn patterns(&self) -> PyResult<Option<[Option<Shared>; 3]>> {
        let mask_data = self.mask.values();
        let mask_values = MaskValues::new(mask_data);
        if mask_values.is_none() && !mask_data.is_none() {
            return Ok(None);
        }
        let given = [&self.a, &self.b, &self.mask].map(Given::pattern);
        read_patterns(mask_data.py(), given, mask_values)
    }
}

/// The arrays of `mask` themselves, or a copy if a kernel holds them.
fn export(py: Python<'_>, mask: Shared) -> PyResult<Exported<'_>> {
    let mask = match Arc::try_unwrap(mask) {
        Ok(own) => return Ok(hand_over(py, own)),
        Err(shared) => shared,
    };
    let mut copy = PatternCopy::new(py, &mask)?;
    let job = copy.job(&mask)?;
    interruptible(py, |control| compare_and_copy(&[], &[], Some(job), control))?;
    Ok(copy.finish())
}

impl<'py> InSemiring for Call<'py> {
    type Output = PyResult<Option<Returned<'py>>>;

    fn run<S: Semiring<Value: Element + Pod>>(self, ring: S) -> PyResult<Self::Output> {
        Ok(self.multiply(ring))
    }
}

/// `mask` has values only if they are still to be searched for zeros. `out` is for the values at a
/// mask that is not complemented.
#[pyfunction]
pub(super) fn matmul<'py>(
    code: Code,
    a: Given<'py>,
    b: Given<'py>,
    mask: Given<'py>,
    complement: bool,
    out: Option<Bound<'py, PyAny>>,
) -> PyResult<Option<Returned<'py>>> {
    let sample = a.values().clone();
    dispatch(&code, &sample, Call { a, b, mask, complement, out }).unwrap_or(Ok(None))
}
