//! Turns an assignment into tasks. A block stays whole, unless a list of its products is about as
//! small, and then faster to run.
#![forbid(unsafe_code)]

use std::sync::Arc;

use super::assignment::{Assignment, Piece, Share, jobs};
use super::program::{Products, TASK_OPERANDS, Task};
use super::{Block, BlockTask, Carver, Carvers};
use crate::Result;
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{Incidence, Lists, Numbering, Role, Triangle, Walk};

/// A block is listed if it has at most this many triangles for each entry. A product takes 4 bytes.
pub const LISTED_PER_ENTRY: usize = 4;
/// A task ends at this many products, which bounds the work space and the time between checks.
const TASK_PRODUCTS: usize = 1 << 18;
/// Triangles are numbered this many at a time.
const CHUNK: usize = 1 << 12;
/// Sums are ordered by length up to this one. Beyond it, the end of a loop costs little.
const LONG_SUM: usize = 63;

/// Tasks whose operands are still wherever they start: they number A's entries, then B's.
#[derive(Debug, Default)]
pub struct Work {
    pub batches: Vec<Products>,
    pub blocks: Vec<BlockTask>,
    /// The entry of the mask that each result is a partial sum of: those of the batches first.
    pub entries: Vec<u32>,
}

impl Work {
    /// Each share is freed once it is written.
    pub fn new(assignment: Assignment, incidence: &Incidence, control: &Control) -> Result<Self> {
        let carvers = Carvers::new(incidence, control);
        let writers = Scratch::new(|| Writer::new(incidence.sizes()));
        let jobs = jobs(assignment.shares);
        control.begin("writing tasks", jobs.len());
        let parts = parallel::map(jobs, |job| {
            let part = carvers
                .with(|carver| writers.try_with(|writer| writer.write(job, carver, control)));
            control.advance(1)?;
            part
        })?;
        let results = parts.iter().map(|part| part.listed.len() + part.in_blocks.len()).sum();
        let mut work = Self { entries: fallible::with_capacity(results)?, ..Self::default() };
        for part in &parts {
            work.entries.extend(&part.listed);
        }
        for part in parts {
            work.entries.extend(part.in_blocks);
            work.batches.extend(part.batches);
            work.blocks.extend(part.blocks);
        }
        Ok(work)
    }

    /// The computer of each task and its number of results, in the order of [`Self::entries`].
    pub fn results(&self) -> impl Iterator<Item = (u32, usize)> {
        let listed = self.batches.iter().flat_map(|batch| &batch.tasks);
        let blocks = self.blocks.iter().map(|block| (block.computer, block.results()));
        listed.map(|task| (task.computer, task.results as usize)).chain(blocks)
    }

    /// The computer of each task and its operands.
    pub fn operands_mut(&mut self) -> Vec<(u32, &mut [u32])> {
        let mut all = Vec::new();
        for Products { tasks, operands, .. } in &mut self.batches {
            let mut rest = &mut operands[..];
            for task in &*tasks {
                let own = rest.split_off_mut(..task.operands as usize);
                all.push((task.computer, own.expect("the tasks' operands lie end to end")));
            }
        }
        all.extend(self.blocks.iter_mut().map(|block| (block.computer, &mut block.operands[..])));
        all
    }
}

/// What one parallel job writes.
#[derive(Default)]
struct Written {
    batches: Vec<Products>,
    blocks: Vec<BlockTask>,
    /// The entries of the batches' results, and of the blocks'.
    listed: Vec<u32>,
    in_blocks: Vec<u32>,
}

/// A product of the open task, by positions among the task's results and operands.
#[derive(Clone, Copy)]
struct Product {
    result: u32,
    factors: [u16; 2],
}

struct Writer {
    first_b: u32,
    operands: Numbering,
    results: Numbering,
    products: Vec<Product>,
    batch: Products,
    written: Written,
}

impl Writer {
    fn new([a, b, x]: [usize; 3]) -> Result<Self> {
        Ok(Self {
            first_b: a as u32,
            operands: Numbering::try_new(a + b)?,
            results: Numbering::try_new(x)?,
            products: Vec::new(),
            batch: Products::default(),
            written: Written::default(),
        })
    }

    fn write(
        &mut self,
        job: Vec<Share>,
        carver: &mut Carver,
        control: &Control,
    ) -> Result<Written> {
        let mut walked = Vec::new();
        for Share { computer, piece } in job {
            match piece {
                Piece::Block(block) => self.block(computer, block, carver, control)?,
                Piece::Listed(triangles) => self.list(computer, &triangles, control)?,
                Piece::Strip { entries, .. } => {
                    walked.clear();
                    carver.walk(&entries, |a, partners| {
                        walked.extend(partners.iter().map(|&[b, x]| Triangle { a, b, x }));
                    })?;
                    self.list(computer, &walked, control)?;
                }
            }
        }
        self.end_batch()?;
        Ok(std::mem::take(&mut self.written))
    }

