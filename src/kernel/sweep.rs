//! Finds the triangles of each mask entry by matching a row of A against a column of B.
//!
//! One of the two is *held* in a table and the other is *walked*. Holding the longer one keeps
//! hubs cheap, and a sweep orders the entries so that each is put into the table only once.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::Result;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, Pattern};

/// What an entry costs beside its walk: two loops of unpredictable length.
pub const PER_ENTRY: Cycles = 32;
/// What one step of a walk costs, with its share of the products.
pub const PER_STEP: Cycles = 2;
/// A task is larger than most, since its lists are allocated on their own.
const LEAST_TASK: Cycles = 3 * GRAIN;
/// A task may start by holding the same hub as the one before, so it costs at least this many
/// cycles for each entry of that hub.
const LEAST_PER_HELD: Cycles = 4;
/// A row is held unless the column is longer by half and by this many entries. Rows are favoured
/// because their entries are adjacent in X.
const ROW_BONUS: usize = 8;

/// The memory for making a sweep: each entry, its row, and its copies while it is sorted.
pub const BYTES_PER_ENTRY: usize = 22;

/// A mask entry, and its position in X.
#[derive(Clone, Copy, Default, bytemuck::Zeroable)]
pub struct MaskEntry {
    pub row: u32,
    pub col: u32,
    pub output: u32,
}

/// A triangle, as offsets into the row of A and the column of B.
pub type Pair = [u32; 2];
/// The halves of a [`Pair`].
const IN_ROW: usize = 0;
const IN_COLUMN: usize = 1;

pub struct SweepTask {
    entries: Range<usize>,
    /// The total length of the walks, which bounds the number of triangles.
    pub steps: u64,
}

impl SweepTask {
    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    pub fn cost(&self) -> Cycles {
        self.steps * PER_STEP + self.entries() as u64 * PER_ENTRY
    }
}

/// Mask entries in the order for a [`Matcher`], cut into tasks.
#[derive(Default)]
pub struct Sweep {
    entries: Vec<MaskEntry>,
    pub tasks: Vec<SweepTask>,
}

#[inline]
pub fn holds_row(row_len: usize, col_len: usize) -> bool {
    col_len <= row_len + row_len / 2 + ROW_BONUS
}

/// The length of the walk for a row and a column of these lengths.
#[inline]
pub fn steps(row_len: usize, col_len: usize) -> usize {
    select_unpredictable(holds_row(row_len, col_len), col_len, row_len)
}

impl Sweep {
    /// The entries of `mask`, but for those that are `done`. `col_lens` is of the columns of B.
    ///
    /// X is swept in `sections`, one after the other. More of them keep threads from writing to
    /// the same cache lines, but a column may be held once in each.
    pub fn new(
        a: &Pattern,
        col_lens: &[u32],
        mask: &Pattern,
        done: Option<&[bool]>,
        sections: usize,
        control: &Control,
    ) -> Result<Self> {
        let row_lens = super::matrix::row_lengths(a)?;
        let rows = mask.try_entry_rows()?;
        let mut entries: Vec<MaskEntry> = fallible::zeroed(mask.nnz())?;
        let mut front = 0;
        for n in 0..sections {
            let section = team::part(mask.nnz(), n, sections);
            // Entries that hold their row fill the space from the front, the others from the back.
            let mut back = section.end;
            for output in section.clone() {
                control.tick(output)?;
                let row = rows[output];
                let col = mask.indices()[output];
                let row_len = row_lens[row as usize] as usize;
                let col_len = col_lens[col as usize] as usize;
                let wanted = (row_len > 0) & (col_len > 0) & done.is_none_or(|done| !done[output]);
                let by_row = holds_row(row_len, col_len);
                entries[select_unpredictable(by_row, front, back - 1)] =
                    MaskEntry { row, col, output: output as u32 };
                front += usize::from(wanted & by_row);
                back -= usize::from(wanted & !by_row);
            }
            let by_column = sorted_by_column(&entries[back..section.end], mask.cols(), control)?;
            entries[front..][..by_column.len()].copy_from_slice(&by_column);
            front += by_column.len();
        }
        entries.truncate(front);
        control.check()?;

        let mut tasks = Vec::new();
        let mut open = SweepTask { entries: 0..0, steps: 0 };
        for entry in &entries {
            let row_len = row_lens[entry.row as usize] as usize;
            let col_len = col_lens[entry.col as usize] as usize;
            open.entries.end += 1;
            open.steps += steps(row_len, col_len) as u64;
            let cost = open.cost();
            if cost >= LEAST_TASK && cost >= LEAST_PER_HELD * (row_len + col_len) as u64 {
                let next = SweepTask { entries: open.entries.end..open.entries.end, steps: 0 };
                fallible::push(&mut tasks, std::mem::replace(&mut open, next))?;
            }
        }
        if open.entries() > 0 {
            fallible::push(&mut tasks, open)?;
        }
        Ok(Self { entries, tasks })
    }

