//! The kernel.

use bytemuck::Pod;
use numpy::{Element, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arrays::{Arrays, compare_and_copy};
use super::one_shot::read_patterns;
use super::{Product, empty, values};
use crate::algebra::Semiring;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::{Csr, Planned};
use crate::bindings::semirings::{Code, InSemiring, dispatch};
use crate::kernel::{self, Summary, Values};
use crate::runtime::Budget;

#[pyclass(frozen, module = "lowbw._core.kernel")]
pub struct Kernel(kernel::Kernel);

/// The values of A or B, which of them are present, and a pattern to compare with the planned one.
type Operand<'py> =
    (Bound<'py, PyAny>, Option<PyReadonlyArray1<'py, bool>>, Option<Bound<'py, PyAny>>);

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
        a: Operand<'py>,
        b: Operand<'py>,
    ) -> PyResult<Option<Product<'py>>> {
        dispatch(&code, &a.0, Call { kernel: &self.0, operands: [&a, &b] }).unwrap_or(Ok(None))
    }
}

struct Call<'a, 'py> {
    kernel: &'a kernel::Kernel,
    operands: [&'a Operand<'py>; 2],
}

/// Converts the items that are there, or gives `None` if one cannot be converted.
fn convert<T, U>(items: [Option<T>; 2], to: impl Fn(T) -> Option<U>) -> Option<[Option<U>; 2]> {
    let [a, b] = items.map(|item| item.map_or(Some(None), |item| to(item).map(Some)));
    Some([a?, b?])
}

impl<'py> Call<'_, 'py> {
    fn multiply<S: Semiring<Value: Element + Pod>>(
        self,
        ring: S,
    ) -> PyResult<Option<Product<'py>>> {
        let Self { kernel, operands } = self;
        let (py, patterns @ [a, b, mask]) = (operands[0].0.py(), kernel.patterns());
        let data = operands.map(|operand| values::<S::Value>(&operand.0));
        let csrs = operands.map(|operand| operand.2.as_ref());
        let csrs = convert(csrs, |csr| csr.extract::<Csr>().ok());
        let given = csrs.as_ref().and_then(|[a, b]| convert([a.as_ref(), b.as_ref()], Arrays::new));
        let present = convert(operands.map(|operand| operand.1.as_ref()), |p| p.as_slice().ok());
        let ([Some(left), Some(right)], Some(given), Some(present)) = (&data, given, present)
        else {
            return Ok(None);
        };
        let left = Values { data: left.as_slice()?, present: present[0] };
        let right = Values { data: right.as_slice()?, present: present[1] };
        if (left.data.len(), right.data.len()) != (a.nnz(), b.nnz()) {
            return Ok(None);
        }
        let data = empty::<S::Value>(py, mask.nnz())?;
        let (indptr, indices) = (empty::<i32>(py, mask.rows() + 1)?, empty::<i32>(py, mask.nnz())?);
        // SAFETY: the three arrays are new, so nothing else refers to them.
        let (x, copy) =
            unsafe { (data.as_slice_mut()?, [indptr.as_slice_mut()?, indices.as_slice_mut()?]) };
        let as_planned = interruptible(py, |control| {
            let same =
                compare_and_copy(patterns, given, copy.map(bytemuck::cast_slice_mut), control)?;
            if same {
                kernel.multiply(&ring, left, right, x, control)?;
            }
            Ok(same)
        })?;
        Ok(as_planned.then(|| ((mask.shape(), indptr, indices), data.into_any())))
    }
}

impl<'py> InSemiring for Call<'_, 'py> {
    type Output = PyResult<Option<Product<'py>>>;

    fn run<S: Semiring<Value: Element + Pod>>(self, ring: S) -> PyResult<Self::Output> {
        Ok(self.multiply(ring))
    }
}
