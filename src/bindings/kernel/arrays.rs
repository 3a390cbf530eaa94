//! The user's index arrays, read without the GIL.
//!
//! Another thread may change them at any moment, so they are only ever compared or copied. The
//! kernel's unchecked loops see nothing but validated copies. A large array is taken piece by piece,
//! and all that concerns a piece is done while it is in the cache.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;

use crate::Result;
use crate::bindings::patterns::Csr;
use crate::kernel::{Disjoint, Path, Unwritten, part_of_rows};
use crate::runtime::{Control, fallible, team};
use crate::sparse::{Index, MAX_SIZE, Pattern};

/// The indices in a piece, which should fit in the first cache.
const PIECE: usize = 4096;
/// The same for comparing, over the arrays of A, B and X together, in the second cache.
const COMPARED_PIECE: usize = 6 * PIECE;
const COMPARED_PER_CYCLE: usize = 2;
/// The cycles that validating a row takes, beside one for each entry.
const PER_ROW: usize = 3;

#[derive(Clone, Copy)]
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

    fn is_same_memory(self, other: Self) -> bool {
        match (self, other) {
            (Self::Narrow(ours), Self::Narrow(theirs)) => std::ptr::eq(ours, theirs),
            (Self::Wide(ours), Self::Wide(theirs)) => std::ptr::eq(ours, theirs),
            _ => false,
        }
    }

    /// Copies a piece to the same place in `copy`. What does not fit becomes an index that no
    /// pattern allows.
    ///
    /// # Safety
    /// Nothing else may use this piece of `copy` while the result lives.
    #[inline(always)]
    unsafe fn copy(self, piece: Range<usize>, copy: &Unwritten<u32>) -> &[u32] {
        // SAFETY: the caller has the piece to itself.
        unsafe {
            match self {
                Self::Narrow(items) => copy.write(piece.start, bytemuck::cast_slice(&items[piece])),
                Self::Wide(items) => copy.write_mapped(piece.start, &items[piece], |&index| {
                    index.try_into().unwrap_or(u32::MAX)
                }),
            }
        }
    }

    fn holds(self, at: usize, part: &[u32]) -> bool {
        match self {
            Self::Narrow(items) => Index::same(part, &items[at..][..part.len()]),
            Self::Wide(items) => Index::same(part, &items[at..][..part.len()]),
        }
    }
}

/// CSR arrays that have not been validated.
#[derive(Clone, Copy)]
pub struct Arrays<'a> {
    shape: (usize, usize),
    indptr: Indices<'a>,
    indices: Indices<'a>,
}

impl<'a> Arrays<'a> {
    /// `None` if they are strided or misaligned.
    fn new(csr: &'a Csr) -> Option<Self> {
        Some(match csr {
            Csr::Narrow(shape, indptr, indices) => Self {
                shape: *shape,
                indptr: Indices::Narrow(indptr.as_slice().ok()?),
                indices: Indices::Narrow(indices.as_slice().ok()?),
            },
            Csr::Wide(shape, indptr, indices) => Self {
                shape: *shape,
                indptr: Indices::Wide(indptr.as_slice().ok()?),
                indices: Indices::Wide(indices.as_slice().ok()?),
            },
        })
    }

    fn sizes(&self) -> ((usize, usize), usize, usize) {
        (self.shape, self.indptr.len(), self.indices.len())
    }

    fn is_same_memory(&self, other: &Self) -> bool {
        self.indptr.is_same_memory(other.indptr) && self.indices.is_same_memory(other.indices)
    }
}

/// Arrays that hold the same as a pattern, until a piece shows otherwise.
struct Twin<'a> {
    arrays: Arrays<'a>,
    is_same: AtomicBool,
}

impl Twin<'_> {
    fn compare(&self, theirs: Indices, at: usize, piece: &[u32]) {
        if self.is_same.load(Relaxed) && !theirs.holds(at, piece) {
            self.is_same.store(false, Relaxed);
        }
    }
}

/// How often an item is followed by one that is `down` from it.
#[inline(always)]
fn descents(items: &[u32], down: impl Fn(u32, u32) -> bool) -> u32 {
    let next = items.get(1..).unwrap_or_default();
    items.iter().zip(next).map(|(&item, &next)| u32::from(down(item, next))).sum()
}

/// Whether the rows that begin at `starts` are in range and increase. `indices` is of just these.
#[inline(always)]
fn rows_are_canonical(starts: &[u32], indices: &[u32], cols: usize) -> bool {
    // Canonical means that every step down is the start of a row.
    let mut at_row_starts = 0;
    for (&start, &end) in starts.iter().zip(&starts[1..]) {
        let before = ((start - starts[0]) as usize).wrapping_sub(1);
        if let Some(&[last, first, ..]) = indices.get(before..) {
            at_row_starts += u32::from((start < end) & (last >= first));
        }
    }
    let largest = indices.iter().fold(0, |largest, &index| index.max(largest));
    (indices.is_empty() || (largest as usize) < cols)
        && descents(indices, |index, next| index >= next) == at_row_starts
}

