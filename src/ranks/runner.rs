//! Does a rank's local work: sums, products and packing. The caller owns the memory and moves it.
//!
//! The memory is one array: the cells, then the chunks that are packed for sending, then space for
//! the operands of one block. Nothing is written twice, so chunks may be under way at any time.

use std::ops::Range;
use std::sync::Arc;

use super::part::{Action, Inputs, Part};
use super::picks::{Known, Picks, Source};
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
    /// Copies the inputs to their cells, for sums and pairs that read them there.
    Load,
    Add(Lists<u32>),
    Pairs(Lists<[u32; 2]>),
    Block(Box<ReadyBlock>),
    Pack(Picks),
    /// Copies the rank's entries of X out of the memory.
    Collect(Picks),
}

struct ReadyBlock {
    kernel: Kernel,
    a: Picks,
    b: Picks,
    /// Its results are the rank's entries of X, and go straight there.
    is_output: bool,
}

/// The arrays of one product. They are the same in all its stages.
pub struct Arrays<'a, T> {
    /// The rank's own entries.
    pub a: &'a [T],
    pub b: &'a [T],
    pub x: &'a mut [T],
    /// The caller has put the semiring's zero into the first cell.
    pub memory: &'a mut [T],
    /// A memory of flags, which is 0 at each cell whose entry is absent.
    pub present: Option<&'a [u8]>,
}

/// A [`Part`] that is ready to run.
pub struct Runner {
    pub stages: Vec<Stage>,
    /// The length of the memory.
    pub size: usize,
    pub mask: Arc<Pattern<'static>>,
    /// Where the space for a block's operands begins.
    first_spare: usize,
    inputs: Inputs,
}

impl Runner {
    /// `budget` bounds what the kernels keep. With less they are slower, but never refused.
    pub fn new(part: Part, budget: &Budget, control: &Control) -> Result<Self> {
        let inputs = part.inputs;
        let mut filled = inputs.cells().end;
        let mut packed = filled + part.actions.iter().map(Action::cells).sum::<usize>();
        within_limit(packed as f64, "the values on one rank")?;
        let outputs = Picks::new(&{ part.outputs }, inputs)?;
        let mut spare = 0;
        let mut kernel_bytes = budget.limit();
        let mut stages = Vec::new();
        let mut stage = Stage::default();
        if part.actions.iter().any(|action| action.reads_in_place(&inputs.cells())) {
            stage.jobs.push(Job { first: inputs.cells().start, kind: JobKind::Load });
        }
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
                Action::Send { peer, cells } => stage.send(peer, &cells, inputs, &mut packed)?,
                Action::Add(sums) => stage.jobs.push(Job { first, kind: JobKind::Add(sums) }),
                Action::Pairs(sums) => {
                    stage.products += sums.items.len() as u64;
                    stage.jobs.push(Job { first, kind: JobKind::Pairs(sums) });
                }
                Action::Block(block) => {
                    stage.products += most_products(&block);
                    let budget = Budget::new(Some(kernel_bytes));
                    let block = ReadyBlock::new(block, inputs, &budget, control)?;
                    kernel_bytes = kernel_bytes.saturating_sub(block.kernel.summary().bytes as u64);
                    spare = spare.max(block.copied());
                    stage.jobs.push(Job { first, kind: JobKind::Block(Box::new(block)) });
                }
            }
        }
        stage.finish(outputs, filled);
        stages.push(stage);
        Ok(Self { stages, size: packed + spare, mask: part.mask, first_spare: packed, inputs })
    }

    fn jobs(&self, stage: usize, memory: usize) -> Result<&[Job]> {
        require!(stage < self.stages.len(), "there is no stage {stage}");
        require!(memory == self.size, "the memory has {memory} cells, not {}", self.size);
        Ok(&self.stages[stage].jobs)
    }

    /// The local work of a stage. The last one fills `x`.
    pub fn work<S: Builtin>(
        &self,
        ring: &S,
        stage: usize,
        arrays: Arrays<S::Value>,
        control: &Control,
    ) -> Result<()> {
        let Arrays { a, b, x, memory, present } = arrays;
        let lengths = [self.inputs.of_a as usize, self.inputs.of_b as usize, self.mask.nnz()];
        require!([a.len(), b.len(), x.len()] == lengths, "the arrays do not fit the plan");
        require!(present.is_none_or(|flags| flags.len() == self.size), "flags are missing");
        let flags = present.map(|flags| Known::within(flags, self.inputs));
        for Job { first, kind } in self.jobs(stage, memory.len())? {
            let (cells, spare) = memory.split_at_mut(self.first_spare);
            let (filled, fresh) = cells.split_at_mut(*first);
            let known = Known { a, b, memory: filled };
            match kind {
                JobKind::Load => {
                    fresh[..a.len()].copy_from_slice(a);
                    fresh[a.len()..][..b.len()].copy_from_slice(b);
                }
                JobKind::Add(sums) => add(ring, sums, cells, *first)?,
                JobKind::Pairs(sums) => {
                    multiply_pairs(ring, sums, filled, present, fresh, control)?
                }
                JobKind::Block(block) => {
                    let results = if block.is_output { &mut *x } else { fresh };
                    block.multiply(ring, known, flags, spare, results, control)?;
                }
                JobKind::Pack(picks) => picks.copy(known, fresh),
                JobKind::Collect(picks) => picks.copy(known, x),
            }
        }
        Ok(())
    }

    /// As [`Self::work`], for a run that only carries the flags of presence to where the inputs go.
    /// Those of the rank's own inputs are in their cells.
    pub fn pass_flags(&self, stage: usize, present: &mut [u8]) -> Result<()> {
        for Job { first, kind } in self.jobs(stage, present.len())? {
            match kind {
                JobKind::Add(sums) => add(&LorLand, sums, present, *first)?,
                JobKind::Pack(picks) => {
                    let (filled, fresh) = present.split_at_mut(*first);
                    picks.copy(Known::within(filled, self.inputs), fresh);
                }
                JobKind::Load | JobKind::Pairs(_) | JobKind::Block(_) | JobKind::Collect(_) => {}
            }
        }
        Ok(())
    }
}

