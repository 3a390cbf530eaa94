//! One product at a time, in any layout and exactly for all values.

use ndarray::{ArrayView1, ArrayView2};

use super::Operand;
use crate::Result;
use crate::kernel::matrix::Lines;
use crate::kernel::memory::Disjoint;
use crate::kernel::rows::scatter;
use crate::kernel::{Builtin, Matrix};
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

const PER_ENTRY: Cycles = 20;
const PER_PRODUCT: Cycles = 3;

/// The products that the mask asks of a sparse A and a dense B.
pub fn products(a: &Pattern, mask: &Pattern) -> u64 {
    (0..a.rows()).map(|row| a.span(row).len() as u64 * mask.span(row).len() as u64).sum()
}

/// The entry of X in `row`, and in this `column` of a dense B.
#[inline]
pub fn with_column<S: Builtin>(
    ring: &S,
    a: &Operand<S::Value>,
    row: usize,
    column: ArrayView1<S::Value>,
) -> S::Value {
    let mut sum = ring.zero();
    match a {
        Operand::Sparse(a) => {
            for (&j, left) in a.row(row) {
                let right = &column[j as usize];
                if !ring.is_absent(right) {
                    sum = ring.add(&sum, &ring.multiply(left, right));
                }
            }
        }
        Operand::Dense(a) => {
            for (left, right) in a.row(row).iter().zip(column) {
                if !ring.is_absent(left) && !ring.is_absent(right) {
                    sum = ring.add(&sum, &ring.multiply(left, right));
                }
            }
        }
    }
    sum
}

/// The entry of X in this `row` of a dense A, and in column `col`. `columns` is B transposed.
#[inline]
pub fn with_row<S: Builtin>(
    ring: &S,
    row: ArrayView1<S::Value>,
    columns: Matrix<S::Value>,
    col: usize,
) -> S::Value {
    let mut sum = ring.zero();
    for (&j, right) in columns.row(col) {
        let left = &row[j as usize];
        if !ring.is_absent(left) {
            sum = ring.add(&sum, &ring.multiply(left, right));
        }
    }
    sum
}

/// Walks a row of A for each entry.
pub fn over_rows<S: Builtin>(
    ring: &S,
    a: Operand<S::Value>,
    b: ArrayView2<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let steps = |row| match a {
        Operand::Sparse(a) => a.pattern.span(row).len(),
        Operand::Dense(a) => a.ncols(),
    };
    let total = (0..mask.rows()).map(|row| steps(row) as u64 * mask.span(row).len() as u64).sum();
    let entry = |row, col| (with_column(ring, &a, row, b.column(col)), steps(row));
    each_entry(mask, total, x, control, entry)
}

/// Walks a column of B for each entry. `columns` is B transposed.
pub fn over_columns<S: Builtin>(
    ring: &S,
    a: ArrayView2<S::Value>,
    columns: Matrix<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let steps = |col| columns.pattern.span(col).len();
    let total = mask.indices().iter().map(|&col| steps(col as usize) as u64).sum();
    let entry = |row, col| (with_row(ring, a.row(row), columns, col), steps(col));
    each_entry(mask, total, x, control, entry)
}

/// Walks all of B for each row of A, which spares transposing it.
pub fn over_b<S: Builtin>(
    ring: &S,
    a: ArrayView2<S::Value>,
    b: Matrix<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    assert_eq!(a.ncols(), b.pattern.rows());
    let lines = Lines::new(b);
    let x = Disjoint::new(x);
    let cost = PER_PRODUCT * (a.len() + a.nrows() * b.values.len()) as u64;
    team::share(control, a.nrows(), cost, &|rows| {
        let mut meter = Meter::new(control);
        for row in rows {
            let mut sums = fallible::filled(ring.zero(), b.pattern.cols())?;
            for (j, &left) in (0..).zip(a.row(row)).filter(|(_, left)| !ring.is_absent(left)) {
                // SAFETY: B has this row by the assertion, and there is a sum for each column.
                unsafe { scatter(ring, left, lines.line(j), &mut sums) };
                meter.add(b.pattern.span(j as usize).len())?;
            }
            for (output, &col) in mask.span(row).zip(mask.row(row)) {
                // SAFETY: each row belongs to one task.
                unsafe { x.set(output, sums[col as usize]) };
            }
        }
        Ok(())
    })
}

/// `entry` gives the value at a row and a column, and the steps that it took, of `steps` in all.
fn each_entry<T: Copy + Send>(
    mask: &Pattern,
    steps: u64,
    x: &mut [T],
    control: &Control,
    entry: impl Fn(usize, usize) -> (T, usize) + Sync,
) -> Result<()> {
    let cost = PER_PRODUCT.saturating_mul(steps).saturating_add(PER_ENTRY * x.len() as u64);
    let parts = cost.div_ceil(GRAIN).min(x.len() as u64) as usize;
    let x = Disjoint::new(x);
    team::share(control, parts, cost, &|tasks| {
        let mut meter = Meter::new(control);
        for task in tasks {
            let outputs = team::part(mask.nnz(), task, parts);
            let mut row = mask.row_of(outputs.start);
            for output in outputs {
                while mask.span(row).end <= output {
                    row += 1;
                }
                let (value, steps) = entry(row, mask.indices()[output] as usize);
                // SAFETY: each entry belongs to one task.
                unsafe { x.set(output, value) };
                meter.add(steps)?;
            }
        }
        Ok(())
    })
}
