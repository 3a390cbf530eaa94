//! How ranks talk while they plan.

use crate::Result;
use crate::runtime::fallible;
use crate::sparse::Lists;

/// All ranks make the same calls in the same order, on the thread that began to plan. A call fails
/// on all ranks if one of them has failed since the last.
pub trait Collective {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// List `r` goes to rank `r`. List `r` of the result came from rank `r`.
    fn exchange(&self, outgoing: Lists<u32>) -> Result<Lists<u32>>;
    /// List `r` of the result is `own` of rank `r`.
    fn gather(&self, own: Vec<u32>) -> Result<Lists<u32>>;
    /// The sum over all ranks of each item.
    fn sum(&self, own: Vec<u64>) -> Result<Vec<u64>>;

    /// The `row` of each rank. All have the same length.
    fn table(&self, row: &[u64]) -> Result<Vec<Vec<u64>>> {
        let rows = self.gather(bytemuck::pod_collect_to_vec(row))?;
        Ok(rows.iter().map(bytemuck::pod_collect_to_vec).collect())
    }

    fn largest(&self, own: u64) -> Result<u64> {
        Ok(self.table(&[own])?.iter().map(|row| row[0]).fold(0, u64::max))
    }
}

/// One list for each rank, end to end.
pub fn joined(lists: Vec<Vec<u32>>) -> Result<Lists<u32>> {
    let mut all = Lists::default();
    all.items = fallible::with_capacity(lists.iter().map(Vec::len).sum())?;
    for list in lists {
        all.items.extend(list);
        all.close();
    }
    Ok(all)
}
