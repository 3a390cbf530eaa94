//! A program: every message and every local operation of one masked product.
//!
//! Memory is made of *cells*, each written once and private to one computer. The first cells hold
//! the inputs. Each message, sum of products and plain sum then fills the next cell, on the
//! computer that receives or computes it. Only a message may read another computer's cell.
#![forbid(unsafe_code)]

use bytemuck::{Pod, Zeroable};

use super::BlockTask;
use crate::sparse::NONE;

/// The most cells that a program may have.
pub const MAX_CELLS: usize = i32::MAX as usize;
/// The most cells that one task may read.
pub const TASK_OPERANDS: usize = 1 << 16;
/// Set in an operand of [`Sums`] that is subtracted.
pub const MINUS: u32 = 1 << 31;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Program {
    /// A step reads the cells of earlier steps. Steps order the data, not the rounds.
    pub steps: Vec<Step>,
    /// The cell of each entry of the mask, or [`NONE`] where it has no product.
    pub outputs: Vec<u32>,
    /// The names that [`Messages::phase`] refers to.
    pub phases: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Send(Messages),
    /// Products that are listed one by one: those of thin blocks, and of any other set of triangles.
    Multiply(Vec<Products>),
    Blocks(Vec<BlockTask>),
    Add(Sums),
}

/// Message `m` carries cell `from[m]` to computer `to[m]` in round `round[m]`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Messages {
    pub phase: u32,
    pub from: Vec<u32>,
    pub to: Vec<u32>,
    pub round: Vec<u32>,
    /// A cell of the receiver's that the value is added to, or [`NONE`]. Empty if all are `NONE`.
    pub onto: Vec<u32>,
    /// The lengths of independent runs. A message may also read earlier cells of its own run.
    pub runs: Vec<u32>,
}

/// A batch of tasks, with their arrays end to end.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Products {
    pub tasks: Vec<Task>,
    /// The cells that the tasks read.
    pub operands: Vec<u32>,
    /// The number of products in each result.
    pub lengths: Vec<u32>,
    /// The factors of each product, as positions among its task's operands.
    pub pairs: Vec<[u16; 2]>,
}

/// One computer reads `operands` of its cells, and fills `results` cells with sums of products.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Task {
    pub computer: u32,
    pub operands: u32,
    pub results: u32,
}

/// Local sums and differences of cells.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sums {
    pub computers: Vec<u32>,
    /// The number of operands in each sum.
    pub lengths: Vec<u32>,
    /// Cells, with [`MINUS`] set on those to subtract.
    pub operands: Vec<u32>,
}

/// A task with its own part of each array.
pub struct TaskView<'a> {
    pub computer: u32,
    pub operands: &'a [u32],
    pub lengths: &'a [u32],
    pub pairs: &'a [[u16; 2]],
}

/// Takes the first `count` items off `items`.
#[inline]
pub fn take<'a, T>(items: &mut &'a [T], count: u32) -> &'a [T] {
    let head;
    (head, *items) = items.split_at(count as usize);
    head
}

impl Messages {
    pub fn onto(&self, message: usize) -> Option<u32> {
        self.onto.get(message).copied().filter(|&cell| cell != NONE)
    }
}

impl Products {
    pub fn views(&self) -> impl Iterator<Item = TaskView<'_>> {
        let mut rest = (&self.operands[..], &self.lengths[..], &self.pairs[..]);
        self.tasks.iter().map(move |task| {
            let lengths = take(&mut rest.1, task.results);
            let pairs = take(&mut rest.2, lengths.iter().sum());
            let operands = take(&mut rest.0, task.operands);
            TaskView { computer: task.computer, operands, lengths, pairs }
        })
    }
}

impl<'a> TaskView<'a> {
    /// The products of each result.
    pub fn results(&self) -> impl Iterator<Item = &'a [[u16; 2]]> + use<'a> {
        let mut pairs = self.pairs;
        self.lengths.iter().map(move |&length| take(&mut pairs, length))
    }
}

impl Sums {
    pub fn push(&mut self, computer: u32, operands: impl IntoIterator<Item = u32>) {
        let before = self.operands.len();
        self.operands.extend(operands);
        self.computers.push(computer);
        self.lengths.push((self.operands.len() - before) as u32);
    }

    /// Each sum's computer and operands.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[u32])> {
        let mut rest = &self.operands[..];
        self.computers.iter().zip(&self.lengths).map(move |(&on, &n)| (on, take(&mut rest, n)))
    }
}

impl Step {
    /// The number of cells that the step fills.
    pub fn cells(&self) -> usize {
        match self {
            Self::Send(messages) => messages.from.len(),
            Self::Multiply(batches) => batches.iter().map(|batch| batch.lengths.len()).sum(),
            Self::Blocks(blocks) => blocks.iter().map(BlockTask::results).sum(),
            Self::Add(sums) => sums.lengths.len(),
        }
    }

    fn words(&self) -> usize {
        match self {
            Self::Send(messages) => 3 * messages.from.len() + messages.onto.len(),
            Self::Multiply(batches) => batches
                .iter()
                .map(|b| 3 * b.tasks.len() + b.operands.len() + b.lengths.len() + b.pairs.len())
                .sum(),
            Self::Blocks(blocks) => blocks.iter().map(|block| block.bytes() / 4).sum(),
            Self::Add(sums) => 2 * sums.lengths.len() + sums.operands.len(),
        }
    }
}

impl Program {
    pub fn messages(&self) -> impl Iterator<Item = &Messages> + Clone {
        self.steps.iter().filter_map(|step| match step {
            Step::Send(messages) => Some(messages),
            _ => None,
        })
    }

    /// One more than the last round in which a message is sent.
    pub fn rounds(&self) -> u32 {
        let last = self.messages().filter_map(|messages| messages.round.iter().max()).max();
        last.map_or(0, |round| round.saturating_add(1))
    }

    pub fn subtracts(&self) -> bool {
        self.steps.iter().any(|step| match step {
            Step::Add(sums) => sums.operands.iter().any(|cell| cell & MINUS != 0),
            _ => false,
        })
    }

    /// The number of cells that the steps fill.
    pub fn cells(&self) -> usize {
        self.steps.iter().map(Step::cells).sum()
    }

    pub fn bytes(&self) -> usize {
        4 * (self.outputs.len() + self.steps.iter().map(Step::words).sum::<usize>())
    }
}
