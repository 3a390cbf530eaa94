//! The one-shot product: picks the cheapest of its methods by estimates from the patterns.

use super::product::{Patterns, Product};
use super::rows::{self, RowTasks, Runs};
use super::sweep::{self, Sweep};
use super::wide::{self, Narrow};
use super::{Builtin, Matrix, check_values, gathers, memory, mirrored};
use crate::Result;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, check_shapes};

/// What transposing an entry of B, or ordering one of the mask, costs.
const SETUP_PER_ENTRY: Cycles = 16;
/// What transposing costs for each column of B.
const SETUP_PER_COLUMN: Cycles = 4;
/// A sweep that is used once has few sections, since each holds the hubs anew.
const SECTIONS: usize = 4;

const WAYS_OUT: &str = "Multiply a part of B at a time.";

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
    check_values(&[(a.pattern, a.values.len()), (b.pattern, b.values.len()), (mask, x.len())])?;
    let narrow = wide::squeeze(b.pattern, Some(mask))?;
    let (pattern, mask) = Narrow::or_given(&narrow, b.pattern, mask);
    let product = Product::new(ring, a, Matrix { pattern, values: b.values }, mask);
    let patterns = product.patterns();
    memory::keep_pages(patterns.items());

    if ring.vectorises()
        && let Some(runs) = Runs::find(patterns, control)?
    {
        // SAFETY: the runs have just been found in these patterns.
        return unsafe { runs.multiply(&product, x, control) };
    }
    let row_tasks = RowTasks::new(patterns)?;
    let by_rows = row_tasks.estimate(patterns)?;
    if mirrored::try_multiply(&product, by_rows, x, control)? {
        return Ok(());
    }
    match gathers_cost_less(patterns, by_rows)? {
        Some(col_lens) => by_gathers(&product, &col_lens, x, control),
        None => rows::multiply(&product, &row_tasks, x, control),
    }
}

/// `col_lens` has the length of each column of B.
pub(super) fn by_gathers<S: Builtin>(
    product: &Product<S>,
    col_lens: &[u32],
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let Product { ring, a, b, mask, .. } = *product;
    let bytes = b.bytes_to_transpose() + sweep::BYTES_PER_ENTRY * mask.nnz();
    Budget::default().admit(bytes as f64, "this product", WAYS_OUT)?;
    let (sweep, columns) = team::join(
        control,
        SETUP_PER_ENTRY * b.values.len().min(mask.nnz()) as u64,
        || Sweep::new(a.pattern, col_lens, mask, None, SECTIONS, control),
        || b.transposed_given(col_lens, control),
    )?;
    x.fill(ring.zero());
    gathers::multiply(ring, a, columns.view(), &sweep, x, control)
}

/// The lengths of B's columns, if gathers cost less than `limit`.
fn gathers_cost_less(Patterns { a, b, mask }: Patterns, limit: Cycles) -> Result<Option<Vec<u32>>> {
    let mut cost = SETUP_PER_ENTRY * (b.nnz() + mask.nnz()) as u64
        + SETUP_PER_COLUMN * b.cols() as u64
        + sweep::PER_ENTRY * mask.nnz() as u64;
    if cost > limit {
        return Ok(None);
    }
    Budget::default().admit((size_of::<u32>() * b.cols()) as f64, "this product", WAYS_OUT)?;
    let col_lens = b.try_column_counts()?;
    for row in 0..mask.rows() {
        let row_len = a.span(row).len();
        let mut steps = 0;
        for &col in mask.row(row) {
            steps += sweep::steps(row_len, col_lens[col as usize] as usize) as u64;
        }
        cost += gathers::cost_of_steps(steps);
        if cost > limit {
            return Ok(None);
        }
    }
    Ok(Some(col_lens))
}
