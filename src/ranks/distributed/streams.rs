//! Rows of B's pattern on their way between ranks, cut into waves that bound the memory in use.
//!
//! The owner and the asker know the same row lengths, so both find the same cuts without a word.

use std::ops::Range;

use crate::Result;
use crate::runtime::{fallible, team};
use crate::sparse::Lists;

/// For each peer, some rows laid end to end.
pub struct Streams {
    /// The first row of each peer's stream, and the number of rows.
    first_rows: Vec<u32>,
    /// Where each row starts, and where the last one ends.
    offsets: Vec<usize>,
}

/// Wave `number` of `count`.
#[derive(Clone, Copy)]
pub struct Wave {
    pub number: usize,
    pub count: usize,
}

/// The entries of one row that travel in one wave.
pub struct Piece {
    /// Rows are numbered on from one stream to the next.
    pub row: usize,
    pub entries: Range<usize>,
}

impl Streams {
    /// Takes the lengths of the rows in each peer's stream.
    pub fn new(lengths: &Lists<u32>) -> Result<Self> {
        let mut offsets = fallible::zeroed(lengths.items.len() + 1)?;
        for (row, &length) in lengths.items.iter().enumerate() {
            offsets[row + 1] = offsets[row] + length as usize;
        }
        Ok(Self { first_rows: lengths.starts().to_vec(), offsets })
    }

    pub fn total(&self) -> usize {
        self.offsets.last().copied().unwrap_or(0)
    }

    /// Every stream is cut evenly, so a wave is an even share of what each rank sends and gets.
    pub fn pieces(&self, peer: usize, wave: Wave) -> impl Iterator<Item = Piece> {
        let rows = self.first_rows[peer] as usize..self.first_rows[peer + 1] as usize;
        let origin = self.offsets[rows.start];
        let share = team::part(self.offsets[rows.end] - origin, wave.number, wave.count);
        let window = origin + share.start..origin + share.end;
        let first = self.offsets.partition_point(|&offset| offset <= window.start) - 1;
        let touched = (first..rows.end).take_while(move |&row| self.offsets[row] < window.end);
        touched.map(move |row| {
            let start = self.offsets[row];
            let end = self.offsets[row + 1].min(window.end);
            Piece { row, entries: window.start.max(start) - start..end - start }
        })
    }
}
