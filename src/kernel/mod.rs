//! The fast masked product on one machine. It knows nothing of networks.
//!
//! [`matmul`] works at once, by `rows`, `gathers` or `mirrored` gathers. A [`Kernel`] first divides
//! the mask among `tiles`, `lists` and `gathers`. Inner loops trust a [`Pattern`] without checking
//! it again, so its arrays must not be borrowed from a program that may change them.

mod gathers;
mod lists;
mod matmul;
mod matrix;
mod memory;
mod methods;
mod mirrored;
mod planned;
mod rows;
mod simd;
mod small;
mod sweep;
mod tiles;
mod wide;

use bytemuck::Pod;

pub use matmul::matmul;
pub use matrix::Matrix;
pub use memory::Disjoint;
pub use methods::Summary;
pub use planned::{Kernel, Values};
pub use simd::Path;
pub use wide::{complement_mask, full_mask};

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

fn check_values(patterns: [&Pattern; 3], counts: [usize; 3]) -> Result<()> {
    for ((name, pattern), count) in ["A", "B", "X"].into_iter().zip(patterns).zip(counts) {
        require!(count == pattern.nnz(), "{name} has {count} values for {} entries", pattern.nnz());
    }
    Ok(())
}
