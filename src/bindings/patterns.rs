//! CSR index arrays between NumPy and [`Pattern`].
#![forbid(unsafe_code)]

use bytemuck::Pod;
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use sprs::CsMatViewI;

use super::semirings::{Code, InSemiring, dispatch};
use crate::algebra::Semiring;
use crate::kernel::{Matrix, padded};
use crate::runtime::{Budget, fallible};
use crate::sparse::{Index, MAX_SIZE, NONE, Pattern};
use crate::{Error, Result, require};

type Shape = (usize, usize);
/// `(shape, indptr, indices)`, as Python holds a pattern.
pub type Exported<'py> = (Shape, Bound<'py, PyArray1<i32>>, Bound<'py, PyArray1<i32>>);

/// A borrowed `(shape, indptr, indices)`, not yet validated.
#[derive(FromPyObject)]
pub enum Csr<'py> {
    Narrow(Shape, PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>),
    Wide(Shape, PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
}

/// Evaluates `$body` with the shape and the two slices, at either index width.
macro_rules! with_arrays {
    ($csr:expr, |$shape:ident, $indptr:ident, $indices:ident| $body:expr) => {
        match $csr {
            Csr::Narrow(shape, indptr, indices) => {
                let ($shape, $indptr, $indices) = (*shape, indptr.as_slice()?, indices.as_slice()?);
                $body
            }
            Csr::Wide(shape, indptr, indices) => {
                let ($shape, $indptr, $indices) = (*shape, indptr.as_slice()?, indices.as_slice()?);
                $body
            }
        }
    };
}

impl Csr<'_> {
    /// A validated copy of the pattern of the argument `name`, which Python has made canonical.
    ///
    /// It is the copy that is validated, since another thread may write to the arrays at any time.
    pub fn pattern(&self, name: &str) -> PyResult<Pattern<'static>> {
        let copy = with_arrays!(self, |shape, indptr, indices| {
            Pattern::owned(shape, narrowed(indptr)?, narrowed(indices)?)
        });
        match copy {
            Err(Error::Invalid(_)) if self.is_canonical(name)? => {
                Err(Error::Invalid(format!("{name} was changed by another thread during the call")))
            }
            Err(Error::Invalid(_)) => {
                Err(Error::Invalid(format!("{name} has unsorted or duplicated indices")))
            }
            other => other,
        }
        .map_err(PyErr::from)
    }

    /// Whether the arrays of the argument `name` are canonical. Corrupt ones are an error.
    fn is_canonical(&self, name: &str) -> PyResult<bool> {
        with_arrays!(self, |shape, indptr, indices| {
            // The check slices `indices` by `indptr`, so that must hold still.
            let indptr = fallible::to_vec(indptr)?;
            if view(shape, &indptr, indices).is_some() {
                return Ok(true);
            }
            // sprs stops at the first fault, so an unsorted row could hide a corrupt one.
            admit_indices(indptr.len() + indices.len())?;
            Ok(Pattern::parse(name, shape, &indptr, indices)?.is_some())
        })
    }

    pub fn equals(&self, pattern: &Pattern) -> PyResult<bool> {
        Ok(with_arrays!(self, |shape, ptr, idx| pattern.equals(shape, ptr, idx)))
    }
}

/// The arrays as a checked sparse matrix without values, if they are canonical.
fn view<'a, I: Index>(
    shape: Shape,
    indptr: &'a [I],
    indices: &'a [I],
) -> Option<CsMatViewI<'a, (), I>> {
    // sprs also takes a slice of a matrix's rows, whose `indptr` starts later, and larger sizes.
    if indptr.first()?.try_index() != Some(0) || shape.0.max(shape.1).max(indices.len()) > MAX_SIZE
    {
        return None;
    }
    let values = vec![(); indices.len()].leak(); // Zero-sized, so nothing is allocated.
    CsMatViewI::try_new(shape, indptr, indices, &*values).ok()
}

/// The indices in 32 bits. One that does not fit becomes one that no pattern allows.
fn narrowed<I: Copy + TryInto<u32>>(indices: &[I]) -> Result<Vec<u32>> {
    fallible::collect(indices.iter().map(|&index| index.try_into().unwrap_or(NONE)))
}

fn admit_indices(count: usize) -> Result<()> {
    let bytes = count * size_of::<u32>();
    Budget::default().admit(bytes as f64, "checking a pattern", "Free some memory.")
}