    fn block(
        &mut self,
        computer: u32,
        block: Block,
        carver: &mut Carver,
        control: &Control,
    ) -> Result<()> {
        let local = carver.localise(block.entries.each_ref().map(Vec::as_slice))?;
        let most = LISTED_PER_ENTRY * block.size();
        let [mut operands, of_b, results] = block.entries;
        let first_b = operands.len() as u32;
        let inputs = operands.len() + of_b.len();
        operands.try_reserve_exact(of_b.len()).map_err(|_| fallible::refused::<u32>(inputs))?;
        operands.extend(of_b.into_iter().map(|entry| self.first_b + entry));

        if operands.len() <= TASK_OPERANDS {
            let walk = Walk::new(local.patterns.each_ref());
            let mut places = vec![0; local.patterns[Role::B].cols()];
            let products = &mut self.products;
            let complete = walk.until(most, &mut places, control, |a, partners| {
                products.extend(partners.iter().map(|&[b, result]| Product {
                    result,
                    factors: [a as u16, (first_b + b) as u16],
                }));
            })?;
            if complete {
                let Self { products, batch, written, .. } = self;
                let task = OpenTask { computer, operands: &operands, results: &results };
                return task.end(products, batch, &mut written.listed);
            }
            self.products.clear();
        }
        fallible::extend(&mut self.written.in_blocks, results)?;
        let patterns = local.patterns.map(Arc::new);
        self.written.blocks.push(BlockTask { computer, patterns, operands });
        Ok(())
    }

    fn list(&mut self, computer: u32, triangles: &[Triangle], control: &Control) -> Result<()> {
        let first_b = self.first_b;
        for chunk in triangles.chunks(CHUNK) {
            let may_overflow = self.operands.keys().len() + 2 * chunk.len() > TASK_OPERANDS;
            if may_overflow || self.products.len() >= TASK_PRODUCTS {
                self.end_numbered_task(computer)?;
                self.end_batch()?;
                control.check()?;
            }
            let Self { operands, results, products, .. } = self;
            operands.extend(chunk.iter().map(|triangle| triangle.a));
            operands.extend(chunk.iter().map(|triangle| first_b + triangle.b));
            results.extend(chunk.iter().map(|triangle| triangle.x));
            products.extend(chunk.iter().map(|triangle| Product {
                result: results.position(triangle.x) as u32,
                factors: [triangle.a, first_b + triangle.b].map(|at| operands.position(at) as u16),
            }));
        }
        self.end_numbered_task(computer)
    }

    fn end_numbered_task(&mut self, computer: u32) -> Result<()> {
        let task =
            OpenTask { computer, operands: self.operands.keys(), results: self.results.keys() };
        task.end(&mut self.products, &mut self.batch, &mut self.written.listed)?;
        self.operands.clear();
        self.results.clear();
        Ok(())
    }

    fn end_batch(&mut self) -> Result<()> {
        // A copy has no spare capacity, and the original's is used again.
        let Products { tasks, operands, lengths, pairs } = &mut self.batch;
        if !tasks.is_empty() {
            self.written.batches.push(Products {
                tasks: fallible::to_vec(tasks)?,
                operands: fallible::to_vec(operands)?,
                lengths: fallible::to_vec(lengths)?,
                pairs: fallible::to_vec(pairs)?,
            });
        }
        tasks.clear();
        operands.clear();
        lengths.clear();
        pairs.clear();
        Ok(())
    }
}

struct OpenTask<'a> {
    computer: u32,
    operands: &'a [u32],
    /// The entry of the mask of each result.
    results: &'a [u32],
}

impl OpenTask<'_> {
    /// Moves `products` into `batch`, and appends the entry of each of its sums to `entries`.
    fn end(
        self,
        products: &mut Vec<Product>,
        batch: &mut Products,
        entries: &mut Vec<u32>,
    ) -> Result<()> {
        let mut lengths = vec![0u32; self.results.len()];
        for product in &*products {
            lengths[product.result as usize] += 1;
        }
        // Sums of equal length side by side make the loop over them predictable.
        let classes = (0..).zip(&lengths).map(|(result, &n)| (n.min(LONG_SUM as u32), result));
        let order = Lists::<u32>::group(LONG_SUM + 1, classes, &Control::default())?;
        let mut end = batch.pairs.len() as u32;
        let mut next = lengths;
        for result in order.items {
            let length = std::mem::replace(&mut next[result as usize], end);
            batch.lengths.push(length);
            entries.push(self.results[result as usize]);
            end += length;
        }
        fallible::resize(&mut batch.pairs, end as usize, [0; 2])?;
        for Product { result, factors } in products.drain(..) {
            batch.pairs[next[result as usize] as usize] = factors;
            next[result as usize] += 1;
        }
        let operands = self.operands.len() as u32;
        batch.tasks.push(Task { computer: self.computer, operands, results: next.len() as u32 });
        batch.operands.extend(self.operands);
        Ok(())
    }
}
