//! Columns of a few rows, handled in memory that does not grow with the width of the matrix.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::runtime::Control;
use crate::sparse::{Lists, Pattern};

/// Numbers the indices that occur from 0, in their order.
pub struct Compact {
    pub indices: Vec<u32>,
    numbers: FxHashMap<u32, u32>,
}

impl Compact {
    pub fn new(occurring: impl Iterator<Item = u32>, control: &Control) -> Result<Self> {
        let mut numbers = FxHashMap::default();
        for (seen, index) in occurring.enumerate() {
            control.tick(seen)?;
            numbers.insert(index, 0);
        }
        let mut indices: Vec<u32> = numbers.keys().copied().collect();
        indices.sort_unstable();
        for (&index, number) in indices.iter().zip(0..) {
            numbers.insert(index, number);
        }
        Ok(Self { indices, numbers })
    }

    /// The columns of `pattern`, and the pattern without the others. Entries keep their positions.
    pub fn columns(pattern: &Pattern, control: &Control) -> Result<(Self, Pattern<'static>)> {
        let columns = Self::new(pattern.indices().iter().copied(), control)?;
        let indices = columns.renumber([pattern.indices()], control)?;
        let shape = (pattern.rows(), columns.count());
        Ok((columns, Pattern::owned(shape, pattern.indptr().to_vec(), indices)?))
    }

    pub fn count(&self) -> usize {
        self.indices.len()
    }

    pub fn find(&self, index: u32) -> Option<u32> {
        self.numbers.get(&index).copied()
    }

    /// The number of an index that occurs.
    pub fn number(&self, index: u32) -> u32 {
        self.numbers[&index]
    }

    /// The numbers of the indices in `lists`, end to end.
    pub fn renumber<'a>(
        &self,
        lists: impl IntoIterator<Item = &'a [u32]> + Clone,
        control: &Control,
    ) -> Result<Vec<u32>> {
        let mut numbers = Vec::with_capacity(lists.clone().into_iter().map(<[u32]>::len).sum());
        for indices in lists.into_iter().flat_map(|list| list.chunks(1 << 16)) {
            control.check()?;
            numbers.extend(indices.iter().map(|&index| self.number(index)));
        }
        Ok(numbers)
    }
}

fn totals(pairs: impl Iterator<Item = [u32; 2]>, control: &Control) -> Result<FxHashMap<u32, u64>> {
    let mut totals = FxHashMap::default();
    for (seen, [col, count]) in pairs.enumerate() {
        control.tick(seen)?;
        *totals.entry(col).or_default() += u64::from(count);
    }
    Ok(totals)
}

/// Each column of `pattern` with its number of entries, for the rank that adds up that column.
pub fn tally_columns(
    pattern: &Pattern,
    ranks: usize,
    control: &Control,
) -> Result<Lists<[u32; 2]>> {
    let totals = totals(pattern.indices().iter().map(|&col| [col, 1]), control)?;
    let dealt = totals.iter().map(|(&col, &count)| (col % ranks as u32, [col, count as u32]));
    Lists::group(ranks, dealt, control)
}

/// The most entries in one column, given what [`tally_columns`] made for this rank everywhere.
pub fn fullest_column(tallies: &[[u32; 2]], control: &Control) -> Result<u64> {
    Ok(totals(tallies.iter().copied(), control)?.into_values().max().unwrap_or(0))
}
