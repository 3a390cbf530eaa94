//! What one rank does in a product, and its form on the wire.
//!
//! A rank's memory is a row of cells: [`ZERO`], its entries of A, its entries of B, and then every
//! sum, arrival and product in the order in which they are made. Products read only inputs, so
//! every program can be run as: spread the inputs, multiply once, gather the sums.

use bytemuck::Pod;

use crate::sparse::{Lists, Pattern};
use crate::{Error, Result};

/// The cell that holds the semiring's zero.
pub const ZERO: u32 = 0;

/// Pairs of a rank and a number of words, in order of rank.
pub type Peers = Vec<[u32; 2]>;

#[derive(Debug)]
pub struct Part {
    /// The rank's own entries of A and of B.
    pub inputs: [u32; 2],
    /// The last stage sends nothing.
    pub spread: Vec<Stage>,
    pub blocks: Vec<Block>,
    /// Sums of products that fit no block, as pairs of cells.
    pub pairs: Lists<[u32; 2]>,
    /// The last stage sends nothing, and picks the rank's entries of X.
    pub gather: Vec<Stage>,
    /// The rank's rows of the mask.
    pub mask: Pattern<'static>,
}

/// Local sums, then one bulk exchange.
#[derive(Debug, Default)]
pub struct Stage {
    /// Cells, with `MINUS` set on those to subtract. A sum may read the sums before it.
    pub sums: Lists<u32>,
    /// The cells to send, in the order of `sends`.
    pub picks: Vec<u32>,
    pub sends: Peers,
    pub receives: Peers,
}

/// A whole masked product, for the kernel. It fills one cell per entry of its mask.
#[derive(Debug)]
pub struct Block {
    pub patterns: [Pattern<'static>; 3],
    /// The cell of each entry of its A and of its B.
    pub cells: [Vec<u32>; 2],
}

/// The number of words for or from all of `peers`.
pub fn words(peers: &Peers) -> usize {
    peers.iter().map(|&[_, count]| count as usize).sum()
}

impl Part {
    pub fn encode(&self) -> Vec<u32> {
        let mut out = Writer(self.inputs.to_vec());
        out.stages(&self.spread);
        out.0.push(self.blocks.len() as u32);
        for Block { patterns, cells } in &self.blocks {
            patterns.iter().for_each(|pattern| out.pattern(pattern));
            cells.iter().for_each(|cells| out.array(cells));
        }
        out.lists(&self.pairs);
        out.stages(&self.gather);
        out.pattern(&self.mask);
        out.0
    }

    pub fn decode(words: &[u32]) -> Result<Self> {
        let from = &mut Reader(words);
        let block = |from: &mut Reader| {
            let patterns = [from.pattern()?, from.pattern()?, from.pattern()?];
            Ok(Block { patterns, cells: [from.array()?, from.array()?] })
        };
        Ok(Self {
            inputs: [from.word()?, from.word()?],
            spread: from.several(Reader::stage)?,
            blocks: from.several(block)?,
            pairs: from.lists()?,
            gather: from.several(Reader::stage)?,
            mask: from.pattern()?,
        })
    }
}

struct Writer(Vec<u32>);

impl Writer {
    fn array<T: Pod>(&mut self, items: &[T]) {
        self.0.push(items.len() as u32);
        self.0.extend_from_slice(bytemuck::cast_slice(items));
    }

    fn lists<T: Pod>(&mut self, lists: &Lists<T>) {
        self.0.push(lists.len() as u32);
        lists.iter().for_each(|list| self.array(list));
    }

    fn pattern(&mut self, pattern: &Pattern) {
        self.0.extend([pattern.rows() as u32, pattern.cols() as u32]);
        self.array(pattern.indptr());
        self.array(pattern.indices());
    }

    fn stages(&mut self, stages: &[Stage]) {
        self.0.push(stages.len() as u32);
        for Stage { sums, picks, sends, receives } in stages {
            self.lists(sums);
            self.array(picks);
            self.array(sends);
            self.array(receives);
        }
    }
}

struct Reader<'a>(&'a [u32]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u32]> {
        self.0.split_off(..count).ok_or_else(|| Error::Illegal("a rank's part is cut short".into()))
    }

    fn word(&mut self) -> Result<u32> {
        Ok(self.take(1)?[0])
    }

    fn slice<T: Pod>(&mut self) -> Result<&'a [T]> {
        let count = self.word()? as usize;
        Ok(bytemuck::cast_slice(self.take(count * size_of::<T>() / size_of::<u32>())?))
    }

    fn array<T: Pod>(&mut self) -> Result<Vec<T>> {
        Ok(self.slice()?.to_vec())
    }

    fn several<T>(&mut self, read: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.word()?).map(|_| read(self)).collect()
    }

    fn lists<T: Pod>(&mut self) -> Result<Lists<T>> {
        let mut lists = Lists::default();
        for _ in 0..self.word()? {
            lists.items.extend_from_slice(self.slice()?);
            lists.close();
        }
        Ok(lists)
    }

    fn pattern(&mut self) -> Result<Pattern<'static>> {
        let shape = (self.word()? as usize, self.word()? as usize);
        Pattern::owned(shape, self.array()?, self.array()?)
    }

    fn stage(&mut self) -> Result<Stage> {
        let (sums, picks) = (self.lists()?, self.array()?);
        Ok(Stage { sums, picks, sends: self.array()?, receives: self.array()? })
    }
}
