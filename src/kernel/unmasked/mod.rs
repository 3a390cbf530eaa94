//! The product without a mask, or outside one: finds the pattern along with the values.
//!
//! X gets room for an estimate of its `size`. In one `pass`, threads then compute pieces of it,
//! `short` rows in batches and `long` ones singly, and the `outlet` joins the pieces.

mod allowance;
mod bitmap;
mod long;
mod outlet;
mod packed;
mod pass;
mod places;
mod ranks;
mod short;
mod size;

pub use self::allowance::{Allowance, MASK_ENTRY_BYTES};
pub use self::bitmap::{BITS, bit};
use self::pass::Pass;
use self::size::Estimate;
use super::matrix::Owned;
use super::{Builtin, Matrix, check_values, matmul, wide};
use crate::Result;
use crate::algebra::Semiring;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Pattern, check_shapes};

/// A row of up to this many wedges is short. Their ranks are the bits of a `u32`.
const SHORT: usize = u32::BITS as usize;
/// With this many wedges per entry of X, it pays to find the pattern alone, and then the values by
/// the masked product's vectors.
const CROWDED: u64 = 12;

/// The entries of `A B` that have a product and are not stored in `excluded`. The result does not
/// depend on the number of threads.
pub fn unmasked<S: Builtin>(
    ring: &S,
    a: Matrix<S::Value>,
    b: Matrix<S::Value>,
    excluded: Option<&Pattern>,
    budget: &Budget,
    control: &Control,
) -> Result<Owned<S::Value>> {
    check_shapes(a.pattern, b.pattern, excluded)?;
    check_values(&[(a.pattern, a.values.len()), (b.pattern, b.values.len())])?;
    let Some(narrow) = wide::squeeze(b.pattern, excluded)? else {
        return multiply(&Pass { ring, a, b, excluded }, budget, control);
    };
    let b = Matrix { pattern: &narrow.b, values: b.values };
    let x = multiply(&Pass { ring, a, b, excluded: narrow.mask.as_ref() }, budget, control)?;
    Ok(Owned { pattern: narrow.widen(x.pattern), values: x.values })
}

fn multiply<S: Builtin>(
    pass: &Pass<S>,
    budget: &Budget,
    control: &Control,
) -> Result<Owned<S::Value>> {
    let estimate = Estimate::new(pass.patterns(), control)?;
    let value_bytes = size_of::<S::Value>();
    let entry_bytes =
        if value_bytes > 0 { size_of::<u32>() + value_bytes } else { MASK_ENTRY_BYTES };
    let allowance = Allowance::new(budget, entry_bytes);
    let is_crowded = estimate.wedges > CROWDED.saturating_mul(estimate.entries);
    if size_of::<S::Value>() == 0 || !is_crowded || !pass.ring.vectorises() {
        return pass.run(estimate, allowance, control);
    }
    let pattern = without_values(pass.patterns(), |pass| pass.run(estimate, allowance, control))?;
    let mut values = fallible::zeroed(pattern.nnz())?;
    matmul(pass.ring, pass.a, pass.b, &pattern, &mut values, control)?;
    Ok(Owned { pattern, values })
}

/// The mask that `None` stands for: every entry that has a product.
pub fn full_mask(
    a: &Pattern,
    b: &Pattern,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    pattern_outside(a, b, None, budget, control)
}

/// The mask that `complement=True` stands for: the entries that have a product and are not stored
/// in `mask`.
pub fn complement_mask(
    a: &Pattern,
    b: &Pattern,
    mask: &Pattern,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    pattern_outside(a, b, Some(mask), budget, control)
}

fn pattern_outside(
    a: &Pattern,
    b: &Pattern,
    excluded: Option<&Pattern>,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    without_values(Unmasked { a, b, excluded }, |pass| {
        unmasked(pass.ring, pass.a, pass.b, excluded, budget, control)
    })
}

/// The pattern that `multiply` gives in a semiring without arithmetic.
fn without_values(
    Unmasked { a, b, excluded }: Unmasked,
    multiply: impl FnOnce(&Pass<NoValues>) -> Result<Owned<()>>,
) -> Result<Pattern<'static>> {
    // Items of no size take no memory.
    let nothing = vec![(); a.nnz().max(b.nnz())];
    let a = Matrix { pattern: a, values: &nothing[..a.nnz()] };
    let b = Matrix { pattern: b, values: &nothing[..b.nnz()] };
    Ok(multiply(&Pass { ring: &NoValues, a, b, excluded })?.pattern)
}

/// The semiring of one element. Its arithmetic compiles to nothing, which leaves the pattern.
struct NoValues;

impl Semiring for NoValues {
    type Value = ();

    fn zero(&self) {}
    fn add(&self, (): &(), (): &()) {}
    fn multiply(&self, (): &(), (): &()) {}
}

/// The patterns of a product without a mask, whose shapes agree.
#[derive(Clone, Copy)]
struct Unmasked<'a> {
    a: &'a Pattern<'a>,
    b: &'a Pattern<'a>,
    excluded: Option<&'a Pattern<'a>>,
}

impl<'a> Unmasked<'a> {
    #[inline(always)]
    fn excluded(&self, row: usize) -> &'a [u32] {
        self.excluded.map_or(&[], |excluded| excluded.row(row))
    }
}