    pub fn entries(&self, task: usize) -> &[MaskEntry] {
        &self.entries[self.tasks[task].entries.clone()]
    }

    pub fn cost(&self) -> Cycles {
        self.tasks.iter().map(SweepTask::cost).sum()
    }

    /// A sweep of all but the first `count` tasks.
    pub fn skip(&self, count: usize) -> Result<Self> {
        let Some(next) = self.tasks.get(count) else { return Ok(Self::default()) };
        let skipped = next.entries.start;
        let tasks = fallible::collect(self.tasks[count..].iter().map(|task| SweepTask {
            entries: task.entries.start - skipped..task.entries.end - skipped,
            steps: task.steps,
        }))?;
        Ok(Self { entries: fallible::to_vec(&self.entries[skipped..])?, tasks })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + size_of_val(&self.tasks[..])
    }
}

/// Sorts `reversed`, whose rows decrease: by counting, unless there are few.
fn sorted_by_column(
    reversed: &[MaskEntry],
    cols: usize,
    control: &Control,
) -> Result<Vec<MaskEntry>> {
    /// Comparing costs about as much for an entry as counting does for this many columns.
    const COLUMNS_PER_ENTRY: usize = 16;
    if reversed.len() <= cols / COLUMNS_PER_ENTRY {
        let mut sorted = fallible::to_vec(reversed)?;
        sorted.sort_unstable_by_key(|entry| (entry.col, entry.row));
        return Ok(sorted);
    }
    Ok(Lists::group(cols, reversed.iter().rev().map(|&entry| (entry.col, entry)), control)?.items)
}

/// The triangles of one mask entry.
pub struct Matches<'a> {
    /// Where its row starts in A, and its column in B transposed.
    pub row_start: usize,
    pub col_start: usize,
    /// By increasing middle index. Each lies inside the row and the column.
    pub pairs: &'a [Pair],
}

/// One thread's table.
pub struct Matcher<'a> {
    a: &'a Pattern<'a>,
    columns: &'a Pattern<'a>,
    /// For each middle index, the ticket of the last entry held there. Every entry of A and B has
    /// a ticket of its own, so old ones fall outside the held range and need no clearing.
    tickets: Vec<u32>,
    /// The first ticket of the row or column that is held.
    held: u32,
    pairs: Vec<u64>,
}

impl<'a> Matcher<'a> {
    pub fn new(a: &'a Pattern<'a>, columns: &'a Pattern<'a>) -> Result<Self> {
        assert_eq!(a.cols(), columns.cols());
        let tickets = fallible::zeroed(a.cols())?;
        // No walk is longer than a row, so the pairs never outgrow this.
        let pairs = fallible::with_capacity(a.cols())?;
        Ok(Self { a, columns, tickets, held: 0, pairs })
    }

    pub fn triangles(&mut self, entry: MaskEntry) -> Matches<'_> {
        let row_start = self.a.span(entry.row as usize).start;
        let col_start = self.columns.span(entry.col as usize).start;
        let row = self.a.row(entry.row as usize);
        let col = self.columns.row(entry.col as usize);
        let count = if holds_row(row.len(), col.len()) {
            self.walk::<IN_ROW>(1 + row_start, row, col)
        } else {
            self.walk::<IN_COLUMN>(1 + self.a.nnz() + col_start, col, row)
        };
        Matches { row_start, col_start, pairs: bytemuck::cast_slice(&self.pairs[..count]) }
    }

    /// `HELD` is the half of a pair that the held offset goes into.
    #[inline(always)]
    fn walk<const HELD: usize>(&mut self, first: usize, held: &[u32], walked: &[u32]) -> usize {
        let first = first as u32;
        // An empty line shares its first ticket with the next one.
        if self.held != first && !held.is_empty() {
            self.held = first;
            for (&j, ticket) in held.iter().zip(first..) {
                self.tickets[j as usize] = ticket;
            }
        }
        if self.pairs.len() < walked.len() {
            self.pairs.resize(walked.len(), 0);
        }
        let tickets = &self.tickets[..];
        let pairs = &mut self.pairs[..];
        let mut count = 0;
        let mut position = 0;
        for &j in walked {
            // SAFETY: `j` is a column of a validated pattern with `tickets.len()` columns, and
            // `count` is at most the number of earlier steps, which is below `pairs.len()`.
            unsafe {
                let offset = tickets.get_unchecked(j as usize).wrapping_sub(first);
                *pairs.get_unchecked_mut(count) = half_pair(HELD, offset) + position;
                count += usize::from(offset < held.len() as u32);
            }
            position += half_pair(1 - HELD, 1);
        }
        count
    }
}

/// A pair as one number, with `offset` in one half and 0 in the other.
#[inline(always)]
fn half_pair(half: usize, offset: u32) -> u64 {
    let mut pair: Pair = [0; 2];
    pair[half] = offset;
    bytemuck::cast(pair)
}
