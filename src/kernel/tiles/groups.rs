//! The reordering: puts rows with similar patterns into groups, so that clusters become tiles.
#![forbid(unsafe_code)]

use std::cmp::Reverse;

use crate::Result;
use crate::runtime::Control;
use crate::sparse::{NONE, Numbering, Pattern};

/// The most rows that one entry of a seed votes for. This bounds the work at hubs.
const WINDOW: usize = 96;

/// The rows `chosen` of `pattern` in groups of `size`, with [`NONE`] in the places left empty.
pub fn group(
    pattern: &Pattern,
    chosen: Vec<u32>,
    size: usize,
    control: &Control,
) -> Result<Vec<u32>> {
    let entries: usize = chosen.iter().map(|&row| pattern.span(row as usize).len()).sum();
    let mut given = chosen.clone();
    given.resize(chosen.len().next_multiple_of(size), NONE);
    let as_given = slivers(pattern, &given, size, control)?;
    // Bands and blocks in their natural order leave nothing to gain.
    if 4 * entries >= 3 * size * as_given {
        return Ok(given);
    }
    let found = by_similarity(pattern, chosen, size, control)?;
    Ok(if slivers(pattern, &found, size, control)? < as_given { found } else { given })
}

/// The number of columns that each group touches, summed.
fn slivers(pattern: &Pattern, members: &[u32], size: usize, control: &Control) -> Result<usize> {
    let (mut columns, mut total) = (Numbering::new(pattern.cols()), 0);
    for group in members.chunks(size) {
        control.check()?;
        columns.clear();
        super::lanes(group).for_each(|(_, row)| columns.add(pattern.row(row)));
        total += columns.keys().len();
    }
    Ok(total)
}

/// Greedy: the longest free row takes the free rows that are most like it.
fn by_similarity(
    pattern: &Pattern,
    mut rows: Vec<u32>,
    size: usize,
    control: &Control,
) -> Result<Vec<u32>> {
    rows.sort_by_key(|&row| Reverse(pattern.span(row as usize).len()));
    // From here on a row goes by its rank in that order.
    let ranked = pattern.take_rows(&rows);
    let users = ranked.transpose_with(ranked.column_counts(), |_, _| (), control)?;
    let mut first_free = users.indptr().to_vec();
    let (mut taken, mut votes) = (vec![false; rows.len()], vec![0u32; rows.len()]);
    let (mut candidates, mut best) = (Vec::new(), Vec::<(f32, u32)>::new());
    let mut members = Vec::with_capacity(rows.len());
    for seed in 0..rows.len() {
        if std::mem::replace(&mut taken[seed], true) {
            continue;
        }
        control.check()?;
        let columns = ranked.row(seed);
        let probes = (columns.len() / 4).max(24).min(columns.len());
        candidates.resize(candidates.len().max(probes * WINDOW), 0);
        let mut count = 0;
        for probe in 0..probes {
            let col = columns[probe * columns.len() / probes] as usize;
            let free = &users.indices()[first_free[col] as usize..users.span(col).end];
            let skipped = free.iter().take_while(|&&rank| taken[rank as usize]).count();
            first_free[col] += skipped as u32;
            for &rank in free[skipped..].iter().take(WINDOW) {
                candidates[count] = rank;
                count += usize::from((votes[rank as usize] == 0) & !taken[rank as usize]);
                votes[rank as usize] += 1;
            }
        }
        best.clear();
        for &rank in &candidates[..count] {
            let share = std::mem::take(&mut votes[rank as usize]) as f32 / probes as f32;
            let len = ranked.span(rank as usize).len() as f32;
            let common = len.min(share * columns.len() as f32);
            let jaccard = common / (columns.len() as f32 + len - common);
            if best.get(size - 2).is_none_or(|&(least, _)| jaccard > least) {
                best.insert(best.partition_point(|&(other, _)| other >= jaccard), (jaccard, rank));
                best.truncate(size - 1);
            }
        }
        members.push(rows[seed]);
        for &(_, rank) in &best {
            taken[rank as usize] = true;
            members.push(rows[rank as usize]);
        }
        members.resize(members.len().next_multiple_of(size), NONE);
    }
    // The given order usually has neighbours close together, which the cache likes.
    members.chunks_mut(size).for_each(<[u32]>::sort_unstable);
    let mut groups: Vec<&[u32]> = members.chunks(size).collect();
    groups.sort_unstable_by_key(|group| group[0]);
    Ok(groups.concat())
}
