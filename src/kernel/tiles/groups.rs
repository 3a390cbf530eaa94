//! The reordering: puts rows with similar patterns into groups, so that clusters become tiles.
#![forbid(unsafe_code)]

use std::cmp::Reverse;

use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE, Numbering, Pattern};

/// Groups whose slivers are this full leave nothing to gain, as with bands and blocks in order.
const FULL_ENOUGH: f64 = 0.75;
/// The most rows that one entry of a seed votes for. This bounds the work at hubs.
const WINDOW: usize = 96;
/// One in this many entries of a seed votes, and at least [`LEAST_VOTERS`] of them.
const ENTRIES_PER_VOTER: usize = 4;
const LEAST_VOTERS: usize = 24;

/// The rows `chosen` of `pattern` in groups of `size`, with [`NONE`] in the places left empty.
pub fn group(
    pattern: &Pattern,
    chosen: Vec<u32>,
    size: usize,
    control: &Control,
) -> Result<Vec<u32>> {
    let entries: usize = chosen.iter().map(|&row| pattern.span(row as usize).len()).sum();
    let mut given = fallible::to_vec(&chosen)?;
    fallible::resize(&mut given, chosen.len().next_multiple_of(size), NONE)?;
    let as_given = slivers(pattern, &given, size, control)?;
    if entries as f64 >= FULL_ENOUGH * (size * as_given) as f64 {
        return Ok(given);
    }
    let found = by_similarity(pattern, chosen, size, control)?;
    Ok(if slivers(pattern, &found, size, control)? < as_given { found } else { given })
}

/// The number of columns that each group touches, summed.
fn slivers(pattern: &Pattern, members: &[u32], size: usize, control: &Control) -> Result<usize> {
    let mut columns = Numbering::try_new(pattern.cols())?;
    let mut total = 0;
    for group in members.chunks(size) {
        control.check()?;
        columns.clear();
        for (_, row) in super::lanes(group) {
            columns.try_add(pattern.row(row))?;
        }
        total += columns.keys().len();
    }
    Ok(total)
}

/// Greedy: the longest free row is a *seed*, and takes the free rows that are most like it.
fn by_similarity(
    pattern: &Pattern,
    mut rows: Vec<u32>,
    size: usize,
    control: &Control,
) -> Result<Vec<u32>> {
    rows.sort_unstable_by_key(|&row| (Reverse(pattern.span(row as usize).len()), row));
    let mut election = Election::new(pattern, &rows, control)?;
    let mut members = fallible::with_capacity(rows.len())?;
    for seed in 0..rows.len() {
        if std::mem::replace(&mut election.taken[seed], true) {
            continue;
        }
        control.check()?;
        let first = members.len();
        fallible::resize(&mut members, first + size, NONE)?;
        let group = &mut members[first..];
        group[0] = rows[seed];
        for (member, partner) in group[1..].iter_mut().zip(election.elect(seed, size - 1)?) {
            *member = rows[partner.rank as usize];
        }
        group.sort_unstable();
    }
    // The given order usually has neighbours close together, which the cache likes.
    let mut groups = fallible::collect(members.chunks(size))?;
    groups.sort_unstable_by_key(|group| group[0]);
    let mut sorted = fallible::with_capacity(members.len())?;
    for group in groups {
        sorted.extend_from_slice(group);
    }
    Ok(sorted)
}

#[derive(Clone, Copy)]
struct Partner {
    /// The share of its columns and the seed's that both have, by the votes.
    likeness: f32,
    rank: u32,
}

/// Each column of a seed votes for the free rows that use it too. A row goes by its rank in `rows`.
struct Election<'a> {
    pattern: &'a Pattern<'a>,
    rows: &'a [u32],
    /// For each column, the rows that use it, and where the first that may be free is.
    users: Lists<u32>,
    first_free: Vec<u32>,
    taken: Vec<bool>,
    votes: Vec<u32>,
    candidates: Vec<u32>,
    best: Vec<Partner>,
}

impl<'a> Election<'a> {
    fn new(pattern: &'a Pattern<'a>, rows: &'a [u32], control: &Control) -> Result<Self> {
        let uses = rows
            .iter()
            .zip(0..)
            .flat_map(|(&row, rank)| pattern.row(row as usize).iter().map(move |&col| (col, rank)));
        let users = Lists::group(pattern.cols(), uses, control)?;
        Ok(Self {
            pattern,
            rows,
            first_free: fallible::to_vec(users.starts())?,
            users,
            taken: fallible::zeroed(rows.len())?,
            votes: fallible::zeroed(rows.len())?,
            candidates: Vec::new(),
            best: Vec::new(),
        })
    }

    /// Takes up to `seats` free rows for `seed`.
    fn elect(&mut self, seed: usize, seats: usize) -> Result<&[Partner]> {
        let columns = self.pattern.row(self.rows[seed] as usize);
        let voters = (columns.len() / ENTRIES_PER_VOTER).max(LEAST_VOTERS).min(columns.len());
        if self.candidates.len() < voters * WINDOW {
            fallible::resize(&mut self.candidates, voters * WINDOW, 0)?;
        }
        let Self { users, first_free, taken, votes, candidates, best, .. } = self;
        let mut count = 0;
        for voter in 0..voters {
            let col = columns[voter * columns.len() / voters] as usize;
            let free = &users.items[first_free[col] as usize..users.span(col).end];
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
            let share = std::mem::take(&mut votes[rank as usize]) as f32 / voters as f32;
            let len = self.pattern.span(self.rows[rank as usize] as usize).len() as f32;
            let common = len.min(share * columns.len() as f32);
            let likeness = common / (columns.len() as f32 + len - common);
            if best.get(seats - 1).is_none_or(|last| likeness > last.likeness) {
                let place = best.partition_point(|other| other.likeness >= likeness);
                best.insert(place, Partner { likeness, rank });
                best.truncate(seats);
            }
        }
        for partner in &*best {
            taken[partner.rank as usize] = true;
        }
        Ok(best)
    }
}
