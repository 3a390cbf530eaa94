//! Products with a dense operand, which is read in place. Its zeros are no entries.
//!
//! A sparse mask is sampled, by `dots` if both operands are dense and else by `walks`. A full one is
//! computed in `strips` of whole vectors. `pattern` finds the mask that `None` stands for.

mod dots;
mod pattern;
mod strips;
mod walks;

use std::borrow::Cow;
use std::hint::select_unpredictable;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Slice};

pub use self::pattern::product_pattern;
use super::memory::{self, Disjoint};
use super::{Builtin, Matrix, check_values, matmul, wide};
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::Pattern;
use crate::{Result, require};

/// A strip multiplies at least this many times faster than a walk, for each product.
const STRIP_OVER_WALK: u64 = 4;
/// The same against dots, which load two vectors for each step, and not one.
const STRIP_OVER_DOTS: u64 = 2;
/// Transposing a sparse B takes as long as this many walks over it.
const WALKS_PER_TRANSPOSING: usize = 8;
/// Copying an operand pays if its lines are then used at least once in this many.
const LINES_PER_USE: usize = 4;
/// A transposing copy takes this many lines at a time, to use all of each cache line that it reads.
const COPIED_AT_ONCE: usize = 32;
const PER_COPY: Cycles = 2;

/// A or B.
#[derive(Clone, Copy)]
pub enum Operand<'a, T> {
    Sparse(Matrix<'a, T>),
    Dense(ArrayView2<'a, T>),
}

type Shape = (usize, usize);

impl<T> Operand<'_, T> {
    /// The shape, if there is a value for each entry.
    fn shape(&self) -> Result<Shape> {
        match self {
            Self::Sparse(Matrix { pattern, values }) => {
                check_values(&[(pattern, values.len())]).map(|()| pattern.shape())
            }
            Self::Dense(array) => Ok(array.dim()),
        }
    }
}

/// Refuses shapes of A, B and the mask that do not make a product.
pub fn check_sizes(a: Shape, b: Shape, mask: Option<Shape>) -> Result<()> {
    let (rows, middles) = a;
    let (rows_of_b, cols) = b;
    require!(
        middles == rows_of_b,
        "the shapes do not match: A is {a:?} and B is {b:?}, but A's columns must equal B's rows"
    );
    let product = (rows, cols);
    let mask = mask.unwrap_or(product);
    require!(mask == product, "mask has shape {mask:?}, but the product has shape {product:?}");
    Ok(())
}

/// As [`matmul`], for operands that may be dense.
pub fn multiply_operands<S: Builtin>(
    ring: &S,
    a: Operand<S::Value>,
    b: Operand<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    check_sizes(a.shape()?, b.shape()?, Some(mask.shape()))?;
    check_values(&[(mask, x.len())])?;
    if x.is_empty() {
        return Ok(());
    }
    memory::keep_pages((mask.rows() + mask.nnz()) as u64);
    // The lanes of a 32-byte vector. Wider values would gain nothing from having fewer.
    if size_of::<S::Value>() <= 4 {
        by_best_method::<S, 8>(ring, a, b, mask, x, control)
    } else {
        by_best_method::<S, 4>(ring, a, b, mask, x, control)
    }
}

