//! Finds the triangles of each mask entry by matching a row of A against a column of B.
//!
//! One of the two is *held* in a table and the other is *walked*. Holding the longer one keeps
//! hubs cheap, and a sweep orders the entries so that each is put into the table only once.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::Result;
use crate::runtime::team::{Cycles, GRAIN, part};
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// What an entry costs beside its walk: two loops of unpredictable length.
pub const PER_ENTRY: Cycles = 32;
/// What one step of a walk costs, with its share of the products.
pub const PER_STEP: Cycles = 2;

/// A mask entry, and its position in X.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Entry {
    pub row: u32,
    pub col: u32,
    pub output: u32,
}

/// A triangle, as offsets into the row of A and the column of B.
pub type Pair = [u32; 2];

pub struct Stretch {
    entries: Range<usize>,
    /// The total length of the walks, which bounds the number of triangles.
    pub steps: u64,
}

impl Stretch {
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
    entries: Vec<Entry>,
    pub tasks: Vec<Stretch>,
}

/// Rows are favoured because their entries are adjacent in X.
#[inline]
pub fn holds_row(row_len: usize, col_len: usize) -> bool {
    col_len <= row_len + row_len / 2 + 8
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
        (a, col_lens, mask): (&Pattern, &[u32], &Pattern),
        done: Option<&[bool]>,
        sections: usize,
        control: &Control,
    ) -> Result<Self> {
        let row_lens = a.row_counts();
        let lens = |entry: &Entry| {
            (row_lens[entry.row as usize] as usize, col_lens[entry.col as usize] as usize)
        };
        let (rows, mut by_column) = (mask.entry_rows(), Vec::new());
        let (mut entries, mut front) = (bytemuck::zeroed_vec(mask.nnz()), 0);
        for section in (0..sections).map(|n| part(mask.nnz(), n, sections)) {
            // Entries that hold their row fill the space from the front, the others from the back.
            let mut back = section.end;
            for output in section.clone() {
                control.tick(output)?;
                let entry =
                    Entry { row: rows[output], col: mask.indices()[output], output: output as u32 };
                let (row_len, col_len) = lens(&entry);
                let wanted = (row_len > 0) & (col_len > 0) & done.is_none_or(|done| !done[output]);
                let by_row = holds_row(row_len, col_len);
                entries[select_unpredictable(by_row, front, back - 1)] = entry;
                front += usize::from(wanted & by_row);
                back -= usize::from(wanted & !by_row);
            }
            entries[back..section.end].clone_into(&mut by_column);
            sort_by_column(&by_column, &mut entries[front..][..by_column.len()], mask.cols());
            front += by_column.len();
        }
        entries.truncate(front);
        control.check()?;

        let (mut tasks, mut open) = (Vec::new(), Stretch { entries: 0..0, steps: 0 });
        for (row_len, col_len) in entries.iter().map(lens) {
            open.entries.end += 1;
            open.steps += steps(row_len, col_len) as u64;
            // The next task may have to fill its table with the same hub again.
            let cost = open.cost();
            if cost >= 3 * GRAIN && cost >= 4 * (row_len + col_len) as u64 {
                let end = open.entries.end;
                tasks.push(std::mem::replace(&mut open, Stretch { entries: end..end, steps: 0 }));
            }
        }
        tasks.extend((open.entries() > 0).then_some(open));
        Ok(Self { entries, tasks })
    }

    pub fn entries(&self, task: usize) -> &[Entry] {
        &self.entries[self.tasks[task].entries.clone()]
    }

    pub fn cost(&self) -> Cycles {
        self.tasks.iter().map(Stretch::cost).sum()
    }

    /// Forgets the first `count` tasks.
    pub fn skip(mut self, count: usize) -> Self {
        let tasks = self.tasks.split_off(count);
        let Some(first) = tasks.first().map(|task| task.entries.start) else {
            return Self::default();
        };
        let shift = |Stretch { entries, steps }| Stretch {
            entries: entries.start - first..entries.end - first,
            steps,
        };
        Self {
            entries: self.entries.split_off(first),
            tasks: tasks.into_iter().map(shift).collect(),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + size_of_val(&self.tasks[..])
    }
}

