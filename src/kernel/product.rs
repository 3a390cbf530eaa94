//! A masked product, as its methods take it.
#![forbid(unsafe_code)]

use super::{Builtin, Matrix, annihilated};
use crate::sparse::Pattern;

/// The patterns of a masked product.
#[derive(Clone, Copy)]
pub struct Patterns<'a> {
    pub a: &'a Pattern<'a>,
    pub b: &'a Pattern<'a>,
    pub mask: &'a Pattern<'a>,
}

impl Patterns<'_> {
    /// The entries of all three.
    pub fn entries(&self) -> usize {
        self.a.nnz() + self.b.nnz() + self.mask.nnz()
    }

    /// The rows and the entries of all three.
    pub fn items(&self) -> u64 {
        (self.a.rows() + self.b.rows() + self.mask.rows() + self.entries()) as u64
    }
}

/// Only [`Product::new`] makes one, so loops may trust that its shapes and lengths agree.
pub struct Product<'a, S: Builtin> {
    pub ring: &'a S,
    pub a: Matrix<'a, S::Value>,
    pub b: Matrix<'a, S::Value>,
    pub mask: &'a Pattern<'a>,
    _checked: (),
}

impl<'a, S: Builtin> Product<'a, S> {
    pub fn new(
        ring: &'a S,
        a: Matrix<'a, S::Value>,
        b: Matrix<'a, S::Value>,
        mask: &'a Pattern<'a>,
    ) -> Self {
        assert_eq!(a.pattern.cols(), b.pattern.rows());
        assert_eq!(mask.shape(), (a.pattern.rows(), b.pattern.cols()));
        assert_eq!(a.values.len(), a.pattern.nnz());
        assert_eq!(b.values.len(), b.pattern.nnz());
        Self { ring, a, b, mask, _checked: () }
    }

    pub fn patterns(&self) -> Patterns<'a> {
        Patterns { a: self.a.pattern, b: self.b.pattern, mask: self.mask }
    }

    /// Whether zeros may stand for the entries that A and B lack. It looks at every value.
    pub fn allows_padding(&self) -> bool {
        self.ring.vectorises()
            && annihilated(self.ring, self.a.values)
            && annihilated(self.ring, self.b.values)
    }
}