/// A validated copy, or `None` unless the arrays are canonical and without spare room. Compares it
/// with the `twins`, which must be of the same sizes.
fn snapshot(given: Arrays, twins: &[&Twin], control: &Control) -> Result<Option<Pattern<'static>>> {
    let (rows, cols) = given.shape;
    let nnz = given.indices.len();
    if rows.max(cols).max(nnz) > MAX_SIZE || given.indptr.len() != rows + 1 {
        return Ok(None);
    }
    let path = Path::current();
    let indptr = Unwritten::new(rows + 1)?;
    let decreases = path.run_narrow(
        #[inline(always)]
        // SAFETY: nothing else has seen the copy.
        |_| descents(unsafe { given.indptr.copy(0..rows + 1, &indptr) }, |start, end| start > end),
    );
    // SAFETY: all of it has just been written.
    let indptr = unsafe { indptr.finish() };
    if decreases > 0 || indptr[0] != 0 || indptr[rows] as usize != nnz {
        return Ok(None);
    }
    let indices = Unwritten::new(nnz)?;
    let is_canonical = AtomicBool::new(true);
    let pieces = (rows + nnz).div_ceil(PIECE).max(1);
    let cost = (PER_ROW * rows + nnz + twins.len() * nnz / COMPARED_PER_CYCLE) as u64;
    team::share(control, pieces, cost, &|tasks| {
        for n in tasks {
            let rows = part_of_rows(&indptr, n, pieces);
            let starts = &indptr[rows.start..=rows.end];
            let piece = starts[0] as usize..starts[rows.len()] as usize;
            path.run_narrow(
                #[inline(always)]
                |_| {
                    // SAFETY: each row belongs to one task, and rows do not overlap.
                    let copy = unsafe { given.indices.copy(piece.clone(), &indices) };
                    if !rows_are_canonical(starts, copy, cols) {
                        is_canonical.store(false, Relaxed);
                    }
                    for twin in twins {
                        twin.compare(twin.arrays.indptr, rows.start, starts);
                        twin.compare(twin.arrays.indices, piece.start, copy);
                    }
                },
            );
        }
        Ok(())
    })?;
    // SAFETY: the pieces cover all rows, and those all indices.
    let indices = unsafe { indices.finish() };
    Ok(is_canonical.into_inner().then(|| Pattern::trusted(cols, indptr, indices)))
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
    let mut patterns = vec![None; given.len()];
    for (n, &arrays) in given.iter().enumerate() {
        if patterns[n].is_some() {
            continue;
        }
        let mut alike = Vec::new();
        for other in (n..given.len()).filter(|&other| patterns[other].is_none()) {
            if given[other].sizes() == arrays.sizes() {
                alike.push((other, Twin { arrays: given[other], is_same: true.into() }));
            }
        }
        let twins = alike.iter().map(|(_, twin)| twin);
        let twins: Vec<&Twin> = twins.filter(|twin| !twin.arrays.is_same_memory(&arrays)).collect();
        let Some(pattern) = snapshot(arrays, &twins, control)? else { return Ok(None) };
        let pattern = Arc::new(pattern);
        for (other, twin) in alike {
            patterns[other] = twin.is_same.into_inner().then(|| pattern.clone());
        }
    }
    Ok(patterns.into_iter().collect())
}

/// A pattern, and the arrays that it is to be copied to.
pub struct CopyJob<'a> {
    pub pattern: &'a Pattern<'a>,
    pub indptr: &'a mut [u32],
    pub indices: &'a mut [u32],
}

/// Whether each of `given` is as `planned`. On the way it does `job`, if there is one, so that a
/// pattern which all share is fetched from memory once.
pub fn compare_and_copy(
    planned: &[Arc<Pattern<'static>>],
    given: &[Arrays],
    job: Option<CopyJob>,
    control: &Control,
) -> Result<Vec<bool>> {
    let mut twins = Vec::new();
    let mut copies = Vec::new();
    let mut items = 0;
    for (pattern, &arrays) in planned.iter().zip(given) {
        let sizes = (pattern.shape(), pattern.rows() + 1, pattern.nnz());
        twins.push(Twin { arrays, is_same: (arrays.sizes() == sizes).into() });
        items += pattern.rows() + pattern.nnz();
    }
    if let Some(CopyJob { pattern, indptr, indices }) = job {
        items += indptr.len() + indices.len();
        copies.push((pattern.indptr(), Disjoint::new(indptr)));
        copies.push((pattern.indices(), Disjoint::new(indices)));
    }
    let pieces = items.div_ceil(COMPARED_PIECE).max(1);
    team::share(control, pieces, (items / COMPARED_PER_CYCLE) as u64, &|tasks| {
        for n in tasks {
            for (pattern, twin) in planned.iter().zip(&twins) {
                let Arrays { indptr, indices, .. } = twin.arrays;
                for (ours, theirs) in [(pattern.indptr(), indptr), (pattern.indices(), indices)] {
                    let piece = team::part(ours.len(), n, pieces);
                    twin.compare(theirs, piece.start, &ours[piece]);
                }
            }
            for (ours, copy) in &copies {
                let piece = team::part(ours.len(), n, pieces);
                // SAFETY: each piece belongs to one task.
                unsafe { copy.slice(piece.clone()) }.copy_from_slice(&ours[piece]);
            }
        }
        Ok(())
    })?;
    fallible::collect(twins.into_iter().map(|twin| twin.is_same.into_inner()))
}
