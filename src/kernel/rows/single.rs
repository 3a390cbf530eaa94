//! One row at a time, exactly for all values. The two ways give the same bits, so a thread may
//! switch between them as it sees fit.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Product, entries};
use crate::kernel::Builtin;
use crate::kernel::matrix::Lines;

pub const SPARE: usize = 64;

/// What [`Product::matched`] has seen.
#[derive(Default)]
pub struct Tally {
    wedges: usize,
    triangles: usize,
}

impl Tally {
    /// Whether triangles are so rare that their mispredicted branches hardly count.
    pub fn rare(&self) -> bool {
        24 * self.triangles <= self.wedges + 48
    }
}

/// Keeps the compiler from unrolling a loop. Rows are mostly short, and the loop for the remainder
/// would be one more branch to mispredict.
#[inline(always)]
fn rolled() {
    std::hint::black_box(());
}

impl<S: Builtin> Product<'_, S> {
    /// Adds every wedge into `dense`, which has [`SPARE`] items beyond the columns. Those outside
    /// the mask are never read from there. `FILTERED` sends most of them to the spare items
    /// instead, for when each would be a cache miss.
    #[inline(never)]
    pub fn scattered<const FILTERED: bool>(
        &self,
        rows: Range<usize>,
        dense: &mut [S::Value],
        x: &mut [S::Value],
    ) {
        const FILTER: usize = 2048;
        let (ring, b, cols) = (self.ring, Lines::new(self.b), self.mask.cols());
        assert_eq!(dense.len(), cols + SPARE);
        let mut filter = [false; FILTER];
        self.each_row(rows, x, |(middles, factors), _, wanted, results| {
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
                for (&j, &left) in middles.iter().zip(factors) {
                    let (columns, values) = b.line(j);
                    for (k, right) in columns.iter().map(|&k| k as usize).zip(values) {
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
        let (ring, b, mut wedges) = (self.ring, Lines::new(self.b), 0);
        assert_eq!(tickets.len(), self.mask.cols());
        x.fill(ring.zero());
        self.each_row(rows, x, |(middles, factors), position, wanted, results| {
            let first = position + 1;
            // SAFETY: `j` is a column of A and `k` one of B or the mask. `Product::new` asserts that
            // the shapes agree, and `tickets` is as wide by the assertion above.
            unsafe {
                for (&k, ticket) in wanted.iter().zip(first..) {
                    *tickets.get_unchecked_mut(k as usize) = ticket;
                    rolled();
                }
                for (&j, left) in middles.iter().zip(factors) {
                    let (columns, values) = b.line(j);
                    wedges += columns.len();
                    for (&k, right) in columns.iter().zip(values) {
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
        mut visit: impl FnMut((&[u32], &[S::Value]), u32, &[u32], &mut [S::Value]),
    ) {
        let (a, wanted) = (Lines::new(self.a), &self.mask.indices()[entries(self.mask, &rows)]);
        let indptr = &self.mask.indptr()[rows.start..=rows.end];
        assert_eq!(x.len(), wanted.len());
        for (row, ends) in (rows.start as u32..).zip(indptr.windows(2)) {
            let own = (ends[0] - indptr[0]) as usize..(ends[1] - indptr[0]) as usize;
            if own.start != own.end {
                // SAFETY: A has the rows of the mask, as `Product::new` asserts. The row's entries
                // are among `wanted`, and `x` is as long by the assertion above.
                let (line, wanted, results) = unsafe {
                    (a.line(row), wanted.get_unchecked(own.clone()), x.get_unchecked_mut(own))
                };
                visit(line, ends[0], wanted, results);
            }
        }
    }
}

/// Moves a branch out of the way of its loop.
#[cold]
#[inline(always)]
fn cold() {}
