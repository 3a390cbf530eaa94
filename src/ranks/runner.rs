//! Does a rank's local work: sums, products and packing. The caller owns the memory and moves it.
//!
//! The memory is one array: the cells, then the chunks that are packed for sending, then space for
//! the operands of one block. Nothing is written twice, so chunks may be under way at any time.

use std::ops::Range;
use std::sync::Arc;

use super::part::{Action, FIRST_INPUT, Part};
use super::picks::Picks;
use super::slices::most_products;
use crate::algebra::LorLand;
use crate::kernel::{Builtin, Kernel, Values};
use crate::model::program::MINUS;
use crate::model::{BlockTask, within_limit};
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Lists, Pattern};
use crate::{Error, Result, require};

/// Where a chunk to or from `peer` lies in the memory.
#[derive(Clone, Debug)]
pub struct Buffer {
    pub peer: u32,
    pub words: Range<usize>,
}

/// The caller waits for `receives`, calls [`Runner::work`], and starts `sends`.
#[derive(Default)]
pub struct Stage {
    pub receives: Vec<Buffer>,
    pub sends: Vec<Buffer>,
    /// At most this many products are formed.
    pub products: u64,
    jobs: Vec<Job>,
}

/// Local work that fills the memory from `first` on.
struct Job {
    first: usize,
    kind: JobKind,
}

enum JobKind {
    Add(Lists<u32>),
    Pairs(Lists<[u32; 2]>),
    Block(Box<ReadyBlock>),
    Pack(Picks),
}

struct ReadyBlock {
    kernel: Kernel,
    a: Picks,
    b: Picks,
}

/// A [`Part`] that is ready to run.
pub struct Runner {
    pub stages: Vec<Stage>,
    /// The length of the memory.
    pub size: usize,
    pub mask: Arc<Pattern<'static>>,
    /// Where the space for a block's operands begins.
    first_spare: usize,
    outputs: Picks,
}

impl Runner {
    /// `budget` bounds what the kernels keep. With less they are slower, but never refused.
    pub fn new(part: Part, budget: &Budget, control: &Control) -> Result<Self> {
        let mut filled = (FIRST_INPUT + part.inputs) as usize;
        let mut packed = filled + part.actions.iter().map(Action::cells).sum::<usize>();
        within_limit(packed as f64, "the values on one rank")?;
        let outputs = Picks::new(&{ part.outputs })?;
        let mut spare = 0;
        let mut kernel_bytes = budget.limit();
        let mut stages = Vec::new();
        let mut stage = Stage::default();
        for action in part.actions {
            let is_too_late = match action {
                Action::Receive { .. } => !stage.jobs.is_empty() || !stage.sends.is_empty(),
                Action::Pairs(_) | Action::Block(_) => !stage.sends.is_empty(),
                Action::Send { .. } | Action::Add(_) => false,
            };
            if is_too_late {
                stages.push(std::mem::take(&mut stage));
            }
            let first = filled;
            filled += action.cells();
            match action {
                Action::Receive { peer, .. } => {
                    stage.receives.push(Buffer { peer, words: first..filled });
                }
                Action::Send { peer, cells } => stage.send(peer, &cells, &mut packed)?,
                Action::Add(sums) => stage.jobs.push(Job { first, kind: JobKind::Add(sums) }),
                Action::Pairs(sums) => {
                    stage.products += sums.items.len() as u64;
                    stage.jobs.push(Job { first, kind: JobKind::Pairs(sums) });
                }
                Action::Block(block) => {
                    stage.products += most_products(&block);
                    let block = ReadyBlock::new(block, &Budget::new(Some(kernel_bytes)), control)?;
                    kernel_bytes = kernel_bytes.saturating_sub(block.kernel.summary().bytes as u64);
                    spare = spare.max(block.copied());
                    stage.jobs.push(Job { first, kind: JobKind::Block(Box::new(block)) });
                }
            }
        }
        stages.push(stage);
        Ok(Self { stages, size: packed + spare, mask: part.mask, first_spare: packed, outputs })
    }

    fn jobs(&self, stage: usize, memory: usize) -> Result<&[Job]> {
        require!(stage < self.stages.len(), "there is no stage {stage}");
        require!(memory == self.size, "the memory has {memory} cells, not {}", self.size);
        Ok(&self.stages[stage].jobs)
    }

    /// The local work of a stage. `present` is 0 at each cell whose entry is absent.
    pub fn work<S: Builtin>(
        &self,
        ring: &S,
        stage: usize,
        memory: &mut [S::Value],
        present: Option<&[u8]>,
        control: &Control,
    ) -> Result<()> {
        require!(present.is_none_or(|flags| flags.len() == self.size), "flags are missing");
        for Job { first, kind } in self.jobs(stage, memory.len())? {
            let (cells, spare) = memory.split_at_mut(self.first_spare);
            let (known, fresh) = cells.split_at_mut(*first);
            match kind {
                JobKind::Add(sums) => add(ring, sums, cells, *first)?,
                JobKind::Pairs(sums) => multiply_pairs(ring, sums, known, present, fresh, control)?,
                JobKind::Block(block) => {
                    let (a_spare, b_spare) = spare.split_at_mut(block.copied_of_a());
                    let [a, b, mask] = block.kernel.patterns();
                    let a_flags = absences(&block.a, a.nnz(), present)?;
                    let b_flags = absences(&block.b, b.nnz(), present)?;
                    let a = values(&block.a, a.nnz(), known, a_spare, a_flags.as_deref());
                    let b = values(&block.b, b.nnz(), known, b_spare, b_flags.as_deref());
                    block.kernel.multiply(ring, a, b, &mut fresh[..mask.nnz()], control)?;
                }
                JobKind::Pack(picks) => picks.copy(known, fresh),
            }
        }
        Ok(())
    }

