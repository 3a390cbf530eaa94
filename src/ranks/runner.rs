//! Does a rank's local work: sums, packing and products. The caller owns the memory and moves it.

use std::sync::Arc;

use super::part::{Block, Part, Peers, Stage, words};
use super::picks::Picks;
use crate::kernel::{Builtin, Kernel, Values};
use crate::model::program::MINUS;
use crate::runtime::{Budget, Control};
use crate::sparse::{Lists, Pattern};
use crate::{Result, require};

/// What the caller moves after a stage: the outbox to `sends`, and `receives` into the memory.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub sends: Peers,
    pub receives: Peers,
    /// The cell of the first arrival.
    pub landing: usize,
}

/// The local half of a [`Stage`].
struct Packing {
    first_sum: usize,
    sums: Lists<u32>,
    picks: Picks,
    picked: usize,
}

/// A [`Part`] that is ready to run: its spreading stages, then the products, then the others.
pub struct Runner {
    packings: Vec<Packing>,
    kernels: Vec<(Kernel, [Picks; 2])>,
    pairs: Lists<[u32; 2]>,
    first_product: usize,
    /// One for each stage.
    pub exchanges: Vec<Exchange>,
    /// The number of stages before the products.
    pub spreading: usize,
    /// The length of the memory, and that of the outbox, which also serves the products.
    pub sizes: [usize; 2],
    pub mask: Arc<Pattern<'static>>,
}

impl Runner {
    /// `budget` bounds what the kernels keep. With less they are slower, but never refused.
    pub fn new(part: Part, budget: &Budget, control: &Control) -> Result<Self> {
        let Part { inputs, spread, blocks, pairs, gather, mask } = part;
        let mut runner = Self {
            packings: Vec::new(),
            kernels: Vec::new(),
            first_product: 0,
            exchanges: Vec::new(),
            spreading: spread.len(),
            sizes: [1 + inputs[0] as usize + inputs[1] as usize, 0],
            mask: mask.into(),
            pairs,
        };
        spread.into_iter().for_each(|stage| runner.push(stage));
        runner.first_product = runner.sizes[0];
        let mut left = budget.limit();
        for Block { patterns, cells } in blocks {
            runner.reserve(patterns[2].nnz(), patterns[0].nnz() + patterns[1].nnz());
            let picks = cells.map(Picks::new);
            let kernel = Kernel::new(patterns.map(Arc::new), &Budget::new(Some(left)), control)?;
            left = left.saturating_sub(kernel.summary().bytes as u64);
            runner.kernels.push((kernel, picks));
        }
        runner.reserve(runner.pairs.len(), 0);
        gather.into_iter().for_each(|stage| runner.push(stage));
        Ok(runner)
    }

    fn reserve(&mut self, cells: usize, outbox: usize) {
        self.sizes = [self.sizes[0] + cells, self.sizes[1].max(outbox)];
    }

    fn push(&mut self, Stage { sums, picks, sends, receives }: Stage) {
        let (first_sum, picked) = (self.sizes[0], picks.len());
        self.reserve(sums.len() + words(&receives), words(&sends));
        self.exchanges.push(Exchange { sends, receives, landing: first_sum + sums.len() });
        self.packings.push(Packing { first_sum, sums, picks: Picks::new(picks), picked });
    }

    /// The number of products that no kernel takes.
    pub fn listed(&self) -> usize {
        self.pairs.items.len()
    }

    /// Forms the sums of a stage, and packs `out` with what it sends, or with X if it is the last.
    pub fn pack<S: Builtin>(
        &self,
        ring: &S,
        stage: usize,
        memory: &mut [S::Value],
        out: &mut [S::Value],
    ) -> Result<()> {
        require!(stage < self.packings.len(), "there is no stage {stage}");
        let Packing { first_sum, sums, picks, picked } = &self.packings[stage];
        require!(memory.len() == self.sizes[0] && out.len() >= *picked, "a buffer is too short");
        for (cell, terms) in (*first_sum..).zip(sums.iter()) {
            let value = |&term: &u32| match memory[(term & !MINUS) as usize] {
                value if term & MINUS == 0 => Some(value),
                value => ring.negate(&value),
            };
            let add = |sum, term| Some(ring.add(&sum, &value(term)?));
            let sum = match *terms {
                [a, b] if (a | b) & MINUS == 0 => {
                    Some(ring.add(&memory[a as usize], &memory[b as usize]))
                }
                _ => terms.iter().try_fold(ring.zero(), add),
            };
            require!(sum.is_some(), "this plan subtracts, which the semiring cannot");
            memory[cell] = sum.unwrap_or_else(|| ring.zero());
        }
        picks.copy(memory, out);
        Ok(())
    }

    /// Fills the cells of the products. `present` is 0 at each cell whose entry is absent.
    pub fn multiply<S: Builtin>(
        &self,
        ring: &S,
        memory: &mut [S::Value],
        present: Option<&[u8]>,
        space: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let flagged = present.is_none_or(|present| present.len() == memory.len());
        require!([memory.len(), space.len()] == self.sizes && flagged, "a buffer is too short");
        let (known, mut fresh) = memory.split_at_mut(self.first_product);
        for (kernel, picks) in &self.kernels {
            let sizes = kernel.patterns().each_ref().map(|pattern| pattern.nnz());
            let flags = [0, 1].map(|side| {
                let (present, mut flags) = (present?, vec![0; sizes[side]]);
                picks[side].copy(present, &mut flags);
                flags.contains(&0).then(|| flags.iter().map(|&flag| flag != 0).collect::<Vec<_>>())
            });
            let (a, b) = space[..sizes[0] + sizes[1]].split_at_mut(sizes[0]);
            let a = Values { data: picks[0].view(known, a), present: flags[0].as_deref() };
            let b = Values { data: picks[1].view(known, b), present: flags[1].as_deref() };
            let x;
            (x, fresh) = fresh.split_at_mut(sizes[2]);
            kernel.multiply(ring, a, b, x, control)?;
        }

        let counts = |pair: &&[u32; 2]| {
            present.is_none_or(|present| pair.iter().all(|&cell| present[cell as usize] != 0))
        };
        let add = |sum, &[a, b]: &[u32; 2]| {
            ring.add(&sum, &ring.multiply(&known[a as usize], &known[b as usize]))
        };
        for (done, (pairs, result)) in self.pairs.iter().zip(fresh).enumerate() {
            control.tick(done)?;
            *result = pairs.iter().filter(counts).fold(ring.zero(), add);
        }
        Ok(())
    }
}
