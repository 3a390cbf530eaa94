//! The fast product on one machine. It knows nothing of networks.
//!
//! [`matmul`] works at once at a mask, by `rows`, stencils, `gathers` or `mirrored` gathers, and
//! [`unmasked`] without one. [`multiply_operands`] also takes `dense` arrays. A [`Kernel`] first
//! divides the mask among `tiles`, `lists` and `gathers`. Inner loops trust a [`Pattern`] without
//! checking it again, so its arrays must not be borrowed from a program that may change them.

mod dense;
mod gathers;
mod lists;
mod matmul;
mod matrix;
mod memory;
mod methods;
mod mirrored;
mod planned;
mod product;
mod rows;
mod sample;
mod simd;
mod small;
mod sweep;
#[cfg(test)]
mod tests;
mod tiles;
mod unmasked;
mod wide;

use bytemuck::Pod;

pub use dense::{Operand, check_sizes, multiply_operands, product_pattern};
pub use matmul::matmul;
pub use matrix::{Matrix, Owned, part_of_rows};
pub use memory::{Disjoint, Unwritten};
pub use methods::Summary;
pub use planned::{Kernel, Values, padded};
pub use simd::Path;
pub use unmasked::{complement_mask, full_mask, unmasked};

use crate::algebra::Semiring;
use crate::sparse::Pattern;
use crate::{Result, require};

/// A semiring on plain numbers.
pub trait Builtin: Semiring<Value: Pod> {}

impl<S: Semiring<Value: Pod>> Builtin for S {}

/// Whether zeros may pad a matrix that is multiplied with `values`.
fn annihilated<S: Builtin>(ring: &S, values: &[S::Value]) -> bool {
    all(values, |value| ring.annihilates(value))
}

/// As `Iterator::all`, but in vectors, for it never stops early.
fn all<T>(values: &[T], test: impl Fn(&T) -> bool) -> bool {
    Path::current().run(
        #[inline(always)]
        |_| values.iter().fold(true, |all, value| all & test(value)),
    )
}

/// Refuses a pattern that comes with more or fewer values than it has entries.
fn check_values(counts: &[(&Pattern, usize)]) -> Result<()> {
    for &(pattern, count) in counts {
        require!(count == pattern.nnz(), "there are {count} values for {} entries", pattern.nnz());
    }
    Ok(())
}
