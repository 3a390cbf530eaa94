//! Each edge once, pointing at its end of higher degree.
//!
//! A triangle then has one corner from which both others are reached, and no node has more than
//! √(2 edges) successors, so that hubs are harmless.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::{Rows, Simple};
use crate::Result;
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// An edge points at its end of higher rank. The low half of a rank is the node.
#[inline]
pub fn rank(node: u32, degree: u32) -> u64 {
    u64::from(degree) << 32 | u64::from(node)
}

/// The successors of each node, sorted. Every one is less than [`Self::nodes`].
pub struct Oriented {
    rows: Rows,
    /// The sum of the squared numbers of successors.
    squares: u64,
}

impl Oriented {
    pub fn new(graph: &Simple, control: &Control) -> Result<Self> {
        let degrees = fallible::collect(graph.indptr().windows(2).map(|ends| ends[1] - ends[0]))?;
        let rank = |node: u32| rank(node, degrees[node as usize]);
        let mut indptr = fallible::zeroed(graph.rows() + 1)?;
        // Every neighbour is written and only a successor is kept, which needs one spare place.
        let mut indices = fallible::zeroed(graph.nnz() / 2 + 1)?;
        let mut kept = 0;
        let mut squares = 0;
        let mut meter = Meter::new(control);
        for (node, end) in indptr[1..].iter_mut().enumerate() {
            let row = graph.row(node);
            let own = rank(node as u32);
            let start = kept;
            for &other in row {
                indices[kept] = other;
                kept += usize::from(rank(other) > own);
            }
            *end = kept as u32;
            squares += ((kept - start) as u64).pow(2);
            meter.add(row.len())?;
        }
        indices.truncate(kept);
        Ok(Self { rows: Rows { indptr, indices }, squares })
    }

    pub fn nodes(&self) -> usize {
        self.rows.indptr.len() - 1
    }

    #[inline]
    pub fn span(&self, node: usize) -> Range<usize> {
        self.rows.indptr[node] as usize..self.rows.indptr[node + 1] as usize
    }

    #[inline]
    pub fn successors(&self, node: usize) -> &[u32] {
        &self.rows.indices[self.span(node)]
    }

    /// Those of `nodes` that have two successors or more, as a triangle's first corner must.
    pub fn forks(&self, nodes: Range<usize>) -> Vec<usize> {
        let mut forks = vec![0; nodes.len()];
        let mut count = 0;
        for node in nodes {
            forks[count] = node;
            count += usize::from(self.span(node).len() > 1);
        }
        forks.truncate(count);
        forks
    }

    /// About how many steps it takes to find every triangle once.
    pub fn steps(&self) -> u64 {
        /// Marking a successor and looking up its row take about this many.
        const STEPS_PER_EDGE: u64 = 8;
        self.squares + STEPS_PER_EDGE * self.rows.indices.len() as u64
    }

    pub fn into_pattern(self) -> Result<Pattern<'static>> {
        self.rows.into_pattern()
    }
}
