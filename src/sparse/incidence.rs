//! The three patterns of a product, indexed so that an entry's number leads to its nodes.

use std::sync::{Arc, OnceLock};

use super::{Pattern, Role, Triangle, Walk};
use crate::Result;
use crate::runtime::Control;

pub struct Incidence<'a> {
    /// Of A, B and the mask.
    pub patterns: [&'a Pattern<'a>; 3],
    /// The row of each entry. Matrices with equal rows share one array.
    rows: [Arc<Vec<u32>>; 3],
    columns_of_a: OnceLock<Columns>,
}

/// A matrix by columns.
pub struct Columns {
    pub pattern: Pattern<'static>,
    /// The position of each entry in the matrix itself.
    pub entries: Vec<u32>,
}

impl<'a> Incidence<'a> {
    pub fn new(patterns: [&'a Pattern<'a>; 3]) -> Result<Self> {
        let [a, b, mask] = patterns;
        let of_a = Arc::new(a.try_entry_rows()?);
        let rows_of = |other: &Pattern| {
            if other.indptr() == a.indptr() {
                Ok(of_a.clone())
            } else {
                other.try_entry_rows().map(Arc::new)
            }
        };
        let rows = [of_a.clone(), rows_of(b)?, rows_of(mask)?];
        Ok(Self { patterns, rows, columns_of_a: OnceLock::new() })
    }

    /// The number of nodes on each axis.
    pub fn sides(&self) -> [usize; 3] {
        let [a, b, _] = self.patterns;
        [a.rows(), b.rows(), b.cols()]
    }

    /// The number of entries in each matrix.
    pub fn sizes(&self) -> [usize; 3] {
        self.patterns.map(Pattern::nnz)
    }

    /// The row of each entry.
    #[inline]
    pub fn rows(&self, role: Role) -> &[u32] {
        &self.rows[role]
    }

    /// The column of each entry.
    #[inline]
    pub fn columns(&self, role: Role) -> &[u32] {
        self.patterns[role].indices()
    }

    /// The row and the column of one entry.
    #[inline]
    pub fn position(&self, role: Role, entry: u32) -> [u32; 2] {
        [self.rows(role)[entry as usize], self.columns(role)[entry as usize]]
    }

    /// The triangle's nodes i, j and k.
    #[inline]
    pub fn nodes(&self, triangle: Triangle) -> [u32; 3] {
        let [i, j] = self.position(Role::A, triangle.a);
        [i, j, self.columns(Role::B)[triangle.b as usize]]
    }

    pub fn walk(&self) -> Walk<'a> {
        Walk::new(self.patterns)
    }

    /// Walks the triangles of some entries of A, which must be in increasing order.
    /// `places` is as in [`Walk::rows`].
    #[inline]
    pub fn walk_entries(
        &self,
        entries: &[u32],
        places: &mut [u32],
        control: &Control,
        found: impl FnMut(u32, &[[u32; 2]]),
    ) -> Result<()> {
        self.walk().entries(entries, self.rows(Role::A), places, control, found)
    }

    /// A by columns, made on first use.
    pub fn columns_of_a(&self, control: &Control) -> Result<&Columns> {
        if let Some(columns) = self.columns_of_a.get() {
            return Ok(columns);
        }
        let (pattern, entries) = self.patterns[Role::A].transpose_watched(control)?;
        Ok(self.columns_of_a.get_or_init(|| Columns { pattern, entries }))
    }

    /// A walk whose rows are the middle nodes j. It is that of Aᵀ times the mask, masked by B, so its
    /// callbacks get a position in [`Self::columns_of_a`], and pairs of entries of the mask and of B.
    pub fn walk_by_middle(&self, control: &Control) -> Result<Walk<'_>> {
        let [_, b, mask] = self.patterns;
        Ok(Walk::new([&self.columns_of_a(control)?.pattern, mask, b]))
    }
}
