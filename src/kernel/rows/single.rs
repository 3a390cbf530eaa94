//! One row at a time, exactly for all values. The two ways give the same bits, so a thread may
//! switch between them as it sees fit.

use std::ops::Range;

use super::Product;
use crate::kernel::Builtin;
use crate::kernel::matrix::Lines;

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
    /// Adds every wedge into `dense`. Those outside the mask are never read from there.
    #[inline(never)]
    pub fn scattered(&self, rows: Range<usize>, dense: &mut [S::Value], x: &mut [S::Value]) {
        let Self { ring, a, b, mask } = *self;
        assert_eq!(dense.len(), b.pattern.cols());
        let (b, mut results) = (Lines::new(b), x.iter_mut());
        for row in rows {
            let wanted = mask.row(row);
            if wanted.is_empty() {
                continue;
            }
            wanted.iter().for_each(|&k| dense[k as usize] = ring.zero());
            for (&j, &left) in a.row(row) {
                // SAFETY: `j` is a column of A, which `Product::new` asserts to be a row of B.
                let (columns, values) = unsafe { b.line(j) };
                for (&k, right) in columns.iter().zip(values) {
                    // SAFETY: `k` is a column of B, and the assertion gives `dense` as many.
                    let sum = unsafe { dense.get_unchecked_mut(k as usize) };
                    *sum = ring.add(sum, &ring.multiply(&left, right));
                    rolled();
                }
            }
            wanted.iter().zip(&mut results).for_each(|(&k, result)| *result = dense[k as usize]);
        }
    }

    /// Multiplies only triangles. `tickets` holds, for each column, 1 more than the position of
    /// the last mask entry seen in it: old ones fall outside the current row.
    #[inline(never)]
    pub fn matched(
        &self,
        rows: Range<usize>,
        tickets: &mut [u32],
        tally: &mut Tally,
        mut x: &mut [S::Value],
    ) {
        let Self { ring, a, b, mask } = *self;
        assert_eq!(tickets.len(), b.pattern.cols());
        x.fill(ring.zero());
        let (b, mut wedges) = (Lines::new(b), 0);
        for row in rows {
            let (first, wanted, results);
            (first, wanted) = (mask.indptr()[row] + 1, mask.row(row));
            if wanted.is_empty() {
                continue;
            }
            (results, x) = x.split_at_mut(wanted.len());
            wanted.iter().zip(first..).for_each(|(&k, ticket)| tickets[k as usize] = ticket);
            for (&j, left) in a.row(row) {
                // SAFETY: `j` is a column of A, which `Product::new` asserts to be a row of B.
                let (columns, values) = unsafe { b.line(j) };
                wedges += columns.len();
                for (&k, right) in columns.iter().zip(values) {
                    // SAFETY: `k` is a column of B, and the assertion gives `tickets` as many.
                    let ticket = unsafe { tickets.get_unchecked(k as usize) };
                    if let Some(sum) = results.get_mut(ticket.wrapping_sub(first) as usize) {
                        cold();
                        *sum = ring.add(sum, &ring.multiply(left, right));
                        tally.triangles += 1;
                    }
                    rolled();
                }
            }
        }
        tally.wedges += wedges;
    }
}

/// Moves a branch out of the way of its loop.
#[cold]
#[inline(always)]
fn cold() {}