/// Sorts `reversed`, whose rows decrease, into `sorted`: by counting, unless there are few.
fn sort_by_column(reversed: &[Entry], sorted: &mut [Entry], cols: usize) {
    if reversed.len() <= cols / 16 {
        sorted.copy_from_slice(reversed);
        return sorted.sort_unstable_by_key(|entry| (entry.col, entry.row));
    }
    let mut ends = vec![0u32; cols];
    reversed.iter().for_each(|entry| ends[entry.col as usize] += 1);
    (1..cols).for_each(|col| ends[col] += ends[col - 1]);
    for &entry in reversed {
        ends[entry.col as usize] -= 1;
        sorted[ends[entry.col as usize] as usize] = entry;
    }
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

    /// Where the entry's row and column start, and its triangles by increasing middle index.
    /// Each pair lies inside the row and the column.
    pub fn triangles(&mut self, entry: Entry) -> ([usize; 2], &[Pair]) {
        let (row, col) = (self.a.span(entry.row as usize), self.columns.span(entry.col as usize));
        let starts = [row.start, col.start];
        let (row, col) = (&self.a.indices()[row], &self.columns.indices()[col]);
        let count = if holds_row(row.len(), col.len()) {
            self.walk::<0>(1 + starts[0], row, col)
        } else {
            self.walk::<1>(1 + self.a.nnz() + starts[1], col, row)
        };
        (starts, bytemuck::cast_slice(&self.pairs[..count]))
    }

    /// `SIDE` is the half of a pair that the held offset goes into.
    #[inline(always)]
    fn walk<const SIDE: usize>(&mut self, first: usize, held: &[u32], walked: &[u32]) -> usize {
        let first = first as u32;
        // An empty line shares its first ticket with the next one.
        if self.held != first && !held.is_empty() {
            self.held = first;
            held.iter().zip(first..).for_each(|(&j, ticket)| self.tickets[j as usize] = ticket);
        }
        if self.pairs.len() < walked.len() {
            self.pairs.resize(walked.len(), 0);
        }
        let half = |side: usize, offset: u32| {
            let mut pair: Pair = [0; 2];
            pair[side] = offset;
            bytemuck::cast::<Pair, u64>(pair)
        };
        let (tickets, pairs, len) = (&self.tickets[..], &mut self.pairs[..], held.len() as u32);
        let (mut count, mut position) = (0, 0);
        for &j in walked {
            // SAFETY: `j` is a column of a validated pattern with `tickets.len()` columns, and
            // `count` is at most the number of earlier steps, which is below `pairs.len()`.
            unsafe {
                let offset = tickets.get_unchecked(j as usize).wrapping_sub(first);
                *pairs.get_unchecked_mut(count) = half(SIDE, offset) + position;
                count += usize::from(offset < len);
            }
            position += half(1 - SIDE, 1);
        }
        count
    }
}

/// Sample `n` of `0..len`. Multiples of the golden ratio do not fall into step with a regular pattern.
pub fn pick(n: usize, len: usize) -> usize {
    (((n as u32).wrapping_mul(0x9E37_79B9) as u64 * len as u64) >> 32) as usize
}

/// An estimate, from a sample, of the triangles of the entries that are not `done`.
pub fn estimate_triangles(
    a: &Pattern,
    columns: &Pattern,
    mask: &Pattern,
    done: Option<&[bool]>,
) -> f64 {
    const PROBES: usize = 6;
    let samples = (mask.nnz() / 256).clamp(128, 1 << 14).min(mask.nnz());
    let sample = |n: usize| {
        let output = pick(n, mask.nnz());
        let row = a.row(mask.row_of(output));
        let col = columns.row(mask.indices()[output] as usize);
        let (short, long) = if row.len() < col.len() { (row, col) } else { (col, row) };
        if short.is_empty() || done.is_some_and(|done| done[output]) {
            return 0;
        }
        let probes = (0..PROBES).map(|probe| short[pick(n * PROBES + probe, short.len())]);
        probes.filter(|j| long.binary_search(j).is_ok()).count() as u64 * short.len() as u64
    };
    let found: u64 = (0..samples).map(sample).sum();
    found as f64 * mask.nnz() as f64 / (samples * PROBES).max(1) as f64
}
