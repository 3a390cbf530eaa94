//! Executes a program on all cores. The simulator runs it on values, the referee on clocks.

use super::BlockTask;
use super::program::{
    MAX_CELLS, MINUS, Messages, Products, Program, Step, Sums, TASK_OPERANDS, take,
};
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{NONE, batches, split};
use crate::{Error, Result};

/// What a program's operations do to the contents of cells.
pub trait Machine: Sync {
    type Cell: Clone + Send + Sync;

    /// What arrives at computer `to` when `cell` is sent in `round`.
    fn send(&self, cell: &Self::Cell, to: u32, round: u32) -> Self::Cell;
    /// What `computer` sees when it reads `cell` as its own.
    fn read(&self, cell: &Self::Cell, computer: u32) -> Self::Cell;
    fn multiply(&self, a: &Self::Cell, b: &Self::Cell) -> Self::Cell;
    fn add(&self, a: &Self::Cell, b: &Self::Cell) -> Self::Cell;
    fn negate(&self, a: &Self::Cell) -> Self::Cell;
    /// Fills the results of `block`, given what its computer has read as its operands.
    fn block(
        &self,
        block: &BlockTask,
        operands: &[Self::Cell],
        results: &mut [Self::Cell],
        control: &Control,
    ) -> Result<()>;
}

/// A program whose arrays fit together, and in which every operation reads only finished cells.
#[derive(Debug)]
pub struct WellFormed {
    program: Program,
    inputs: usize,
    cells: usize,
}

