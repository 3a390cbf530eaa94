//! Patterns with their values.

use std::ops::Range;

use bytemuck::Pod;

use crate::Result;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::Pattern;

/// While all rows are shorter than this, their mean length is a good estimate of each.
pub const EVEN: usize = 32;

/// The positions of the entries in these rows.
#[inline]
pub fn entries(pattern: &Pattern, rows: &Range<usize>) -> Range<usize> {
    pattern.indptr()[rows.start] as usize..pattern.indptr()[rows.end] as usize
}

pub fn row_lengths(pattern: &Pattern) -> Result<Vec<u32>> {
    let indptr = pattern.indptr();
    fallible::collect(indptr.iter().zip(&indptr[1..]).map(|(start, end)| end - start))
}

pub fn longest_row(pattern: &Pattern) -> usize {
    let indptr = pattern.indptr();
    let lengths = indptr.iter().zip(&indptr[1..]).map(|(start, end)| end - start);
    super::Path::current().run_narrow(
        #[inline(always)]
        |_| lengths.fold(0, u32::max) as usize,
    )
}

/// Part `n` of the rows, cut into `parts` parts of about equally many rows and entries together.
pub fn part_of_rows(indptr: &[u32], n: usize, parts: usize) -> Range<usize> {
    let rows = indptr.len() - 1;
    let items_before = |row: usize| row as u64 + u64::from(indptr[row]);
    let first_row = |n: usize| {
        let goal = items_before(rows) * n as u64 / parts as u64;
        let mut open = 0..rows;
        while !open.is_empty() {
            let middle = open.start.midpoint(open.end);
            let is_early = items_before(middle) < goal;
            open.start = std::hint::select_unpredictable(is_early, middle + 1, open.start);
            open.end = std::hint::select_unpredictable(is_early, open.end, middle);
        }
        open.start
    };
    first_row(n)..first_row(n + 1)
}

/// A [`Matrix`] that owns its arrays.
pub struct Owned<T> {
    pub pattern: Pattern<'static>,
    pub values: Vec<T>,
}

impl<T> Owned<T> {
    pub fn view(&self) -> Matrix<'_, T> {
        Matrix { pattern: &self.pattern, values: &self.values }
    }
}

impl<T: Pod> Matrix<'_, T> {
    pub fn transposed(&self, control: &Control) -> Result<Owned<T>> {
        let bytes = self.bytes_to_transpose();
        let ways_out = "Pass the matrix in the other format, CSR or CSC.";
        Budget::default().admit(bytes as f64, "transposing an operand", ways_out)?;
        super::memory::keep_pages((self.pattern.cols() + self.pattern.nnz()) as u64);
        self.transposed_given(&self.pattern.try_column_counts()?, control)
    }

    /// The transposed matrix, the row of each entry, and the counts of the columns.
    pub(super) fn bytes_to_transpose(&self) -> usize {
        2 * size_of::<u32>() * (self.values.len() + self.pattern.cols()) + size_of_val(self.values)
    }

    /// As [`Self::transposed`], for a caller that has counted the columns and asked the budget.
    pub(super) fn transposed_given(&self, counts: &[u32], control: &Control) -> Result<Owned<T>> {
        let mut values = fallible::zeroed(self.values.len())?;
        let moved = |from, to| values[to] = self.values[from];
        let pattern = self.pattern.transpose_with(fallible::to_vec(counts)?, moved, control)?;
        Ok(Owned { pattern, values })
    }
}

/// A pattern with one value per entry.
#[derive(Clone, Copy)]
pub struct Matrix<'a, T> {
    pub pattern: &'a Pattern<'a>,
    pub values: &'a [T],
}

impl<'a, T> Matrix<'a, T> {
    #[inline(always)]
    pub(super) fn line(&self, row: usize) -> Line<'a, T> {
        let span = self.pattern.span(row);
        Line { indices: &self.pattern.indices()[span.clone()], values: &self.values[span] }
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (&'a u32, &'a T)> + use<'a, T> {
        self.line(row).entries()
    }
}

/// The entries of a row, or of a column.
#[derive(Clone, Copy)]
pub struct Line<'a, T> {
    pub indices: &'a [u32],
    pub values: &'a [T],
}

impl<'a, T> Line<'a, T> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    #[inline(always)]
    pub fn entries(&self) -> impl Iterator<Item = (&'a u32, &'a T)> + use<'a, T> {
        self.indices.iter().zip(self.values)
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

    /// # Safety
    /// The matrix must have this row.
    #[inline(always)]
    pub unsafe fn line(&self, row: u32) -> Line<'a, T> {
        let row = row as usize;
        debug_assert!(row + 1 < self.indptr.len());
        // SAFETY: the row exists, a `Pattern`'s spans lie inside its indices, and `new` asserts
        // that there are as many values.
        unsafe {
            let start = *self.indptr.get_unchecked(row) as usize;
            let end = *self.indptr.get_unchecked(row + 1) as usize;
            Line {
                indices: self.indices.get_unchecked(start..end),
                values: self.values.get_unchecked(start..end),
            }
        }
    }
}