fn by_best_method<S: Builtin, const LANES: usize>(
    ring: &S,
    a: Operand<S::Value>,
    b: Operand<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    // Strips compute whole rows, or whole columns, in whole narrow strips.
    let padded = |len: usize| len.next_multiple_of(strips::NARROW * LANES) as u64;
    let wanted = mask.nnz() as u64;
    match (a, b) {
        (Operand::Sparse(a), Operand::Sparse(b)) => matmul(ring, a, b, mask, x, control),
        (Operand::Dense(left), Operand::Dense(b)) => {
            if mask.rows() as u64 * padded(mask.cols()) <= STRIP_OVER_DOTS * wanted {
                strips::by_rows::<S, LANES>(ring, a, b, mask, x, control)
            } else if b.t().is_standard_layout() || LINES_PER_USE * mask.nnz() >= mask.cols() {
                dots::multiply::<S, LANES>(ring, left, b, mask, x, control)
            } else {
                walks::over_rows(ring, a, b, mask, x, control)
            }
        }
        (Operand::Sparse(left), Operand::Dense(b)) => {
            let products = walks::products(left.pattern, mask);
            let in_strips = left.values.len() as u64 * padded(mask.cols());
            let pays_for_copy =
                b.is_standard_layout() || LINES_PER_USE * left.values.len() >= b.nrows();
            if pays_for_copy && in_strips / STRIP_OVER_WALK <= products {
                strips::by_rows::<S, LANES>(ring, a, b, mask, x, control)
            } else {
                walks::over_rows(ring, a, b, mask, x, control)
            }
        }
        (Operand::Dense(a), Operand::Sparse(b)) => {
            let narrow = wide::squeeze(b.pattern, Some(mask))?;
            let (pattern, mask) = wide::Narrow::or_given(&narrow, b.pattern, mask);
            let b = Matrix { pattern, values: b.values };
            if a.nrows() <= WALKS_PER_TRANSPOSING {
                return walks::over_b(ring, a, b, mask, x, control);
            }
            let columns = b.transposed(control)?;
            if padded(mask.rows()) * mask.cols() as u64 <= STRIP_OVER_WALK * wanted {
                strips::by_columns::<S, LANES>(ring, a, columns.view(), mask, x, control)
            } else {
                walks::over_columns(ring, a, columns.view(), mask, x, control)
            }
        }
    }
}

/// Whether an absent entry, which is the number 0, is also the semiring's zero. Vectors then need
/// not skip it: it can change only a sum that is not finite, and [`is_spoilt`] finds those.
#[inline(always)]
fn absent_is_zero<S: Builtin>(ring: &S) -> bool {
    ring.is_absent(&ring.zero())
}

/// `sum` plus `a` times `b`, unless the product is `absent`.
#[inline(always)]
fn add_product<S: Builtin>(
    ring: &S,
    sum: S::Value,
    [a, b]: [S::Value; 2],
    absent: bool,
    fused: bool,
) -> S::Value {
    if absent_is_zero(ring) {
        return ring.accumulate(&sum, &a, &b, fused);
    }
    ring.add(&sum, &select_unpredictable(absent, ring.zero(), ring.multiply(&a, &b)))
}

/// Whether a sum from [`add_product`] has to be computed again by a walk.
#[inline(always)]
fn is_spoilt<S: Builtin>(ring: &S, sum: &S::Value) -> bool {
    absent_is_zero(ring) & !ring.annihilates(sum)
}

/// Counting compiles to better vector code than asking whether there is one.
#[inline(always)]
fn count_spoilt<S: Builtin>(ring: &S, sums: &[S::Value]) -> u32 {
    sums.iter().map(|sum| u32::from(is_spoilt(ring, sum))).sum()
}

/// The rows of `array`, one after the other: in place if it is stored so, and else a copy.
fn in_row_order<'a, T: bytemuck::Pod + Send + Sync>(
    array: ArrayView2<'a, T>,
    control: &Control,
) -> Result<Cow<'a, [T]>> {
    if let Some(items) = array.to_slice() {
        return Ok(Cow::Borrowed(items));
    }
    let bytes = array.len() as f64 * size_of::<T>() as f64;
    let ways_out = "Pass B in the other order, C or Fortran, which is read in place.";
    Budget::default().admit(bytes, "a copy of B", ways_out)?;
    memory::keep_pages(array.len() as u64);
    let (rows, cols) = array.dim();
    let mut copy = fallible::zeroed(array.len())?;
    let shared = Disjoint::new(&mut copy);
    let cost = PER_COPY * array.len() as Cycles;
    team::share(control, rows.div_ceil(COPIED_AT_ONCE), cost, &|tasks| {
        for task in tasks {
            let own = task * COPIED_AT_ONCE..rows.min((task + 1) * COPIED_AT_ONCE);
            // SAFETY: each row belongs to one task.
            let to = unsafe { shared.slice(own.start * cols..own.end * cols) };
            let mut to = ArrayViewMut2::from_shape((own.len(), cols), to).expect("the sizes agree");
            let from = array.slice_axis(Axis(0), Slice::from(own));
            let blocks = to.axis_chunks_iter_mut(Axis(1), COPIED_AT_ONCE);
            for (mut to, from) in blocks.zip(from.axis_chunks_iter(Axis(1), COPIED_AT_ONCE)) {
                to.assign(&from);
            }
        }
        Ok(())
    })?;
    Ok(Cow::Owned(copy))
}
