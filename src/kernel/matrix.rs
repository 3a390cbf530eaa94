//! Patterns with their values.

use crate::sparse::Pattern;

/// A pattern with one value per entry.
#[derive(Clone, Copy)]
pub struct Matrix<'a, T> {
    pub pattern: &'a Pattern<'a>,
    pub values: &'a [T],
}

impl<'a, T> Matrix<'a, T> {
    /// The columns and the values of a row.
    #[inline(always)]
    pub(super) fn line(&self, row: usize) -> (&'a [u32], &'a [T]) {
        let span = self.pattern.span(row);
        (&self.pattern.indices()[span.clone()], &self.values[span])
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (&'a u32, &'a T)> + use<'a, T> {
        let (columns, values) = self.line(row);
        columns.iter().zip(values)
    }
}

/// The arrays of a matrix, for loops that look up one short row after another.
#[derive(Clone, Copy)]
pub struct Lines<'a, T> {
    indptr: &'a [u32],
    indices: &'a [u32],
    values: &'a [T],
}

impl<'a, T> Lines<'a, T> {
    #[inline(always)]
    pub fn new(Matrix { pattern, values }: Matrix<'a, T>) -> Self {
        assert_eq!(values.len(), pattern.nnz());
        Self { indptr: pattern.indptr(), indices: pattern.indices(), values }
    }

    /// The columns and the values of a row.
    ///
    /// # Safety
    /// The matrix must have this row.
    #[inline(always)]
    pub unsafe fn line(&self, row: u32) -> (&'a [u32], &'a [T]) {
        let row = row as usize;
        debug_assert!(row + 1 < self.indptr.len());
        // SAFETY: the row exists, a `Pattern`'s spans lie inside its indices, and `new` asserts
        // that there are as many values.
        unsafe {
            let [start, end] = [row, row + 1].map(|at| *self.indptr.get_unchecked(at) as usize);
            (self.indices.get_unchecked(start..end), self.values.get_unchecked(start..end))
        }
    }
}
