//! What one rank does in a product, and its form on the wire.
//!
//! A rank's memory is a row of cells: [`ZERO`], its entries of A, its entries of B, and then every
//! arrival, sum and product in the order of the actions. The order is fixed when the part is made,
//! so the bits of X do not depend on when chunks really arrive.

use std::ops::Range;
use std::sync::Arc;

use crate::model::BlockTask;
use crate::model::program::MINUS;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Lists, Pattern};
use crate::store::codec::{Item, Reader, Writer};
use crate::{Error, Result};

/// The cell that holds the semiring's zero.
pub const ZERO: u32 = 0;
/// The cell of the rank's first entry of A.
pub const FIRST_INPUT: u32 = 1;

/// The numbers of the rank's own entries.
#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    pub of_a: u32,
    pub of_b: u32,
}

impl Inputs {
    pub fn cells(self) -> Range<usize> {
        let first = FIRST_INPUT as usize;
        first..first + self.of_a as usize + self.of_b as usize
    }
}

#[derive(Debug)]
pub struct Part {
    pub inputs: Inputs,
    pub actions: Vec<Action>,
    /// The cell of each of the rank's entries of X.
    pub outputs: Vec<u32>,
    /// The rank's rows of the mask.
    pub mask: Arc<Pattern<'static>>,
}

/// A *chunk* is the words that travel in one buffer. Two ranks list their chunks in the same order.
#[derive(Debug)]
pub enum Action {
    /// Waits for the next chunk from `peer`.
    Receive {
        peer: u32,
        words: u32,
    },
    /// Starts a chunk, and goes on at once.
    Send {
        peer: u32,
        cells: Vec<u32>,
    },
    /// Sums of cells, with `MINUS` set on those to subtract. A sum may read the sums before it.
    Add(Lists<u32>),
    /// Sums of products, as pairs of cells.
    Pairs(Lists<[u32; 2]>),
    Block(BlockTask),
}

impl Action {
    /// The number of cells that it fills.
    pub fn cells(&self) -> usize {
        match self {
            Self::Receive { words, .. } => *words as usize,
            Self::Send { .. } => 0,
            Self::Add(sums) => sums.len(),
            Self::Pairs(sums) => sums.len(),
            Self::Block(block) => block.results(),
        }
    }

    /// Whether it reads single cells among `cells`, and not through a copy of its operands.
    pub fn reads_in_place(&self, cells: &Range<usize>) -> bool {
        let read = match self {
            Self::Add(sums) => &sums.items[..],
            Self::Pairs(sums) => sums.items.as_flattened(),
            Self::Receive { .. } | Self::Send { .. } | Self::Block(_) => &[],
        };
        read.iter().any(|cell| cells.contains(&((cell & !MINUS) as usize)))
    }

    fn write(out: &mut Writer, action: &Self) -> Result<()> {
        match action {
            Self::Receive { peer, words } => out.items(&[tag::RECEIVE, *peer, *words]),
            Self::Send { peer, cells } => {
                out.items(&[tag::SEND, *peer])?;
                out.array(cells)
            }
            Self::Add(sums) => {
                out.number(tag::ADD)?;
                write_lists(out, sums)
            }
            Self::Pairs(sums) => {
                out.number(tag::PAIRS)?;
                write_lists(out, sums)
            }
            Self::Block(block) => {
                out.items(&[tag::BLOCK, block.computer])?;
                for pattern in &block.patterns {
                    out.pattern(pattern)?;
                }
                out.array(&block.operands)
            }
        }
    }

    fn read(from: &mut Reader) -> Result<Self> {
        Ok(match from.number()? {
            tag::RECEIVE => Self::Receive { peer: from.number()?, words: from.number()? },
            tag::SEND => Self::Send { peer: from.number()?, cells: from.array()? },
            tag::ADD => Self::Add(read_lists(from)?),
            tag::PAIRS => Self::Pairs(read_lists(from)?),
            tag::BLOCK => Self::Block(BlockTask {
                computer: from.number()?,
                patterns: [from.pattern()?, from.pattern()?, from.pattern()?].map(Arc::new),
                operands: from.array()?,
            }),
            _ => return Err(damaged()),
        })
    }
}

mod tag {
    pub const RECEIVE: u32 = 0;
    pub const SEND: u32 = 1;
    pub const ADD: u32 = 2;
    pub const PAIRS: u32 = 3;
    pub const BLOCK: u32 = 4;
}

impl Part {
    pub fn encode(&self, control: &Control) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut out = Writer::new(&mut bytes, control);
        out.items(&[self.inputs.of_a, self.inputs.of_b])?;
        out.list(&self.actions, Action::write)?;
        out.array(&self.outputs)?;
        out.pattern(&self.mask)?;
        out.finish()?;
        Ok(bytes)
    }

    pub fn decode(mut bytes: &[u8], budget: &Budget, control: &Control) -> Result<Self> {
        let size = bytes.len() as u64;
        let mut from = Reader::new(&mut bytes, size, budget, control);
        let part = Self {
            inputs: Inputs { of_a: from.number()?, of_b: from.number()? },
            actions: from.list(Action::read)?,
            outputs: from.array()?,
            mask: Arc::new(from.pattern()?),
        };
        from.finish()?;
        Ok(part)
    }
}

fn damaged() -> Error {
    Error::Illegal("a rank's part is damaged".into())
}

fn write_lists<T: Item>(out: &mut Writer, lists: &Lists<T>) -> Result<()> {
    out.array(&lists.starts()[1..])?;
    out.array(&lists.items)
}

fn read_lists<T: Item>(from: &mut Reader) -> Result<Lists<T>> {
    let ends: Vec<u32> = from.array()?;
    let items: Vec<T> = from.array()?;
    let mut lists = Lists::default();
    lists.items = fallible::with_capacity(items.len())?;
    for end in ends {
        let list = items.get(lists.items.len()..end as usize).ok_or_else(damaged)?;
        lists.items.extend_from_slice(list);
        lists.close();
    }
    Ok(lists)
}
