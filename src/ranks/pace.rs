//! What a real network and a real processor cost, in rounds. A round is the time of one word.

use crate::planner::COPY_PRODUCTS;

/// A chunk's headers, its acknowledgement and the waking of its receiver take as long as this many
/// words. Over TCP the bytes alone come to about a third of that.
const HEADER_WORDS: f64 = 80.0;
/// Handing a chunk to MPI and waiting for it take as long as this many products.
const CALL_PRODUCTS: f64 = 20_000.0;
/// Each slice holds its own copy of the operands that it shares with the others.
const MOST_SLICES: usize = 16;
/// Fewer results than this would not fill a chunk.
const LEAST_SLICE: usize = 64;
/// Sums of many such times must fit 64 bits, however small `products_per_round` is.
const MOST_ROUNDS: f64 = 1e12;

#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    /// `None` says that the network is so slow that arithmetic is free.
    pub products_per_round: Option<f64>,
}

impl Pace {
    /// The rounds that pass during this many products.
    pub fn rounds_of(self, products: f64) -> f64 {
        self.products_per_round.map_or(0.0, |rate| (products / rate).min(MOST_ROUNDS))
    }

    /// The rounds that pass while this many operands are copied for a block.
    pub fn rounds_of_copying(self, operands: f64) -> f64 {
        self.rounds_of(COPY_PRODUCTS * operands)
    }

    /// The rounds that a chunk takes beside its words.
    pub fn chunk_overhead(self) -> f64 {
        HEADER_WORDS + self.rounds_of(CALL_PRODUCTS)
    }

    /// Into how many slices to cut products whose operands arrive over `span` rounds.
    pub fn slices(self, span: u32, operands: usize, results: usize) -> usize {
        let cost = self.chunk_overhead() + self.rounds_of_copying(operands as f64);
        let affordable = 1 + (f64::from(span) / cost) as usize;
        affordable.min(results / LEAST_SLICE).clamp(1, MOST_SLICES)
    }
}
