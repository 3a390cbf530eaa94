//! Masks that are mostly full: sums scaled lines of a dense operand, a strip of vectors at a time.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::{Operand, add_product, count_spoilt, in_row_order, is_spoilt, walks};
use crate::Result;
use crate::kernel::matrix::{Line, entries, part_of_rows};
use crate::kernel::memory::Disjoint;
use crate::kernel::{Builtin, Matrix, Path};
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, Pattern};

/// The vectors in a strip: eight keep two multiply-add units busy, and two waste little at the edge.
const BROAD: usize = 8;
pub const NARROW: usize = 2;
/// A strip of B is used for this many rows of A while it is in the cache.
const ROWS_AT_ONCE: usize = 16;
/// What a term costs beside a cycle for each vector.
const PER_TERM: Cycles = 2;
const PER_OUTPUT: Cycles = 2;

/// The lines of a dense operand from some column on.
#[derive(Clone, Copy)]
struct Strip<'a, T> {
    values: &'a [T],
    /// The distance from one line to the next.
    stride: usize,
}

/// `sums[v][lane]` is the sum over the `terms` of the factor times the value of `strip` at
/// `line * stride + v * LANES + lane`. `order` puts the factor and that value in the order of A, B.
#[inline(always)]
fn combine<S: Builtin, const LANES: usize, const VECTORS: usize>(
    ring: &S,
    fused: bool,
    strip: Strip<S::Value>,
    terms: Line<S::Value>,
    order: impl Fn(S::Value, S::Value) -> [S::Value; 2],
) -> [[S::Value; LANES]; VECTORS] {
    let mut sums = [[ring.zero(); LANES]; VECTORS];
    for (&line, &factor) in terms.entries() {
        let line = &strip.values[line as usize * strip.stride..][..VECTORS * LANES];
        for (sums, values) in sums.iter_mut().zip(line.as_chunks::<LANES>().0) {
            for (sum, &value) in sums.iter_mut().zip(values) {
                *sum = add_product(ring, *sum, order(factor, value), ring.is_absent(&value), fused);
            }
        }
        // Else the compiler may put the terms into the lanes.
        std::hint::black_box(());
    }
    sums
}

/// Copies to `x` those of `sums` that are `wanted`, and returns their number. `sums` starts at
/// column `first`, and `wanted` not before it.
#[inline(always)]
fn keep<T: Copy>(sums: &[T], first: usize, wanted: &[u32], x: &mut [T]) -> usize {
    if wanted.get(sums.len() - 1).is_some_and(|&col| col as usize == first + sums.len() - 1) {
        x[..sums.len()].copy_from_slice(sums);
        return sums.len();
    }
    let mut count = 0;
    for (&col, result) in wanted.iter().zip(x) {
        let Some(&sum) = sums.get(col as usize - first) else { break };
        *result = sum;
        count += 1;
    }
    count
}

/// Computes again, by `exact(row, col)`, the entries of `rows` that a zero may have spoilt.
fn mend<S: Builtin>(
    ring: &S,
    mask: &Pattern,
    rows: Range<usize>,
    x: &mut [S::Value],
    meter: &mut Meter,
    exact: &dyn Fn(usize, usize) -> (S::Value, usize),
) -> Result<()> {
    if count_spoilt(ring, x) == 0 {
        return Ok(());
    }
    let mut results = x.iter_mut();
    for row in rows {
        for (&col, sum) in mask.row(row).iter().zip(&mut results) {
            if is_spoilt(ring, sum) {
                let steps;
                (*sum, steps) = exact(row, col as usize);
                meter.add(steps)?;
            }
        }
    }
    Ok(())
}

/// The entries of some rows of a dense A.
#[derive(Default)]
struct Present<T> {
    middles: Lists<u32>,
    factors: Vec<T>,
}