    /// As [`Self::work`], for a run that only carries the flags of presence to where the inputs go.
    pub fn pass_flags(&self, stage: usize, present: &mut [u8]) -> Result<()> {
        for Job { first, kind } in self.jobs(stage, present.len())? {
            match kind {
                JobKind::Add(sums) => add(&LorLand, sums, present, *first)?,
                JobKind::Pack(picks) => {
                    let (known, fresh) = present.split_at_mut(*first);
                    picks.copy(known, fresh);
                }
                JobKind::Pairs(_) | JobKind::Block(_) => {}
            }
        }
        Ok(())
    }

    /// Copies the rank's entries of X, after the last stage.
    pub fn collect<T: Copy>(&self, memory: &[T], x: &mut [T]) -> Result<()> {
        require!(memory.len() == self.size && x.len() == self.mask.nnz(), "a buffer is too short");
        self.outputs.copy(memory, x);
        Ok(())
    }
}

impl Stage {
    /// Adds a chunk, which is packed at `packed` unless its cells lie side by side.
    fn send(&mut self, peer: u32, cells: &[u32], packed: &mut usize) -> Result<()> {
        let picks = Picks::new(cells)?;
        if let Some(words) = picks.in_place() {
            self.sends.push(Buffer { peer, words });
            return Ok(());
        }
        let first = *packed;
        *packed += cells.len();
        self.jobs.push(Job { first, kind: JobKind::Pack(picks) });
        self.sends.push(Buffer { peer, words: first..*packed });
        Ok(())
    }
}

impl ReadyBlock {
    fn new(block: BlockTask, budget: &Budget, control: &Control) -> Result<Self> {
        let (a, b) = block.factors(&block.operands);
        let a = Picks::new(a)?;
        let b = Picks::new(b)?;
        drop(block.operands);
        Ok(Self { kernel: Kernel::new(block.patterns, budget, control)?, a, b })
    }

    fn copied_of_a(&self) -> usize {
        let [a, _, _] = self.kernel.patterns();
        if self.a.in_place().is_some() { 0 } else { a.nnz() }
    }

    /// The operands that have to be copied side by side.
    fn copied(&self) -> usize {
        let [_, b, _] = self.kernel.patterns();
        self.copied_of_a() + if self.b.in_place().is_some() { 0 } else { b.nnz() }
    }
}

fn values<'a, T: Copy>(
    picks: &Picks,
    count: usize,
    known: &'a [T],
    spare: &'a mut [T],
    present: Option<&'a [bool]>,
) -> Values<'a, T> {
    if let Some(cells) = picks.in_place() {
        return Values { data: &known[cells], present };
    }
    picks.copy(known, spare);
    Values { data: &spare[..count], present }
}

/// Whether each of the `count` picked cells is present, unless all are.
fn absences(picks: &Picks, count: usize, present: Option<&[u8]>) -> Result<Option<Vec<bool>>> {
    let Some(present) = present else { return Ok(None) };
    let mut flags = fallible::zeroed(count)?;
    picks.copy(present, &mut flags);
    if !flags.contains(&0) {
        return Ok(None);
    }
    fallible::collect(flags.iter().map(|&flag| flag != 0)).map(Some)
}

fn add<S: Builtin>(
    ring: &S,
    sums: &Lists<u32>,
    cells: &mut [S::Value],
    first: usize,
) -> Result<()> {
    for (cell, terms) in (first..).zip(sums.iter()) {
        if let [one, other] = *terms
            && (one | other) & MINUS == 0
        {
            cells[cell] = ring.add(&cells[one as usize], &cells[other as usize]);
            continue;
        }
        let mut sum = ring.zero();
        for &term in terms {
            let mut value = cells[(term & !MINUS) as usize];
            if term & MINUS != 0 {
                value = ring.negate(&value).ok_or_else(|| {
                    Error::Invalid("this plan subtracts, which the semiring cannot".into())
                })?;
            }
            sum = ring.add(&sum, &value);
        }
        cells[cell] = sum;
    }
    Ok(())
}

fn multiply_pairs<S: Builtin>(
    ring: &S,
    sums: &Lists<[u32; 2]>,
    known: &[S::Value],
    present: Option<&[u8]>,
    results: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    for (done, (pairs, result)) in sums.iter().zip(results).enumerate() {
        control.tick(done)?;
        let mut sum = ring.zero();
        for &[a, b] in pairs {
            if present.is_none_or(|flags| flags[a as usize] != 0 && flags[b as usize] != 0) {
                sum = ring.add(&sum, &ring.multiply(&known[a as usize], &known[b as usize]));
            }
        }
        *result = sum;
    }
    Ok(())
}
