//! Turns CSC arrays into CSR arrays.
#![forbid(unsafe_code)]

use bytemuck::Pod;
use num_complex::Complex64;
use numpy::{Element, IntoPyArray};
use pyo3::prelude::*;

use super::arrays::{snapshots, with_arrays};
use super::results::{Returned, hand_over};
use super::values;
use crate::bindings::call::interruptible;
use crate::kernel::Matrix;

/// The transpose of a canonical matrix. Values are only moved, so Python views them as one type of
/// each size.
#[pyfunction]
pub fn transpose<'py>(
    csr: &Bound<'py, PyAny>,
    data: &Bound<'py, PyAny>,
) -> PyResult<Option<Returned<'py>>> {
    let attempts = [of::<u64>, of::<u32>, of::<u8>, of::<Complex64>, of::<u16>];
    attempts.into_iter().find_map(|attempt| attempt(csr, data).transpose()).transpose()
}

fn of<'py, T: Element + Pod + Send + Sync>(
    csr: &Bound<'py, PyAny>,
    data: &Bound<'py, PyAny>,
) -> PyResult<Option<Returned<'py>>> {
    let py = data.py();
    let Some(values) = values::<T>(data) else { return Ok(None) };
    let values = values.as_slice()?;
    let transposed = with_arrays(&[csr], |arrays| {
        interruptible(py, |control| match snapshots(arrays, control)?.as_deref() {
            Some([pattern]) if pattern.nnz() == values.len() => {
                Matrix { pattern, values }.transposed(control).map(Some)
            }
            _ => Ok(None),
        })
    })?;
    Ok(transposed.map(|x| (Some(hand_over(py, x.pattern)), x.values.into_pyarray(py).into_any())))
}