impl<T: Copy> Present<T> {
    fn new<S: Builtin<Value = T>>(ring: &S, a: ArrayView2<T>, rows: Range<usize>) -> Result<Self> {
        let mut middles = Lists::default();
        fallible::reserve(&mut middles.items, rows.len() * a.ncols())?;
        let mut factors = fallible::with_capacity(rows.len() * a.ncols())?;
        for row in rows {
            for (j, value) in (0..).zip(a.row(row)).filter(|(_, value)| !ring.is_absent(value)) {
                middles.items.push(j);
                factors.push(*value);
            }
            middles.close();
        }
        Ok(Self { middles, factors })
    }
}

/// Each row of X is a sum of rows of the dense B.
pub fn by_rows<S: Builtin, const LANES: usize>(
    ring: &S,
    a: Operand<S::Value>,
    b: ArrayView2<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let cols = b.ncols();
    let lines = in_row_order(b, control)?;
    let (terms, weights) = match a {
        Operand::Sparse(a) => (a.values.len(), a.pattern.indptr()),
        Operand::Dense(a) => (a.len(), mask.indptr()),
    };
    let cost = (terms as Cycles)
        .saturating_mul(PER_TERM + (cols / LANES) as u64)
        .saturating_add(PER_OUTPUT * x.len() as u64);
    let parts = cost.div_ceil(GRAIN).min(mask.rows().div_ceil(ROWS_AT_ONCE) as u64) as usize;
    let exact = |row, col| (walks::with_column(ring, &a, row, b.column(col)), b.nrows());
    let path = Path::current();
    let x = Disjoint::new(x);
    team::share(control, parts, cost, &|tasks| {
        let mut meter = Meter::new(control);
        for task in tasks {
            let own = part_of_rows(weights, task, parts);
            for first in own.clone().step_by(ROWS_AT_ONCE) {
                let rows = first..own.end.min(first + ROWS_AT_ONCE);
                let present;
                let mut terms = [Line { indices: &[], values: &[] }; ROWS_AT_ONCE];
                match a {
                    Operand::Sparse(a) => {
                        for (terms, row) in terms.iter_mut().zip(rows.clone()) {
                            *terms = a.line(row);
                        }
                    }
                    Operand::Dense(a) => {
                        present = Present::new(ring, a, rows.clone())?;
                        for (n, terms) in terms[..rows.len()].iter_mut().enumerate() {
                            terms.indices = &present.middles[n];
                            terms.values = &present.factors[present.middles.span(n)];
                        }
                    }
                }
                let outputs = entries(mask, &rows);
                // SAFETY: each row belongs to one task.
                let x = unsafe { x.slice(outputs) };
                let group =
                    RowGroup { ring, lines: &lines, cols, mask, rows: rows.clone(), terms: &terms };
                path.run_for::<S, _>(
                    #[inline(always)]
                    |vectors| group.multiply::<LANES>(vectors.fused, x, &mut meter, &exact),
                )?;
                mend(ring, mask, rows, x, &mut meter, &exact)?;
            }
        }
        Ok(())
    })
}

/// Some rows of X, and what they are made of.
struct RowGroup<'a, S: Builtin> {
    ring: &'a S,
    /// The rows of B, of `cols` values each.
    lines: &'a [S::Value],
    cols: usize,
    mask: &'a Pattern<'a>,
    rows: Range<usize>,
    /// The rows of A.
    terms: &'a [Line<'a, S::Value>],
}