impl Stage {
    /// Adds a chunk, which is packed at `packed` unless its cells lie side by side in the memory.
    fn send(&mut self, peer: u32, cells: &[u32], inputs: Inputs, packed: &mut usize) -> Result<()> {
        let picks = Picks::new(cells, inputs)?;
        if let Some((Source::Memory, words)) = picks.in_place() {
            self.sends.push(Buffer { peer, words });
            return Ok(());
        }
        let first = *packed;
        *packed += cells.len();
        self.jobs.push(Job { first, kind: JobKind::Pack(picks) });
        self.sends.push(Buffer { peer, words: first..*packed });
        Ok(())
    }

    /// Makes this the last stage, after which `filled` cells are filled.
    fn finish(&mut self, outputs: Picks, filled: usize) {
        if let Some(Job { first, kind: JobKind::Block(block) }) = self.jobs.last_mut()
            && outputs.in_place() == Some((Source::Memory, *first..filled))
            && self.sends.is_empty()
        {
            block.is_output = true;
        } else {
            self.jobs.push(Job { first: filled, kind: JobKind::Collect(outputs) });
        }
    }
}

impl ReadyBlock {
    fn new(block: BlockTask, inputs: Inputs, budget: &Budget, control: &Control) -> Result<Self> {
        let (a, b) = block.factors(&block.operands);
        let a = Picks::new(a, inputs)?;
        let b = Picks::new(b, inputs)?;
        drop(block.operands);
        Ok(Self { kernel: Kernel::new(block.patterns, budget, control)?, a, b, is_output: false })
    }

    /// Fills the start of `results`.
    fn multiply<S: Builtin>(
        &self,
        ring: &S,
        known: Known<S::Value>,
        flags: Option<Known<u8>>,
        spare: &mut [S::Value],
        results: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let (a_spare, b_spare) = spare.split_at_mut(self.copied_of_a());
        let [a, b, mask] = self.kernel.patterns();
        let a_flags = absences(&self.a, a.nnz(), flags)?;
        let b_flags = absences(&self.b, b.nnz(), flags)?;
        let a = values(&self.a, a.nnz(), known, a_spare, a_flags.as_deref());
        let b = values(&self.b, b.nnz(), known, b_spare, b_flags.as_deref());
        self.kernel.multiply(ring, a, b, &mut results[..mask.nnz()], control)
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
    known: Known<'a, T>,
    spare: &'a mut [T],
    present: Option<&'a [bool]>,
) -> Values<'a, T> {
    if let Some((source, span)) = picks.in_place() {
        return Values { data: &known.of(source)[span], present };
    }
    picks.copy(known, spare);
    Values { data: &spare[..count], present }
}

/// Whether each of the `count` picked cells is present, unless all are.
fn absences(picks: &Picks, count: usize, present: Option<Known<u8>>) -> Result<Option<Vec<bool>>> {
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
