//! The mask that `None` or a complement stands for, gathered wave by wave.

use super::nodes::Nodes;
use super::waves::Waves;
use super::{Context, ENTRY_BYTES};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{NONE, Pattern, product_pattern};

/// Every entry in this rank's rows of the product, except the `unwanted` ones.
pub fn mask(
    context: &Context,
    waves: &Waves,
    a: &Pattern,
    b: &Pattern,
    unwanted: Option<&Pattern>,
) -> Result<Pattern<'static>> {
    let height = a.rows();
    let given = a.nnz() + b.nnz() + unwanted.map_or(0, Pattern::nnz);
    let Context { budget, control, .. } = *context;
    let mut mask = Pattern::owned((height, b.cols()), fallible::zeroed(height + 1)?, Vec::new())?;
    for wave in waves.all() {
        let offer = waves.offer(context, wave)?;
        let columns = Nodes::new(b.cols(), &offer.columns.items)?;
        let (right, _) = offer.on_columns(&columns)?;
        let (left, _) =
            waves.columns_of_a.pattern.take_rows(&offer.rows).transpose_watched(control)?;
        let found = product_pattern(&left, &right, ENTRY_BYTES, budget, control)?;
        mask = union(&mask, &found, columns.all())?;
        context.admit(given + mask.nnz(), 0)?;
        control.check()?;
    }
    let Some(unwanted) = unwanted else { return Ok(mask) };
    let positions = unwanted.locate(&mask);
    Ok(mask.select(&fallible::collect(positions.iter().map(|&position| position == NONE))?))
}

/// The entries of `known` and of `found`, whose columns are numbers in `columns`.
fn union(known: &Pattern, found: &Pattern, columns: &[u32]) -> Result<Pattern<'static>> {
    let mut indptr = fallible::with_capacity(known.rows() + 1)?;
    let mut indices = fallible::with_capacity(known.nnz() + found.nnz())?;
    indptr.push(0);
    for row in 0..known.rows() {
        let mut old = known.row(row).iter().copied().peekable();
        for new in found.row(row).iter().map(|&k| columns[k as usize]) {
            while let Some(earlier) = old.next_if(|&col| col < new) {
                indices.push(earlier);
            }
            old.next_if_eq(&new);
            indices.push(new);
        }
        indices.extend(old);
        indptr.push(indices.len() as u32);
    }
    indices.shrink_to_fit();
    Pattern::owned(known.shape(), indptr, indices)
}
