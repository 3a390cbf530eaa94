//! Cuts products into slices by when their operands arrive, so that early sums need not wait.

use std::sync::Arc;

use super::Pace;
use crate::Result;
use crate::model::BlockTask;
use crate::runtime::fallible;
use crate::sparse::{Pattern, Role};

/// Some results of a block, as a block of their own.
pub struct Slice {
    pub block: BlockTask,
    /// The position of each of its results in the whole block.
    pub results: Vec<u32>,
}

/// The slice of each result, given the round in which it is ready, and the number of slices.
/// Slices are in order of time, and about equally large.
pub fn by_time(ready: &[u32], operands: usize, pace: Pace) -> Result<(Vec<u8>, u8)> {
    let first = ready.iter().min().copied().unwrap_or(0);
    let last = ready.iter().max().copied().unwrap_or(0);
    let count = pace.slices(last - first, operands, ready.len());
    if count == 1 {
        return Ok((fallible::zeroed(ready.len())?, 1));
    }
    let mut sorted = fallible::to_vec(ready)?;
    sorted.sort_unstable();
    let mut ends: Vec<u32> = (1..=count).map(|n| sorted[n * ready.len() / count - 1]).collect();
    ends.dedup();
    let slices = ready.iter().map(|round| ends.partition_point(|end| end < round) as u8);
    Ok((fallible::collect(slices)?, ends.len() as u8))
}

/// The slices of `block`, given the round in which each of its operands arrives.
pub fn cut(block: BlockTask, arrival: impl Fn(u32) -> u32, pace: Pace) -> Result<Vec<Slice>> {
    let mut ready = fallible::zeroed(block.results())?;
    block.ready_rounds(|at| arrival(block.operands[at]), |result, round| ready[result] = round);
    let (slice_of, count) = by_time(&ready, block.operands.len(), pace)?;
    if count == 1 {
        let results = fallible::collect(0..block.results() as u32)?;
        return Ok(vec![Slice { block, results }]);
    }
    let mut slices = Vec::new();
    for slice in 0..count {
        let wanted = fallible::collect(slice_of.iter().map(|&own| own == slice))?;
        slices.push(restrict(&block, &wanted)?);
    }
    Ok(slices)
}

/// The `wanted` results of `block`, with only those operands that can lie in their triangles.
fn restrict(block: &BlockTask, wanted: &[bool]) -> Result<Slice> {
    let [a, b, mask] = &block.patterns;
    let mask = mask.select(wanted);
    let mut is_wanted_column = fallible::filled(false, b.cols())?;
    for &k in mask.indices() {
        is_wanted_column[k as usize] = true;
    }
    let leads_to_column = |j| b.row(j).iter().any(|&k| is_wanted_column[k as usize]);
    let is_useful_middle = fallible::collect((0..b.rows()).map(leads_to_column))?;

    let mut keep = fallible::filled(false, block.operands.len())?;
    let (keep_a, keep_b) = keep.split_at_mut(a.nnz());
    let mut is_reached_middle = fallible::filled(false, b.rows())?;
    for i in (0..a.rows()).filter(|&i| !mask.span(i).is_empty()) {
        for (entry, &j) in a.span(i).zip(a.row(i)) {
            keep_a[entry] = is_useful_middle[j as usize];
            is_reached_middle[j as usize] = true;
        }
    }
    for j in (0..b.rows()).filter(|&j| is_reached_middle[j]) {
        for (entry, &k) in b.span(j).zip(b.row(j)) {
            keep_b[entry] = is_wanted_column[k as usize];
        }
    }
    let patterns: [Pattern; 3] = [a.select(keep_a), b.select(keep_b), mask];
    let kept = block.operands.iter().zip(&keep).filter(|(_, keep)| **keep);
    let operands = fallible::collect(kept.map(|(&cell, _)| cell))?;
    Ok(Slice {
        block: BlockTask { computer: block.computer, patterns: patterns.map(Arc::new), operands },
        results: fallible::collect((0..wanted.len() as u32).filter(|&at| wanted[at as usize]))?,
    })
}

/// A bound on the triangles of `block` that takes no walk over them.
pub fn most_products(block: &BlockTask) -> u64 {
    let mask = &block.patterns[Role::X];
    let column_lengths = block.patterns[Role::B].column_counts();
    let mut products = 0;
    for i in 0..mask.rows() {
        let row_length = block.patterns[Role::A].span(i).len() as u32;
        for &k in mask.row(i) {
            products += u64::from(row_length.min(column_lengths[k as usize]));
        }
    }
    products
}
