//! Products with far more columns than entries, whose work space must not grow with the columns.
#![forbid(unsafe_code)]

use crate::Result;
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, check_shapes, product_pattern};

/// B and the mask without the columns that neither uses, if those are nearly all of them.
/// Entries keep their positions.
pub fn squeeze(b: &Pattern, mask: &Pattern) -> Result<Option<[Pattern<'static>; 2]>> {
    let Some(used) = used_columns(&[b, mask]) else { return Ok(None) };
    Ok(Some([onto(b, &used)?, onto(mask, &used)?]))
}

/// The mask that `None` stands for: every entry that has a product.
pub fn full_mask(
    a: &Pattern,
    b: &Pattern,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    /// An index and a value in X, and the index that a kernel keeps.
    const ENTRY_BYTES: f64 = 16.0;
    check_shapes(a, b, None)?;
    let product = |b| product_pattern(a, b, ENTRY_BYTES, budget, control);
    let Some(used) = used_columns(&[b]) else { return product(b) };
    let (indptr, mut indices) = product(&onto(b, &used)?)?.into_arrays();
    indices.iter_mut().for_each(|col| *col = used[*col as usize]);
    Pattern::owned((a.rows(), b.cols()), indptr, indices)
}

/// The mask that `complement=True` stands for: the entries that have a product and are not in `mask`.
pub fn complement_mask(
    a: &Pattern,
    b: &Pattern,
    mask: &Pattern,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    check_shapes(a, b, Some(mask))?;
    let full = full_mask(a, b, budget, control)?;
    let outside: Vec<bool> =
        mask.locate(&full).iter().map(|&at| at == crate::sparse::NONE).collect();
    Ok(full.select(&outside))
}

fn used_columns(patterns: &[&Pattern]) -> Option<Vec<u32>> {
    let entries: usize = patterns.iter().map(|pattern| pattern.nnz()).sum();
    (patterns[0].cols() / 8 > entries + 4096).then(|| {
        let mut used: Vec<u32> = patterns.iter().flat_map(|p| p.indices()).copied().collect();
        used.sort_unstable();
        used.dedup();
        used
    })
}

fn onto(pattern: &Pattern, used: &[u32]) -> Result<Pattern<'static>> {
    let rank = |col: &u32| used.partition_point(|other| other < col) as u32;
    let indices = pattern.indices().iter().map(rank).collect();
    Pattern::owned((pattern.rows(), used.len()), pattern.indptr().to_vec(), indices)
}
