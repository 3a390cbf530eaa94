//! The user's index arrays, read without the GIL.
//!
//! Another thread may change them at any moment, so they are only ever compared or copied. The
//! kernel's unchecked loops see nothing but validated copies.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::Result;
use crate::bindings::patterns::Csr;
use crate::kernel::{Disjoint, team};
use crate::runtime::Control;
use crate::support::{Index, Pattern};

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
    pub fn new(csr: &'a Csr) -> Option<Self> {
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

    pub fn nnz(&self) -> usize {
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
        Some(earlier) => Outcome::SameAs(earlier),
        None => Outcome::Copied(given[n].snapshot()),
    };
    let cost = given.iter().map(|arrays| arrays.nnz() as u64).sum();
    let mut patterns: Vec<Arc<Pattern>> = Vec::new();
    for outcome in team::collect(control, given.len(), cost, || (), read)? {
        patterns.push(match outcome {
            Outcome::Copied(None) => return Ok(None),
            Outcome::Copied(Some(pattern)) => pattern.into(),
            Outcome::SameAs(earlier) => patterns[earlier].clone(),
        });
    }
    Ok(Some(patterns))
}

/// Whether those of A and B that are `given` are as `planned`. Copies the mask to `x` on the way,
/// piece by piece, so that a pattern which all three share is fetched from memory once.
pub fn compare_and_copy(
    planned: &[Arc<Pattern<'static>>; 3],
    given: [Option<Arrays>; 2],
    x: [&mut [u32]; 2],
    control: &Control,
) -> Result<bool> {
    const PIECE: usize = 8192;
    let pairs = || planned.iter().zip(given).filter_map(|(ours, theirs)| Some((ours, theirs?)));
    let alike = |(ours, theirs): (&Arc<Pattern>, Arrays)| {
        ours.shape() == theirs.0 && parts(ours).map(<[u32]>::len) == theirs.1.map(Indices::len)
    };
    if !pairs().all(alike) {
        return Ok(false);
    }
    let items: usize = planned.iter().map(|pattern| pattern.rows() + 1 + pattern.nnz()).sum();
    let (pieces, x, same) =
        (items.div_ceil(3 * PIECE), x.map(Disjoint::new), AtomicBool::new(true));
    team::share(control, pieces, items as u64 / 2, &|tasks| {
        for n in tasks.take_while(|_| same.load(Relaxed)) {
            for (ours, theirs) in pairs().flat_map(|(p, q)| parts(p).into_iter().zip(q.1)) {
                let piece = team::part(ours.len(), n, pieces);
                if !theirs.holds(piece.start, &ours[piece]) {
                    same.store(false, Relaxed);
                }
            }
            for (ours, x) in parts(&planned[2]).into_iter().zip(&x) {
                let piece = team::part(ours.len(), n, pieces);
                // SAFETY: each piece belongs to one task.
                unsafe { x.slice(piece.clone()) }.copy_from_slice(&ours[piece]);
            }
        }
    })?;
    Ok(same.into_inner())
}
