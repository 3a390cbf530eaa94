//! The paper's d, of patterns whose rows lie on many ranks.

use super::collective::joined;
use super::nodes::Nodes;
use super::{Context, Patterns};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::Pattern;

/// The most entries in any row or column of the three matrices.
pub fn degree(context: &Context, patterns: &Patterns) -> Result<u64> {
    let mut most = 0;
    for pattern in patterns {
        let longest_row = (0..pattern.rows()).map(|row| pattern.span(row).len() as u64).max();
        most = fullest_column(context, pattern)?.max(longest_row.unwrap_or(0)).max(most);
    }
    context.ranks.largest(most)
}

/// The most entries in one of the columns that this rank adds up for all.
fn fullest_column(context: &Context, pattern: &Pattern) -> Result<u64> {
    let size = context.ranks.size();
    let (columns, narrowed) = Nodes::narrow(pattern)?;
    let mut tallies = vec![Vec::new(); size];
    for (&column, count) in columns.all().iter().zip(narrowed.try_column_counts()?) {
        fallible::extend(&mut tallies[column as usize % size], [column, count])?;
    }
    let mut tallies = context.ranks.exchange(joined(tallies)?)?.items;
    let (tallies, _) = tallies.as_chunks_mut::<2>();
    tallies.sort_unstable();
    let of_one_column = tallies.chunk_by(|[one, _], [other, _]| one == other);
    let totals = of_one_column.map(|own| own.iter().map(|&[_, count]| u64::from(count)).sum());
    Ok(totals.fold(0, u64::max))
}
