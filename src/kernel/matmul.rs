//! The one-shot product: picks the cheaper of rows and gathers from the patterns alone.

use super::rows::{self, Schedule};
use super::sweep::{self, Sweep};
use super::team::Cycles;
use super::{Builtin, Matrix, check_values, gathers, wide};
use crate::Result;
use crate::runtime::Control;
use crate::support::{Pattern, check_shapes};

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
    let squeezed = wide::squeeze(b.pattern, mask)?;
    let (b, mask) = match &squeezed {
        Some([pattern, mask]) => (Matrix { pattern, values: b.values }, mask),
        None => (b, mask),
    };
    let schedule = Schedule::new(a.pattern, b.pattern, mask);
    // Rows multiply every wedge, and gathers only the triangles.
    let by_rows = schedule.cost + if ring.vectorises() { 0 } else { 8 * schedule.wedges };
    if !gathers_cost_less(a.pattern, b.pattern, mask, by_rows) {
        return rows::multiply(ring, (a, b, mask), &schedule, x, control);
    }
    control.check()?;
    let (columns, sources) = b.pattern.transpose();
    let sweep = Sweep::new(a.pattern, &columns, mask, None, control)?;
    let mut transposed = bytemuck::zeroed_vec(sources.len());
    gathers::gather(b.values, &sources, &mut transposed);
    x.fill(ring.zero());
    gathers::multiply(ring, [a.pattern, &columns], [a.values, &transposed], &sweep, x, control)
}

fn gathers_cost_less(a: &Pattern, b: &Pattern, mask: &Pattern, limit: Cycles) -> bool {
    // Transposing and ordering run on one thread, so they count double.
    let setup = 24 * (b.nnz() + mask.nnz()) as u64 + 4 * b.cols() as u64;
    let mut cost = setup + sweep::PER_ENTRY * mask.nnz() as u64;
    if cost >= limit {
        return false;
    }
    let col_lens = b.column_counts();
    (0..mask.rows()).all(|row| {
        let row_len = a.span(row).len();
        let steps = |&col: &u32| sweep::steps(row_len, col_lens[col as usize] as usize) as u64;
        cost += sweep::PER_STEP * mask.row(row).iter().map(steps).sum::<u64>();
        cost < limit
    })
}
