//! The nodes that a rank's entries touch, numbered in memory that does not grow with the matrix.

use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{Numbering, Pattern};

/// A table of all possible nodes is used while it has at most this many for each one that is given.
const TABLE_RATIO: usize = 8;

/// Numbers the nodes that occur from 0, in their order.
pub enum Nodes {
    Tabled(Numbering),
    /// A few nodes of a very wide matrix.
    Sorted(Vec<u32>),
}

impl Nodes {
    /// All of `occurring`, with repeats, are below `limit`.
    pub fn new(limit: usize, occurring: &[u32]) -> Result<Self> {
        if limit / TABLE_RATIO > occurring.len() {
            let mut sorted = fallible::to_vec(occurring)?;
            sorted.sort_unstable();
            sorted.dedup();
            sorted.shrink_to_fit();
            return Ok(Self::Sorted(sorted));
        }
        let mut numbering = Numbering::try_new(limit)?;
        // `add` makes room for all that it is given.
        for piece in occurring.chunks(1 << 12) {
            numbering.add(piece);
        }
        numbering.sort();
        Ok(Self::Tabled(numbering))
    }

    /// The columns of `pattern`, and the pattern without the others. Entries keep their positions.
    pub fn narrow(pattern: &Pattern) -> Result<(Self, Pattern<'static>)> {
        let columns = Self::new(pattern.cols(), pattern.indices())?;
        let shape = (pattern.rows(), columns.count());
        let indices = columns.renumber(fallible::to_vec(pattern.indices())?);
        Ok((columns, Pattern::owned(shape, fallible::to_vec(pattern.indptr())?, indices)?))
    }

    /// The node of each number.
    pub fn all(&self) -> &[u32] {
        match self {
            Self::Tabled(numbering) => numbering.keys(),
            Self::Sorted(nodes) => nodes,
        }
    }

    pub fn count(&self) -> usize {
        self.all().len()
    }

    #[inline]
    pub fn find(&self, node: u32) -> Option<u32> {
        match self {
            Self::Tabled(numbering) => {
                numbering.numbers()[node as usize].checked_sub(Numbering::FIRST as u32)
            }
            Self::Sorted(nodes) => nodes.binary_search(&node).ok().map(|number| number as u32),
        }
    }

    /// The numbers of `nodes`, all of which occur.
    pub fn renumber(&self, mut nodes: Vec<u32>) -> Vec<u32> {
        for node in &mut nodes {
            *node = self.find(*node).expect("the node was numbered");
        }
        nodes
    }
}
