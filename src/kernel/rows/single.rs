//! One row at a time, exactly for all values. The two ways give the same bits, so a thread may
//! switch between them as it sees fit.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::kernel::Builtin;
use crate::kernel::matrix::{Line, Lines, entries};
use crate::kernel::product::Product;

/// The sums beyond the columns, which take unwanted wedges without one waiting for another.
pub const SPARE: usize = 64;
/// The places of a table that tells most unwanted columns from wanted ones, in the first cache.
const FILTER: usize = 2048;
/// A mispredicted branch costs about as much as adding this many wedges that are not wanted.
const WEDGES_PER_BRANCH: usize = 24;
/// So many triangles say nothing yet.
const FEW_TRIANGLES: usize = 2;

/// What [`Product::matched`] has seen.
#[derive(Default)]
pub struct Tally {
    wedges: usize,
    triangles: usize,
}

impl Tally {
    /// Whether triangles are so rare that their mispredicted branches hardly count.
    pub fn triangles_are_rare(&self) -> bool {
        WEDGES_PER_BRANCH * self.triangles.saturating_sub(FEW_TRIANGLES) <= self.wedges
    }
}

/// Keeps the compiler from unrolling a loop. Rows are mostly short, and the loop for the remainder
/// would be one more branch to mispredict.
#[inline(always)]
fn rolled() {
    std::hint::black_box(());
}

/// Adds `left` times a row of B to `sums`.
///
/// # Safety
/// `sums` must have a place for each column.
#[inline(always)]
pub unsafe fn scatter<S: Builtin>(
    ring: &S,
    left: S::Value,
    Line { indices: columns, values }: Line<S::Value>,
    sums: &mut [S::Value],
) {
    let (column_fours, last_columns) = columns.as_chunks::<4>();
    let (value_fours, last_values) = values.as_chunks::<4>();
    // SAFETY: the caller vouches for the columns.
    unsafe {
        // The columns differ, so no load has to wait for one of the four stores.
        for (&columns, values) in column_fours.iter().zip(value_fours) {
            let four: [S::Value; 4] = std::array::from_fn(|n| {
                ring.add(sums.get_unchecked(columns[n] as usize), &ring.multiply(&left, &values[n]))
            });
            for (k, sum) in columns.into_iter().zip(four) {
                *sums.get_unchecked_mut(k as usize) = sum;
            }
        }
        for (&k, right) in last_columns.iter().zip(last_values) {
            let sum = sums.get_unchecked_mut(k as usize);
            *sum = ring.add(sum, &ring.multiply(&left, right));
        }
    }
}

impl<S: Builtin> Product<'_, S> {
    /// Adds every wedge into `dense`, which has [`SPARE`] items beyond the columns. Those outside
    /// the mask are never read from there. `FILTERED` sends most of them to the spare items
    /// instead, for when each would be a cache miss. `UNROLLED` is for long or predictable rows of B.
    #[inline(never)]
    pub fn scattered<const FILTERED: bool, const UNROLLED: bool>(
        &self,
        rows: Range<usize>,
        dense: &mut [S::Value],
        x: &mut [S::Value],
    ) {
        let ring = self.ring;
        let b = Lines::new(self.b);
        let cols = self.mask.cols();
        assert_eq!(dense.len(), cols + SPARE);
        let mut filter = [false; FILTER];
        self.each_row(rows, x, |row_of_a, _, wanted, results| {
            // SAFETY: `j` is a column of A and `k` one of B or the mask. `Product::new` asserts that
            // the shapes agree, and `dense` has room for each `at` by the assertion above.
            unsafe {
                for &k in wanted {
                    *dense.get_unchecked_mut(k as usize) = ring.zero();
                    if FILTERED {
                        filter[k as usize % FILTER] = true;
                    }
                    rolled();
                }
                for (&j, &left) in row_of_a.entries() {
                    let row_of_b = b.line(j);
                    if UNROLLED {
                        scatter(ring, left, row_of_b, dense);
                        continue;
                    }
                    for (&k, right) in row_of_b.entries() {
                        let k = k as usize;
                        let passes = !FILTERED || filter[k % FILTER];
                        let at = select_unpredictable(passes, k, cols + k % SPARE);
                        let sum = dense.get_unchecked_mut(at);
                        *sum = ring.add(sum, &ring.multiply(&left, right));
                        rolled();
                    }
                }
                for (&k, result) in wanted.iter().zip(results) {
                    *result = *dense.get_unchecked(k as usize);
                    if FILTERED {
                        filter[k as usize % FILTER] = false;
                    }
                    rolled();
                }
            }
        });
    }

    /// Multiplies only triangles. `tickets` holds, for each column, 1 more than the position of
    /// the last mask entry seen in it: old ones fall outside the current row.
    #[inline(never)]
    pub fn matched(
        &self,
        rows: Range<usize>,
        tickets: &mut [u32],
        tally: &mut Tally,
        x: &mut [S::Value],
    ) {
        let ring = self.ring;
        let b = Lines::new(self.b);
        let mut wedges = 0;
        assert_eq!(tickets.len(), self.mask.cols());
        x.fill(ring.zero());
        self.each_row(rows, x, |row_of_a, position, wanted, results| {
            let first = position + 1;
            // SAFETY: `j` is a column of A and `k` one of B or the mask. `Product::new` asserts that
            // the shapes agree, and `tickets` is as wide by the assertion above.
            unsafe {
                for (&k, ticket) in wanted.iter().zip(first..) {
                    *tickets.get_unchecked_mut(k as usize) = ticket;
                    rolled();
                }
                for (&j, left) in row_of_a.entries() {
                    let row_of_b = b.line(j);
                    wedges += row_of_b.len();
                    for (&k, right) in row_of_b.entries() {
                        let offset = tickets.get_unchecked(k as usize).wrapping_sub(first);
                        if let Some(sum) = results.get_mut(offset as usize) {
                            cold();
                            *sum = ring.add(sum, &ring.multiply(left, right));
                            tally.triangles += 1;
                        }
                    }
                }
            }
        });
        tally.wedges += wedges;
    }

    /// For each row in which the mask has entries, calls `visit` with the row of A and with the
    /// position, the columns and the results of those entries.
    #[inline(always)]
    fn each_row(
        &self,
        rows: Range<usize>,
        x: &mut [S::Value],
        mut visit: impl FnMut(Line<S::Value>, u32, &[u32], &mut [S::Value]),
    ) {
        let a = Lines::new(self.a);
        let wanted = &self.mask.indices()[entries(self.mask, &rows)];
        let indptr = &self.mask.indptr()[rows.start..=rows.end];
        assert_eq!(x.len(), wanted.len());
        for (row, ends) in (rows.start as u32..).zip(indptr.windows(2)) {
            let own = (ends[0] - indptr[0]) as usize..(ends[1] - indptr[0]) as usize;
            if own.start != own.end {
                // SAFETY: A has the rows of the mask, as `Product::new` asserts. The row's entries
                // are among `wanted`, and `x` is as long by the assertion above.
                unsafe {
                    let wanted = wanted.get_unchecked(own.clone());
                    visit(a.line(row), ends[0], wanted, x.get_unchecked_mut(own));
                }
            }
        }
    }
}

/// Moves a branch out of the way of its loop.
#[cold]
#[inline(always)]
fn cold() {}
