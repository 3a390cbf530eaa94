//! The user's index arrays, read without the GIL.
//!
//! Another thread may change them at any moment, so they are only ever compared or copied. The
//! kernel's unchecked loops see nothing but validated copies.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;

use crate::Result;
use crate::bindings::patterns::Csr;
use crate::kernel::Disjoint;
use crate::runtime::Control;
use crate::runtime::team;
use crate::sparse::{Index, Pattern};

#[derive(Clone, Copy, PartialEq)]
enum Indices<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

impl Indices<'_> {
    fn len(self) -> usize {
        match self {
            Self::Narrow(items) => items.len(),
            Self::Wide(items) => items.len(),
        }
    }

    /// What does not fit becomes an index that no pattern allows.
    fn copy(self) -> Vec<u32> {
        match self {
            Self::Narrow(items) => bytemuck::cast_slice(items).to_vec(),
            Self::Wide(items) => items.iter().map(|&n| n.try_into().unwrap_or(u32::MAX)).collect(),
        }
    }

    fn holds(self, at: usize, part: &[u32]) -> bool {
        match self {
            Self::Narrow(items) => Index::same(part, &items[at..][..part.len()]),
            Self::Wide(items) => Index::same(part, &items[at..][..part.len()]),
        }
    }
}

/// A shape, indptr and indices that have not been validated.
#[derive(Clone, Copy, PartialEq)]
pub struct Arrays<'a>((usize, usize), [Indices<'a>; 2]);

impl<'a> Arrays<'a> {
    /// `None` if they are strided or misaligned.
    fn new(csr: &'a Csr) -> Option<Self> {
        Some(match csr {
            Csr::Narrow(shape, indptr, indices) => Self(
                *shape,
                [indptr.as_slice().ok()?, indices.as_slice().ok()?].map(Indices::Narrow),
            ),
            Csr::Wide(shape, indptr, indices) => {
                Self(*shape, [indptr.as_slice().ok()?, indices.as_slice().ok()?].map(Indices::Wide))
            }
        })
    }

    fn nnz(&self) -> usize {
        self.1[1].len()
    }

    /// A validated copy, or `None` unless the arrays are canonical and without spare room.
    fn snapshot(&self) -> Option<Pattern<'static>> {
        let pattern = Pattern::owned(self.0, self.1[0].copy(), self.1[1].copy()).ok()?;
        (pattern.nnz() == self.nnz()).then_some(pattern)
    }
}

fn parts<'a>(pattern: &'a Pattern) -> [&'a [u32]; 2] {
    [pattern.indptr(), pattern.indices()]
}

/// Calls `read` with the arrays of each `(shape, indptr, indices)`, unless one cannot be borrowed.
pub fn with_arrays<T>(
    given: &[&Bound<'_, PyAny>],
    read: impl FnOnce(&[Arrays]) -> PyResult<Option<T>>,
) -> PyResult<Option<T>> {
    let csrs: Option<Vec<Csr>> = given.iter().map(|csr| csr.extract().ok()).collect();
    let arrays: Option<Vec<_>> =
        csrs.as_ref().and_then(|all| all.iter().map(Arrays::new).collect());
    arrays.map_or(Ok(None), |arrays| read(&arrays))
}

/// Validated copies of `given`, or `None` if one is not canonical. Equal patterns are the rule,
/// and comparing is cheaper than validating, so they share one copy.
pub fn snapshots(
    given: &[Arrays],
    control: &Control,
) -> Result<Option<Vec<Arc<Pattern<'static>>>>> {
    enum Outcome {
        Copied(Option<Pattern<'static>>),
        SameAs(usize),
    }
    let read = |(): &mut (), n: usize| match given[..n].iter().position(|other| *other == given[n])
    {
        Some(earlier) => Ok(Outcome::SameAs(earlier)),
        None => Ok(Outcome::Copied(given[n].snapshot())),
    };
    let cost = given.iter().map(|arrays| arrays.nnz() as u64).sum();
    let mut patterns: Vec<Arc<Pattern>> = Vec::new();
    for outcome in team::collect(control, given.len(), cost, || Ok(()), read)? {
        patterns.push(match outcome {
            Outcome::Copied(None) => return Ok(None),
            Outcome::Copied(Some(pattern)) => pattern.into(),
            Outcome::SameAs(earlier) => patterns[earlier].clone(),
        });
    }
    Ok(Some(patterns))
}

/// Whether A and whether B is as `planned`. Copies the mask to `x` on the way, piece by piece, so
/// that a pattern which all three share is fetched from memory once.
pub fn compare_and_copy(
    planned: &[Arc<Pattern<'static>>; 3],
    given: &[Arrays],
    x: [&mut [u32]; 2],
    control: &Control,
) -> Result<[bool; 2]> {
    const PIECE: usize = 8192;
    let same = [0, 1].map(|n| {
        let Arrays(shape, arrays) = given[n];
        let lens = parts(&planned[n]).map(<[u32]>::len);
        AtomicBool::new(shape == planned[n].shape() && arrays.map(Indices::len) == lens)
    });
    let items: usize = planned.iter().map(|pattern| pattern.rows() + 1 + pattern.nnz()).sum();
    let (pieces, x) = (items.div_ceil(3 * PIECE), x.map(Disjoint::new));
    team::share(control, pieces, items as u64 / 2, &|tasks| {
        for n in tasks {
            for ((ours, theirs), same) in planned.iter().zip(given).zip(&same) {
                let holds = |(ours, theirs): (&[u32], Indices)| {
                    let piece = team::part(ours.len(), n, pieces);
                    theirs.holds(piece.start, &ours[piece])
                };
                if same.load(Relaxed) && !parts(ours).into_iter().zip(theirs.1).all(holds) {
                    same.store(false, Relaxed);
                }
            }
            for (ours, x) in parts(&planned[2]).into_iter().zip(&x) {
                let piece = team::part(ours.len(), n, pieces);
                // SAFETY: each piece belongs to one task.
                unsafe { x.slice(piece.clone()) }.copy_from_slice(&ours[piece]);
            }
        }
        Ok(())
    })?;
    Ok(same.map(AtomicBool::into_inner))
}