/// A copy of `pattern` that Python may change.
pub fn export<'py>(py: Python<'py>, pattern: &Pattern) -> PyResult<Exported<'py>> {
    let indptr = fallible::to_vec(pattern.indptr())?;
    let indices = fallible::to_vec(pattern.indices())?;
    Ok((pattern.shape(), signed(py, indptr), signed(py, indices)))
}

/// Indices for Python, where [`NONE`] reads as -1.
pub fn signed(py: Python<'_>, indices: Vec<u32>) -> Bound<'_, PyArray1<i32>> {
    bytemuck::cast_vec(indices).into_pyarray(py)
}

/// A pattern that a plan or kernel was made for, against which later inputs are matched.
#[pyclass(frozen, module = "lowbw._core")]
pub struct Planned(pub std::sync::Arc<Pattern<'static>>);

#[pymethods]
impl Planned {
    #[new]
    fn new(name: &str, csr: Csr<'_>) -> PyResult<Self> {
        Ok(Self(csr.pattern(name)?.into()))
    }

    #[getter]
    fn nnz(&self) -> usize {
        self.0.nnz()
    }

    fn equals(&self, csr: Csr<'_>) -> PyResult<bool> {
        csr.equals(&self.0)
    }

    /// The position here of each entry of `csr`, or -1.
    fn locate<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        csr: Csr<'py>,
    ) -> PyResult<Bound<'py, PyArray1<i32>>> {
        let given = self.of_same_shape(name, &csr)?;
        admit_indices(given.nnz())?;
        Ok(signed(py, py.detach(|| self.0.locate(&given))))
    }

    /// A value for each entry here, with the semiring's zero where `csr` has none, and which
    /// entries `csr` has. One outside this pattern is a `ValueError`.
    fn pad<'py>(
        &self,
        code: Code,
        name: &str,
        csr: Csr<'py>,
        values: Bound<'py, PyAny>,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyArray1<bool>>)> {
        let given = self.of_same_shape(name, &csr)?;
        let padding = Padding { name, given: &given, planned: &self.0, values: &values };
        let present = padding.of(&fallible::filled(true, given.nnz())?, false)?;
        Ok((dispatch(&code, &values, padding)?, present))
    }

    fn export<'py>(&self, py: Python<'py>) -> PyResult<Exported<'py>> {
        export(py, &self.0)
    }
}

impl Planned {
    fn of_same_shape(&self, name: &str, csr: &Csr) -> PyResult<Pattern<'static>> {
        let given = csr.pattern(name)?;
        let shape = given.shape();
        let planned = self.0.shape();
        require!(shape == planned, "{name} has shape {shape:?}, but {planned:?} was planned");
        Ok(given)
    }
}

/// Values at a subset of a planned pattern, to be spread over all of it.
struct Padding<'a, 'py> {
    name: &'a str,
    given: &'a Pattern<'a>,
    planned: &'a Pattern<'a>,
    values: &'a Bound<'py, PyAny>,
}

impl<'py> Padding<'_, 'py> {
    fn of<T: Element + Copy>(&self, values: &[T], zero: T) -> PyResult<Bound<'py, PyArray1<T>>> {
        let Self { name, given, planned, .. } = *self;
        require!(values.len() == given.nnz(), "{name} must have one value for each entry");
        let py = self.values.py();
        let all = py.detach(|| padded(name, Matrix { pattern: given, values }, planned, zero))?;
        Ok(all.into_owned().into_pyarray(py))
    }
}

impl<'py> InSemiring for Padding<'_, 'py> {
    type Output = Bound<'py, PyAny>;

    fn run<S: Semiring>(self, ring: S) -> PyResult<Self::Output>
    where
        S::Value: Element + Pod,
    {
        let values: PyReadonlyArray1<S::Value> = self.values.extract()?;
        Ok(self.of(values.as_slice()?, ring.zero())?.into_any())
    }
}

/// Whether CSR arrays are canonical. Corrupt ones are a `ValueError`.
#[pyfunction]
fn is_canonical(name: &str, csr: Csr<'_>) -> PyResult<bool> {
    csr.is_canonical(name)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_SIZE", MAX_SIZE)?;
    module.add_class::<Planned>()?;
    module.add_function(wrap_pyfunction!(is_canonical, module)?)
}