impl WellFormed {
    pub fn new(program: Program, inputs: usize) -> Result<Self> {
        let mut cells = inputs;
        for step in &program.steps {
            let sound = match step {
                Step::Send(messages) => {
                    (messages.phase as usize) < program.phases.len() && sound_runs(messages, cells)
                }
                Step::Multiply(batches) => {
                    !parallel::map(batches, |batch| Ok(sound_tasks(batch, cells)))?.contains(&false)
                }
                Step::Blocks(blocks) => blocks.iter().all(|block| {
                    block.is_sound() && block.operands.iter().all(|&cell| (cell as usize) < cells)
                }),
                Step::Add(sums) => sound_sums(sums, cells),
            };
            cells += step.cells();
            if !sound || cells > MAX_CELLS {
                return Err(Error::Illegal("a step is malformed, or reads a later cell".into()));
            }
        }
        if program.outputs.iter().any(|&cell| cell != NONE && cell as usize >= cells) {
            return Err(Error::Illegal("an output is not a cell".into()));
        }
        Ok(Self { program, inputs, cells })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn cells(&self) -> usize {
        self.cells
    }

    /// Fills `memory`, which has one place per cell and starts with the inputs.
    pub fn execute<M: Machine>(
        &self,
        machine: &M,
        memory: &mut [M::Cell],
        control: &Control,
    ) -> Result<()> {
        assert_eq!(memory.len(), self.cells);
        let mut filled = self.inputs;
        for step in &self.program.steps {
            let (known, rest) = memory.split_at_mut(filled);
            let fresh = &mut rest[..step.cells()];
            filled += fresh.len();
            match step {
                Step::Send(messages) => send(machine, messages, known, fresh, control),
                Step::Multiply(batches) => multiply(machine, batches, known, fresh, control),
                Step::Blocks(blocks) => multiply_blocks(machine, blocks, known, fresh, control),
                Step::Add(sums) => add(machine, sums, known, fresh, control),
            }?;
        }
        Ok(())
    }
}

fn each<T: Send>(
    jobs: impl Iterator<Item = T>,
    control: &Control,
    work: impl Fn(T) + Sync,
) -> Result<()> {
    parallel::each(jobs, |job| control.check().map(|()| work(job)))
}

fn send<M: Machine>(
    machine: &M,
    messages: &Messages,
    known: &[M::Cell],
    fresh: &mut [M::Cell],
    control: &Control,
) -> Result<()> {
    let mut next = 0;
    let numbered = |run: &mut [M::Cell]| {
        next += run.len();
        next - run.len()..next
    };
    let mut runs = split(fresh, messages.runs.iter().map(|&length| length as usize));
    let spans: Vec<_> = runs.iter_mut().map(|run| &mut **run).map(numbered).collect();
    each(runs.into_iter().zip(spans), control, |(run, span)| {
        let (first, run) = (known.len() + span.start, run.as_mut_ptr());
        // Whether a value comes from its owner or a relay is random, so this must not branch.
        let locate = |cell: u32| {
            let relayed = run.cast_const().wrapping_add((cell as usize).wrapping_sub(first));
            let earlier = known.as_ptr().wrapping_add(cell as usize);
            std::hint::select_unpredictable(cell as usize >= first, relayed, earlier)
        };
        let routes = messages.to[span.clone()].iter().zip(&messages.round[span.clone()]);
        let onto = messages.onto.get(span.clone()).unwrap_or_default();
        for (at, (&from, (&to, &round))) in messages.from[span].iter().zip(routes).enumerate() {
            // SAFETY: `sound_runs` showed that `from` and `onto` lie in `known`, or in this run
            // before `at`. The run has one cell per message, and no other job touches it.
            unsafe {
                let arrived = machine.send(&*locate(from), to, round);
                *run.add(at) = match onto.get(at) {
                    None | Some(&NONE) => arrived,
                    Some(&own) => machine.add(&machine.read(&*locate(own), to), &arrived),
                };
            }
        }
    })
}

fn multiply<M: Machine>(
    machine: &M,
    batches: &[Products],
    known: &[M::Cell],
    fresh: &mut [M::Cell],
    control: &Control,
) -> Result<()> {
    let pieces = split(fresh, batches.iter().map(|batch| batch.lengths.len()));
    let locals = Scratch::new(Vec::new);
    each(batches.iter().zip(pieces), control, |(batch, results)| {
        locals.with(|local: &mut Vec<M::Cell>| {
            let mut results = results.iter_mut();
            for task in batch.views() {
                let read = |&cell: &u32| machine.read(&known[cell as usize], task.computer);
                local.clear();
                local.extend(task.operands.iter().map(read));
                // SAFETY: `sound_tasks` showed that each position is below the operand count.
                let product = |&[a, b]: &[u16; 2]| unsafe {
                    machine
                        .multiply(local.get_unchecked(a as usize), local.get_unchecked(b as usize))
                };
                for (pairs, result) in task.results().zip(&mut results) {
                    *result = total(machine, pairs, product);
                }
            }
        });
    })
}

fn multiply_blocks<M: Machine>(
    machine: &M,
    blocks: &[BlockTask],
    known: &[M::Cell],
    fresh: &mut [M::Cell],
    control: &Control,
) -> Result<()> {
    let pieces = split(fresh, blocks.iter().map(BlockTask::results));
    let locals = Scratch::new(Vec::new);
    parallel::each(blocks.iter().zip(pieces), |(block, results)| {
        control.check()?;
        locals.with(|local: &mut Vec<M::Cell>| {
            let read = |&cell: &u32| machine.read(&known[cell as usize], block.computer);
            local.clear();
            fallible::extend(local, block.operands.iter().map(read))?;
            machine.block(block, local, results, control)
        })
    })
}

/// The sum over `items`, which is not empty, in two chains so that additions overlap.
#[inline]
fn total<M: Machine, T>(machine: &M, items: &[T], term: impl Fn(&T) -> M::Cell) -> M::Cell {
    let mut even = term(&items[0]);
    let Some(mut odd) = items.get(1).map(&term) else { return even };
    let (twos, last) = items[2..].as_chunks::<2>();
    for [first, second] in twos {
        even = machine.add(&even, &term(first));
        odd = machine.add(&odd, &term(second));
    }
    if let [last] = last {
        even = machine.add(&even, &term(last));
    }
    machine.add(&even, &odd)
}

fn add<M: Machine>(
    machine: &M,
    sums: &Sums,
    known: &[M::Cell],
    fresh: &mut [M::Cell],
    control: &Control,
) -> Result<()> {
    let spans = batches(sums.lengths.iter().map(|&length| length as usize), 1 << 15);
    let pieces = split(fresh, spans.iter().map(ExactSizeIterator::len));
    let mut rest = &sums.operands[..];
    let jobs = spans.into_iter().zip(pieces).map(|(span, results)| {
        (take(&mut rest, sums.lengths[span.clone()].iter().sum()), span, results)
    });
    each(jobs, control, |(mut operands, span, results)| {
        for (sum, result) in span.zip(results) {
            *result = total(machine, take(&mut operands, sums.lengths[sum]), |&operand| {
                let value = machine.read(&known[(operand & !MINUS) as usize], sums.computers[sum]);
                if operand & MINUS == 0 { value } else { machine.negate(&value) }
            });
        }
    })
}

/// Whether `lengths` are all positive and add up to `total`, which fits 32 bits.
fn partitions(lengths: &[u32], total: usize) -> bool {
    let sum: u64 = lengths.iter().map(|&length| u64::from(length)).sum();
    sum == total as u64 && total <= MAX_CELLS && !lengths.contains(&0)
}

fn sound_runs(messages: &Messages, known: usize) -> bool {
    let Messages { from, to, round, onto, runs, .. } = messages;
    let count = from.len();
    if to.len() != count || round.len() != count || !partitions(runs, count) {
        return false;
    }
    let mut start = 0;
    (onto.is_empty() || onto.len() == count)
        && runs.iter().all(|&length| {
            let span = start..start + length as usize;
            start = span.end;
            let finished = |cells: &[u32], optional: bool| {
                cells.iter().enumerate().fold(true, |all, (at, &cell)| {
                    let in_run = (cell as usize).wrapping_sub(known + span.start) < at;
                    all & (((cell as usize) < known) | in_run | (optional & (cell == NONE)))
                })
            };
            finished(&from[span.clone()], false)
                && finished(onto.get(span.clone()).unwrap_or_default(), true)
        })
}

fn sound_tasks(batch: &Products, known: usize) -> bool {
    let counts = |count: fn(&super::program::Task) -> u32| -> Vec<u32> {
        batch.tasks.iter().map(count).collect()
    };
    partitions(&counts(|task| task.operands), batch.operands.len())
        && partitions(&counts(|task| task.results), batch.lengths.len())
        && partitions(&batch.lengths, batch.pairs.len())
        && batch.operands.iter().max().is_none_or(|&cell| (cell as usize) < known)
        && batch.views().all(|task| {
            let last = task.pairs.as_flattened().iter().fold(0, |last, &at| last.max(at));
            (last as usize) < task.operands.len() && task.operands.len() <= TASK_OPERANDS
        })
}

fn sound_sums(sums: &Sums, known: usize) -> bool {
    sums.computers.len() == sums.lengths.len()
        && partitions(&sums.lengths, sums.operands.len())
        && sums.operands.iter().all(|&operand| ((operand & !MINUS) as usize) < known)
}
