//! Copies chosen cells of a rank's memory side by side.
//!
//! The cells of the inputs are read from the caller's own arrays, which saves a copy of both.

use std::ops::Range;

use super::part::{FIRST_INPUT, Inputs};
use crate::Result;
use crate::runtime::fallible;

/// Copying a run costs about as much as picking this many cells one by one.
const RUN_COST: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    A,
    B,
    Memory,
}

/// The values of all cells that are filled.
#[derive(Clone, Copy)]
pub struct Known<'a, T> {
    pub a: &'a [T],
    pub b: &'a [T],
    pub memory: &'a [T],
}

impl<'a, T> Known<'a, T> {
    /// Of a memory that holds the inputs too.
    pub fn within(memory: &'a [T], inputs: Inputs) -> Self {
        let (a, b) = memory[inputs.cells()].split_at(inputs.of_a as usize);
        Self { a, b, memory }
    }

    pub fn of(self, source: Source) -> &'a [T] {
        match source {
            Source::A => self.a,
            Source::B => self.b,
            Source::Memory => self.memory,
        }
    }
}

/// Cells from one source.
struct Piece {
    source: Source,
    /// Whether `span` is in the source itself. Otherwise it is in [`Picks::listed`].
    is_run: bool,
    span: Range<u32>,
}

pub struct Picks {
    pieces: Vec<Piece>,
    listed: Vec<u32>,
}

impl Picks {
    pub fn new(cells: &[u32], inputs: Inputs) -> Result<Self> {
        let mut pieces: Vec<Piece> = Vec::new();
        let mut listed = Vec::new();
        let follows = |&cell: &u32, &next: &u32| {
            cell + 1 == next && locate(cell, inputs).0 == locate(next, inputs).0
        };
        for run in cells.chunk_by(follows) {
            let (source, first) = locate(run[0], inputs);
            let span = first..first + run.len() as u32;
            if run.len() >= RUN_COST.min(cells.len()) {
                fallible::push(&mut pieces, Piece { source, is_run: true, span })?;
                continue;
            }
            let start = listed.len() as u32;
            fallible::extend(&mut listed, span)?;
            let end = listed.len() as u32;
            match pieces.last_mut() {
                Some(open) if open.source == source && !open.is_run => open.span.end = end,
                _ => {
                    fallible::push(&mut pieces, Piece { source, is_run: false, span: start..end })?
                }
            }
        }
        pieces.shrink_to_fit();
        listed.shrink_to_fit();
        Ok(Self { pieces, listed })
    }

    /// Where the cells are, if they lie side by side already.
    pub fn in_place(&self) -> Option<(Source, Range<usize>)> {
        match &self.pieces[..] {
            [only] if only.is_run => Some((only.source, only.span())),
            _ => None,
        }
    }

    /// Fills the start of `out`.
    pub fn copy<T: Copy>(&self, known: Known<T>, out: &mut [T]) {
        let mut filled = 0;
        for piece in &self.pieces {
            let values = known.of(piece.source);
            let places = &mut out[filled..][..piece.span.len()];
            filled += places.len();
            if piece.is_run {
                places.copy_from_slice(&values[piece.span()]);
                continue;
            }
            for (place, &at) in places.iter_mut().zip(&self.listed[piece.span()]) {
                *place = values[at as usize];
            }
        }
    }
}

impl Piece {
    fn span(&self) -> Range<usize> {
        self.span.start as usize..self.span.end as usize
    }
}

/// The source of a cell, and its position there.
fn locate(cell: u32, inputs: Inputs) -> (Source, u32) {
    let first_b = FIRST_INPUT + inputs.of_a;
    if !inputs.cells().contains(&(cell as usize)) {
        (Source::Memory, cell)
    } else if cell < first_b {
        (Source::A, cell - FIRST_INPUT)
    } else {
        (Source::B, cell - first_b)
    }
}
