//! Products with far more columns than entries, whose work space must not grow with the columns.
//!
//! A [`Numbering`](crate::sparse::Numbering) has a place for every column, so here they are sorted.
#![forbid(unsafe_code)]

use crate::Result;
use crate::runtime::fallible;
use crate::sparse::Pattern;

/// With this many columns per entry, sorting the entries is cheaper than a table of the columns.
const COLUMNS_PER_ENTRY: usize = 8;
/// A table of this many columns is always cheap.
const FEW_COLUMNS: usize = 1 << 15;

/// B and the mask without the columns that neither uses. Entries keep their positions.
pub struct Narrow {
    pub b: Pattern<'static>,
    pub mask: Option<Pattern<'static>>,
    /// The columns that are left, and how many there were.
    used: Vec<u32>,
    cols: usize,
}

/// Whether nearly all columns are unused.
pub fn is_wide(b: &Pattern, mask: Option<&Pattern>) -> bool {
    b.cols() > COLUMNS_PER_ENTRY * (b.nnz() + mask.map_or(0, Pattern::nnz)) + FEW_COLUMNS
}

/// `None` unless the product [`is_wide`].
pub fn squeeze(b: &Pattern, mask: Option<&Pattern>) -> Result<Option<Narrow>> {
    if !is_wide(b, mask) {
        return Ok(None);
    }
    let in_mask = mask.map_or(&[][..], Pattern::indices);
    let mut used = fallible::collect(b.indices().iter().chain(in_mask).copied())?;
    used.sort_unstable();
    used.dedup();
    let narrow = |pattern: &Pattern| -> Result<Pattern<'static>> {
        let rank = |col: &u32| used.partition_point(|other| other < col) as u32;
        let indices = fallible::collect(pattern.indices().iter().map(rank))?;
        Ok(Pattern::trusted(used.len(), fallible::to_vec(pattern.indptr())?, indices))
    };
    Ok(Some(Narrow { b: narrow(b)?, mask: mask.map(narrow).transpose()?, cols: b.cols(), used }))
}

impl Narrow {
    /// The pattern of a product with the narrow B, in the columns of the given one.
    pub fn widen(&self, pattern: Pattern) -> Pattern<'static> {
        let (indptr, mut indices) = pattern.into_arrays();
        for col in &mut indices {
            *col = self.used[*col as usize];
        }
        Pattern::trusted(self.cols, indptr, indices)
    }

    /// B and the mask: those of `narrow` if there is one, and else the given ones.
    pub fn or_given<'a>(
        narrow: &'a Option<Self>,
        b: &'a Pattern<'a>,
        mask: &'a Pattern<'a>,
    ) -> (&'a Pattern<'a>, &'a Pattern<'a>) {
        match narrow {
            Some(Self { b, mask: Some(mask), .. }) => (b, mask),
            _ => (b, mask),
        }
    }
}
