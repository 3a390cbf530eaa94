//! The values of a mask, which selects all its stored entries unless one of them is zero.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::values;
use crate::Result;
use crate::kernel::Path;
use crate::runtime::{Control, team};

/// The bytes in a task.
const PIECE: usize = 1 << 16;
/// About this many bytes are looked at in a cycle.
const BYTES_PER_CYCLE: usize = 8;

/// The usual types. Python looks at any other itself.
pub enum MaskValues<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
    Long(PyReadonlyArray1<'py, i64>),
    Int(PyReadonlyArray1<'py, i32>),
    Byte(PyReadonlyArray1<'py, u8>),
}

/// A search for a zero, which needs no GIL.
pub type Search<'a> = Box<dyn Fn(&Control) -> Result<bool> + Sync + 'a>;

impl<'py> MaskValues<'py> {
    pub fn new(array: &Bound<'py, PyAny>) -> Option<Self> {
        None.or_else(|| values(array).map(Self::Double))
            .or_else(|| values(array).map(Self::Single))
            .or_else(|| values(array).map(Self::Long))
            .or_else(|| values(array).map(Self::Int))
            .or_else(|| values(array).map(Self::Byte))
    }

    pub fn search(&self) -> PyResult<Search<'_>> {
        Ok(match self {
            Self::Double(array) => search(array.as_slice()?),
            Self::Single(array) => search(array.as_slice()?),
            Self::Long(array) => search(array.as_slice()?),
            Self::Int(array) => search(array.as_slice()?),
            Self::Byte(array) => search(array.as_slice()?),
        })
    }
}

fn search<T: Copy + Default + PartialEq + Sync>(items: &[T]) -> Search<'_> {
    Box::new(move |control| {
        let found = AtomicBool::new(false);
        let bytes = size_of_val(items);
        let pieces = bytes.div_ceil(PIECE);
        team::share(control, pieces, (bytes / BYTES_PER_CYCLE) as u64, &|tasks| {
            for n in tasks {
                let piece = &items[team::part(items.len(), n, pieces)];
                let zeros: u32 = Path::current().run_narrow(
                    #[inline(always)]
                    |_| piece.iter().map(|&item| u32::from(item == T::default())).sum(),
                );
                if zeros > 0 {
                    found.store(true, Relaxed);
                }
            }
            Ok(())
        })?;
        Ok(found.into_inner())
    })
}