impl<S: Builtin> RowGroup<'_, S> {
    #[inline(always)]
    fn multiply<const LANES: usize>(
        &self,
        fused: bool,
        x: &mut [S::Value],
        meter: &mut Meter,
        exact: &dyn Fn(usize, usize) -> (S::Value, usize),
    ) -> Result<()> {
        let Self { ring, lines, cols, mask, .. } = *self;
        let first_output = mask.span(self.rows.start).start;
        let mut done = [0; ROWS_AT_ONCE];
        let mut col = 0;
        while col < cols {
            let is_broad = S::IS_FLOAT && col + BROAD * LANES <= cols;
            let width = LANES * if is_broad { BROAD } else { NARROW };
            // The last strip steps back to end with the row, or runs past a row that is shorter.
            let first = col.min(cols.saturating_sub(width));
            let strip = Strip { values: &lines[first.min(lines.len())..], stride: cols };
            let end = cols.min(first + width);
            for ((row, &terms), done) in self.rows.clone().zip(self.terms).zip(&mut done) {
                let wanted = &mask.row(row)[*done..];
                if wanted.first().is_none_or(|&next| next as usize >= end) {
                    continue;
                }
                let x = &mut x[mask.span(row).start - first_output + *done..];
                let order = |factor, value| [factor, value];
                let reach = terms.indices.last().map_or(0, |&j| j as usize * cols + width);
                *done += if S::IS_FLOAT && is_broad {
                    let sums = combine::<S, LANES, BROAD>(ring, fused, strip, terms, order);
                    keep(sums.as_flattened(), first, wanted, x)
                } else if reach <= strip.values.len() {
                    let sums = combine::<S, LANES, NARROW>(ring, fused, strip, terms, order);
                    keep(sums.as_flattened(), first, wanted, x)
                } else {
                    for (&col, result) in wanted.iter().zip(x) {
                        *result = exact(row, col as usize).0;
                    }
                    wanted.len()
                };
                meter.add(LANES * terms.len())?;
            }
            col = end;
        }
        Ok(())
    }
}

/// Each column of X is a sum of columns of the dense A. `columns` is B transposed.
pub fn by_columns<S: Builtin, const LANES: usize>(
    ring: &S,
    a: ArrayView2<S::Value>,
    columns: Matrix<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let height = NARROW * LANES;
    let groups = mask.rows().div_ceil(height);
    let per_row = a.ncols() as u64 + PER_OUTPUT * mask.cols() as u64;
    let per_group = (PER_TERM + 1) * columns.values.len() as u64 + height as u64 * per_row;
    let cost = (groups as Cycles).saturating_mul(per_group);
    let exact = |row, col| {
        (walks::with_row(ring, a.row(row), columns, col), columns.pattern.span(col).len())
    };
    let path = Path::current();
    let x = Disjoint::new(x);
    team::share(control, groups, cost, &|tasks| {
        let mut meter = Meter::new(control);
        // A group of rows of A, column by column.
        let mut lines = Vec::new();
        for group in tasks {
            let rows = group * height..mask.rows().min((group + 1) * height);
            fallible::resize(&mut lines, a.ncols() * height, ring.zero())?;
            let view = ArrayViewMut2::from_shape((a.ncols(), height), &mut lines[..]);
            let mut view = view.expect("the sizes agree");
            view.slice_mut(s![.., ..rows.len()]).assign(&a.slice(s![rows.clone(), ..]).t());
            let outputs = entries(mask, &rows);
            let wanted = &mask.indices()[outputs.clone()];
            let own =
                |row| mask.span(row).start - outputs.start..mask.span(row).end - outputs.start;
            let mut open: Vec<Range<usize>> = rows.clone().map(own).collect();
            // SAFETY: each row belongs to one task.
            let x = unsafe { x.slice(outputs.clone()) };
            path.run_for::<S, _>(
                #[inline(always)]
                |vectors| -> Result<()> {
                    for col in 0..mask.cols() {
                        let terms = columns.line(col);
                        let order = |factor, value| [value, factor];
                        let strip = Strip { values: &lines[..], stride: height };
                        let sums =
                            combine::<S, LANES, NARROW>(ring, vectors.fused, strip, terms, order);
                        for (open, &sum) in open.iter_mut().zip(sums.as_flattened()) {
                            // An unwanted sum is overwritten by that of the row's next entry.
                            if open.start < open.end {
                                x[open.start] = sum;
                                open.start += usize::from(wanted[open.start] as usize == col);
                            }
                        }
                        meter.add(height + terms.len())?;
                    }
                    Ok(())
                },
            )?;
            mend(ring, mask, rows, x, &mut meter, &exact)?;
        }
        Ok(())
    })
}
