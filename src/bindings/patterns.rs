//! CSR index arrays between NumPy and [`Pattern`].

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::require;
use crate::sparse::{MAX_SIZE, Pattern};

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
    /// The validated pattern of the argument `name`, or `None` if it is sound but not canonical.
    pub fn parse(&self, name: &str) -> PyResult<Option<Pattern<'_>>> {
        Ok(with_arrays!(self, |shape, ptr, idx| Pattern::parse(name, shape, ptr, idx))?)
    }

    /// The validated pattern of the argument `name`, which Python has made canonical.
    pub fn pattern(&self, name: &str) -> PyResult<Pattern<'_>> {
        Ok(with_arrays!(self, |shape, ptr, idx| Pattern::checked(name, shape, ptr, idx))?)
    }

    pub fn equals(&self, pattern: &Pattern) -> PyResult<bool> {
        Ok(with_arrays!(self, |shape, ptr, idx| pattern.equals(shape, ptr, idx)))
    }
}

/// A copy of `pattern` that Python may change.
pub fn export<'py>(py: Python<'py>, pattern: &Pattern) -> Exported<'py> {
    let copy = |indices| PyArray1::from_slice(py, bytemuck::cast_slice(indices));
    (pattern.shape(), copy(pattern.indptr()), copy(pattern.indices()))
}

/// A pattern that a plan or kernel was made for, against which later inputs are matched.
#[pyclass(frozen, module = "lowbw._core")]
pub struct Planned(pub std::sync::Arc<Pattern<'static>>);

#[pymethods]
impl Planned {
    #[new]
    fn new(name: &str, csr: Csr<'_>) -> PyResult<Self> {
        Ok(Self(csr.pattern(name)?.into_owned().into()))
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
        let part = csr.pattern(name)?;
        let (given, planned) = (part.shape(), self.0.shape());
        require!(given == planned, "{name} has shape {given:?}, but {planned:?} was planned");
        let positions = py.detach(|| self.0.locate(&part));
        Ok(bytemuck::cast_vec(positions).into_pyarray(py))
    }

    fn export<'py>(&self, py: Python<'py>) -> Exported<'py> {
        export(py, &self.0)
    }
}

/// Whether CSR arrays are canonical. Corrupt ones are a `ValueError`.
#[pyfunction]
fn is_canonical(name: &str, csr: Csr<'_>) -> PyResult<bool> {
    Ok(csr.parse(name)?.is_some())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_SIZE", MAX_SIZE)?;
    module.add_class::<Planned>()?;
    module.add_function(wrap_pyfunction!(is_canonical, module)?)
}
