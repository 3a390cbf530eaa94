//! The one-shot product: picks the cheapest of its methods by estimates from the patterns.
#![forbid(unsafe_code)]

use super::rows::{self, Schedule};
use super::sweep::{self, Sweep};
use super::{Builtin, Matrix, check_values, gathers, memory, mirrored, wide};
use crate::Result;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Control, fallible};
use crate::sparse::{Pattern, check_shapes};

/// Writes the value of each entry of `mask` to `x`. It builds neither the unmasked product nor a
/// list of triangles, and the result does not depend on the number of threads.
pub fn matmul<S: Builtin>(
    ring: &S,
    a: Matrix<S::Value>,
    b: Matrix<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    check_shapes(a.pattern, b.pattern, Some(mask))?;
    check_values([a.pattern, b.pattern, mask], [a.values.len(), b.values.len(), x.len()])?;
    memory::keep_pages([a.pattern, b.pattern, mask]);
    let squeezed = wide::squeeze(b.pattern, mask)?;
    let (b, mask) = match &squeezed {
        Some([pattern, mask]) => (Matrix { pattern, values: b.values }, mask),
        None => (b, mask),
    };
    let schedule = Schedule::new(a.pattern, b.pattern, mask)?;
    let by_rows = schedule.estimate(a.pattern, b.pattern, mask);
    if mirrored::try_multiply(ring, (a, b, mask), by_rows, x, control)? {
        return Ok(());
    }
    let Some(col_lens) = gathers_cost_less(a.pattern, b.pattern, mask, by_rows) else {
        return rows::multiply(ring, (a, b, mask), &schedule, x, control);
    };
    let transpose = || {
        let mut values = fallible::zeroed(b.values.len())?;
        let moved = |from, to| values[to] = b.values[from];
        let pattern = b.pattern.transpose_with(fallible::to_vec(&col_lens)?, moved, control)?;
        Ok((pattern, values))
    };
    let order = || Sweep::new((a.pattern, &col_lens, mask), None, 4, control);
    let work = SETUP * b.values.len().min(mask.nnz()) as u64;
    let (sweep, (pattern, values)) = team::join(control, work, order, transpose)?;
    x.fill(ring.zero());
    gathers::multiply(ring, a, Matrix { pattern: &pattern, values: &values }, &sweep, x, control)
}

/// What transposing an entry of B, or ordering one of the mask, costs.
const SETUP: Cycles = 16;

/// The lengths of B's columns, if gathers cost less than `limit`.
fn gathers_cost_less(a: &Pattern, b: &Pattern, mask: &Pattern, limit: Cycles) -> Option<Vec<u32>> {
    let setup = SETUP * (b.nnz() + mask.nnz()) as u64 + 4 * b.cols() as u64;
    let mut left = limit.checked_sub(setup + sweep::PER_ENTRY * mask.nnz() as u64)?;
    let col_lens = b.column_counts();
    for row in 0..mask.rows() {
        let row_len = a.span(row).len();
        let steps = |&col: &u32| sweep::steps(row_len, col_lens[col as usize] as usize) as u64;
        left = left.checked_sub(mask.row(row).iter().map(steps).sum::<u64>() * 3 / 2)?;
    }
    Some(col_lens)
}
