//! Picks the Rust semiring for a name and the type of the NumPy values.
#![forbid(unsafe_code)]

use bytemuck::Pod;
use num_complex::{Complex32, Complex64};
use numpy::{Element, PyArrayDyn};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::algebra::{LorLand, MaxMin, MaxPlus, MinMax, MinPlus, Modular, PlusTimes, Semiring};

/// Work that can be done in any built-in semiring.
pub trait InSemiring {
    type Output;

    fn run<S: Semiring>(self, ring: S) -> PyResult<Self::Output>
    where
        S::Value: Element + Pod;
}

/// `(name, modulus)`, as `Arithmetic.code` in `_semirings.py` gives it.
#[derive(FromPyObject)]
pub struct Code(pub String, pub i64);

/// Runs `work` in the semiring `code`, at the type of the array `sample`.
pub fn dispatch<W: InSemiring>(
    Code(name, modulus): &Code,
    sample: &Bound<'_, PyAny>,
    work: W,
) -> PyResult<W::Output> {
    macro_rules! offer {
        ($name:literal, $ring:ident, $($value:ty),+) => {$(
            if name == $name && sample.is_instance_of::<PyArrayDyn<$value>>() {
                return work.run($ring::<$value>::default());
            }
        )+};
    }
    offer!("plus_times", PlusTimes, f64, f32, i64, Complex64, Complex32);
    offer!("min_plus", MinPlus, f64, f32);
    offer!("max_plus", MaxPlus, f64, f32);
    offer!("max_min", MaxMin, f64, f32);
    offer!("min_max", MinMax, f64, f32);
    match name.as_str() {
        "lor_land" => work.run(LorLand),
        "modular" => work.run(Modular::new(*modulus)?),
        _ => Err(PyTypeError::new_err(format!("the semiring {name} does not take these values"))),
    }
}
