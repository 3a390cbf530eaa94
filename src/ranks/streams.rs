//! Rows of B's pattern on their way between ranks, cut into waves that bound the memory in use.
//!
//! The owner and the asker know the same row lengths, so both find the same cuts without a word.

use std::ops::Range;

use super::part::Peers;
use crate::runtime::team;

/// For each peer, some rows laid end to end.
#[derive(Default)]
pub struct Streams {
    /// Each peer with its rows, which are numbered on from those of the peer before.
    peers: Vec<(u32, Range<usize>)>,
    /// Where each row starts, and where the last one ends.
    offsets: Vec<usize>,
}

/// The entries of one row that travel in one wave.
pub struct Piece {
    pub peer: usize,
    pub row: usize,
    pub entries: Range<usize>,
}

impl Streams {
    /// `peers` counts rows, and `lengths` has an item for each of those.
    pub fn new(peers: &Peers, lengths: &[u32]) -> Self {
        let (mut end, mut offsets) = (0, vec![0]);
        let span = |&[peer, rows]: &[u32; 2]| {
            end += rows as usize;
            (peer, end - rows as usize..end)
        };
        for (row, &length) in lengths.iter().enumerate() {
            offsets.push(offsets[row] + length as usize);
        }
        Self { peers: peers.iter().map(span).collect(), offsets }
    }

    pub fn total(&self) -> usize {
        self.offsets.last().copied().unwrap_or(0)
    }

    /// Every stream is cut evenly, so a wave is an even share of what each rank sends and gets.
    fn window(&self, rows: &Range<usize>, [wave, waves]: [usize; 2]) -> Range<usize> {
        let first = self.offsets[rows.start];
        let window = team::part(self.offsets[rows.end] - first, wave, waves);
        first + window.start..first + window.end
    }

    /// How many entries each peer's stream has in wave `wave[0]` of `wave[1]`.
    pub fn sizes(&self, wave: [usize; 2]) -> Peers {
        let sizes =
            self.peers.iter().map(|(peer, rows)| [*peer, self.window(rows, wave).len() as u32]);
        sizes.filter(|&[_, size]| size > 0).collect()
    }

    pub fn pieces(&self, wave: [usize; 2]) -> impl Iterator<Item = Piece> {
        self.peers.iter().flat_map(move |(peer, rows)| {
            let Range { start, end } = self.window(rows, wave);
            let first = self.offsets.partition_point(|&offset| offset <= start) - 1;
            (first..rows.end).take_while(move |&row| self.offsets[row] < end).map(move |row| {
                let (from, to) = (self.offsets[row], self.offsets[row + 1]);
                let entries = start.max(from) - from..end.min(to) - from;
                Piece { peer: *peer as usize, row, entries }
            })
        })
    }
}
