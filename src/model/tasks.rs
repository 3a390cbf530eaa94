//! Turns each computer's triangles into tasks: a table of operands, and sums of products of them.

use super::assignment::{Assignment, Job};
use super::program::{Products, TASK_OPERANDS, Task};
use crate::Result;
use crate::runtime::{Control, Scratch, parallel};
use crate::sparse::Triangle;

/// A task ends at this many products, which bounds the work space and the time between checks.
const TASK_PRODUCTS: usize = 1 << 20;

/// Tasks whose operands are still wherever they start.
#[derive(Debug, Default)]
pub struct Work {
    pub batches: Vec<Products>,
    /// The entry of the mask that each result is a partial sum of.
    pub entries: Vec<u32>,
}

impl Work {
    pub fn append(&mut self, mut other: Self) {
        self.batches.append(&mut other.batches);
        self.entries.append(&mut other.entries);
    }

    /// `sizes` are the numbers of entries of A, B and the mask. Operands number A's, then B's.
    pub fn new(assignments: &[&Assignment], sizes: [usize; 3], control: &Control) -> Result<Self> {
        let builders = Scratch::new(|| Builder::new(sizes));
        let build = |job: Job| {
            builders.with(|builder| {
                for own in job.chunk_by(|s, t| s.0 == t.0) {
                    for piece in own.iter().flat_map(|(_, run)| run.chunks(1 << 12)) {
                        if builder.is_too_full_for(piece) {
                            builder.end_task(own[0].0);
                            builder.end_batch();
                        }
                        builder.extend(piece);
                        control.check()?;
                    }
                    builder.end_task(own[0].0);
                }
                builder.end_batch();
                Ok(std::mem::take(&mut builder.work))
            })
        };
        let parts: Vec<Work> = parallel::map(Assignment::jobs(assignments), build)?;
        let entries = parts.iter().map(|part| &part.entries[..]).collect::<Vec<_>>().concat();
        Ok(Self { batches: parts.into_iter().flat_map(|part| part.batches).collect(), entries })
    }
}

/// Numbers keys in order of first sight.
struct Numbering {
    /// One more than the number of each key, or 0.
    numbers: Vec<u32>,
    /// The first `count` are the keys seen.
    keys: Vec<u32>,
    count: usize,
}

impl Numbering {
    fn new(size: usize) -> Self {
        Self { numbers: vec![0; size], keys: Vec::new(), count: 0 }
    }

    fn reserve(&mut self, more: usize) {
        self.keys.resize(self.keys.len().max(self.count + more), 0);
    }

    #[inline]
    fn number(&mut self, key: u32) -> u32 {
        // Whether a key is new is random, so this must not branch.
        let number = &mut self.numbers[key as usize];
        self.keys[self.count] = key;
        self.count += usize::from(*number == 0);
        *number = std::hint::select_unpredictable(*number == 0, self.count as u32, *number);
        *number - 1
    }

    fn clear(&mut self) {
        self.keys[..self.count].iter().for_each(|&key| self.numbers[key as usize] = 0);
        self.count = 0;
    }
}

struct Builder {
    first_b: u32,
    operands: Numbering,
    results: Numbering,
    /// The result and the factors of each product of the open task.
    products: Vec<(u32, [u16; 2])>,
    batch: Products,
    work: Work,
}

impl Builder {
    fn new([a, b, x]: [usize; 3]) -> Self {
        let (operands, results) = (Numbering::new(a + b), Numbering::new(x));
        let (batch, work) = Default::default();
        Self { first_b: a as u32, operands, results, products: Vec::new(), batch, work }
    }

    fn is_too_full_for(&self, triangles: &[Triangle]) -> bool {
        self.operands.count + 2 * triangles.len() > TASK_OPERANDS
            || self.products.len() >= TASK_PRODUCTS
    }

    fn extend(&mut self, triangles: &[Triangle]) {
        self.operands.reserve(2 * triangles.len());
        self.results.reserve(triangles.len());
        self.products.extend(triangles.iter().map(|triangle| {
            let factors = [triangle.a, self.first_b + triangle.b];
            (self.results.number(triangle.x), factors.map(|key| self.operands.number(key) as u16))
        }));
    }

    fn end_task(&mut self, computer: u32) {
        let mut next = vec![0u32; self.results.count];
        self.products.iter().for_each(|&(result, _)| next[result as usize] += 1);
        // Sums of equal length side by side make the loop over them predictable.
        let mut order: Vec<u64> = (0..).zip(&next).map(|(r, &n)| u64::from(n) << 32 | r).collect();
        order.sort_unstable();
        let mut end = self.batch.pairs.len() as u32;
        for key in order {
            let (length, result) = ((key >> 32) as u32, key as u32 as usize);
            self.batch.lengths.push(length);
            self.work.entries.push(self.results.keys[result]);
            next[result] = end;
            end += length;
        }
        self.batch.pairs.resize(end as usize, [0; 2]);
        for (result, factors) in self.products.drain(..) {
            self.batch.pairs[next[result as usize] as usize] = factors;
            next[result as usize] += 1;
        }
        let (operands, results) = (self.operands.count as u32, next.len() as u32);
        self.batch.tasks.push(Task { computer, operands, results });
        self.batch.operands.extend(&self.operands.keys[..self.operands.count]);
        self.operands.clear();
        self.results.clear();
    }

    fn end_batch(&mut self) {
        // A clone has no spare capacity, and the original's is used again.
        self.work.batches.push(self.batch.clone());
        let Products { tasks, operands, lengths, pairs } = &mut self.batch;
        tasks.clear();
        operands.clear();
        lengths.clear();
        pairs.clear();
    }
}
