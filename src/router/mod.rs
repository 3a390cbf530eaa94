//! Writes programs: brings operands to the computers that use them and sums to their owners,
//! and packs those messages into rounds.

mod calendar;
mod colouring;
mod gather;
mod multicast;
mod order;
mod ports;

use self::ports::Ports;
use crate::Result;
use crate::model::program::{MINUS, Messages, Products, Program, Step, Sums};
use crate::model::{Homes, Loads, Work};
use crate::model::{Support, within_limit};
use crate::runtime::{Control, parallel};
use crate::sparse::{NONE, batches, split};

/// How values travel.
#[derive(Clone, Copy)]
pub enum Route<'a> {
    /// Through whichever holder is free first, in any rounds that are still idle.
    Relayed,
    /// Along a binary tree per value, pipelined.
    Tree,
    /// In one hop, after all earlier messages, in exactly the largest load.
    Direct,
    /// As `Direct`, but from the holder that the function names for a cell and its receiver.
    Via(&'a dyn Fn(u32, u32) -> Option<u32>),
}

/// A cell's computer, and the first round in which that may send it.
#[derive(Clone, Copy, Debug, Default)]
struct Spot {
    home: u32,
    ready: u32,
}

/// A cell that holds a part of the sum for one entry of the mask.
#[derive(Clone, Copy, Debug)]
pub struct Partial {
    pub entry: u32,
    pub cell: u32,
}

impl Partial {
    /// Parts of the sums of `entries`, in consecutive cells from `first`.
    pub fn numbered(entries: &[u32], first: u32) -> Vec<Self> {
        entries.iter().zip(first..).map(|(&entry, cell)| Self { entry, cell }).collect()
    }
}

pub struct Router<'a> {
    support: &'a Support,
    homes: &'a Homes,
    control: &'a Control<'a>,
    seed: u64,
    program: Program,
    spots: Vec<Spot>,
    ports: Ports,
    /// The rounds used so far.
    rounds: u32,
    /// Where the inputs have been sent, if a later step may want them again.
    copies: Option<multicast::Copies>,
}

impl<'a> Router<'a> {
    /// Use it inside [`Control::run`].
    pub fn new(
        support: &'a Support,
        homes: &'a Homes,
        seed: u64,
        control: &'a Control<'a>,
    ) -> Self {
        let inputs = &homes.of[..homes.first_x as usize];
        Self {
            support,
            homes,
            control,
            seed,
            program: Program { outputs: vec![NONE; support.mask.nnz()], ..Program::default() },
            spots: inputs.iter().map(|&home| Spot { home, ready: 0 }).collect(),
            ports: Ports::default(),
            rounds: 0,
            copies: None,
        }
    }

    /// For a program that fetches inputs in several steps: none then travels to a computer twice.
    pub fn with_stages(mut self) -> Self {
        self.copies = Some(multicast::Copies::new(self.support.inputs()));
        self
    }

    pub fn rounds(&self) -> u32 {
        self.rounds
    }

    pub fn home(&self, cell: u32) -> u32 {
        self.spots[cell as usize].home
    }

    pub fn finish(self) -> Program {
        self.program
    }

    /// Names the messages that follow.
    pub fn phase(&mut self, name: impl Into<String>) {
        self.program.phases.push(name.into());
    }

    /// Makes later messages wait for all earlier ones.
    pub fn barrier(&mut self) {
        self.ports = Ports::starting_at(self.rounds);
    }

    /// Multiplies `work` and gathers its sums, in two phases that may overlap.
    pub fn stage(&mut self, label: &str, work: Work) -> Result<()> {
        self.ports.expect_gathering(&work, self.homes);
        self.phase(format!("{label}spread inputs"));
        let partials = self.multiply(work, Route::Relayed)?;
        self.phase(format!("{label}gather sums"));
        self.gather(partials, Route::Relayed)
    }

    /// Fetches the operands of `work`, and multiplies them.
    pub fn multiply(&mut self, mut work: Work, route: Route) -> Result<Vec<Partial>> {
        let ranks = match route {
            Route::Relayed => order::Ranks::new(self.support, &work, self.seed),
            _ => order::Ranks::default(),
        };
        let wants = work.batches.iter_mut().flat_map(|Products { tasks, operands, .. }| {
            let lengths = tasks.iter().map(|task| task.operands as usize);
            tasks.iter().map(|task| task.computer).zip(split(operands, lengths))
        });
        self.fetch_in_order(wants.collect(), route, &ranks)?;

        let first = self.allocate(work.entries.len())?;
        let (known, fresh) = self.spots.split_at_mut(first as usize);
        let pieces = split(fresh, work.batches.iter().map(|batch| batch.lengths.len()));
        let control = self.control;
        parallel::each(work.batches.iter().zip(pieces), |(batch, spots)| {
            let (mut spots, mut ready) = (spots.iter_mut(), Vec::new());
            for task in batch.views() {
                ready.clear();
                ready.extend(task.operands.iter().map(|&cell| known[cell as usize].ready));
                for (pairs, spot) in task.results().zip(&mut spots) {
                    let factors = pairs.as_flattened().iter().map(|&at| ready[at as usize]);
                    *spot = Spot { home: task.computer, ready: factors.fold(0, u32::max) };
                }
            }
            control.check()
        })?;
        self.program.steps.push(Step::Multiply(work.batches));
        Ok(Partial::numbered(&work.entries, first))
    }

    /// Fetches the operands of `sums`, adds them, and returns the cell of the first sum.
    pub fn add(&mut self, mut sums: Sums, route: Route) -> Result<u32> {
        let mut cells: Vec<u32> = sums.operands.iter().map(|operand| operand & !MINUS).collect();
        let pieces = split(&mut cells, sums.lengths.iter().map(|&length| length as usize));
        self.fetch(sums.computers.iter().copied().zip(pieces).collect(), route)?;
        for (operand, cell) in sums.operands.iter_mut().zip(cells) {
            *operand = *operand & MINUS | cell;
        }
        self.add_locally(sums)
    }

    fn add_locally(&mut self, sums: Sums) -> Result<u32> {
        let first = self.allocate(sums.lengths.len())?;
        for (cell, (home, operands)) in (first as usize..).zip(sums.iter()) {
            let ready = operands.iter().map(|cell| self.spots[(cell & !MINUS) as usize].ready);
            self.spots[cell] = Spot { home, ready: ready.fold(0, u32::max) };
        }
        self.program.steps.extend((!sums.lengths.is_empty()).then_some(Step::Add(sums)));
        Ok(first)
    }

    /// Makes room for `count` more cells, and returns the first.
    fn allocate(&mut self, count: usize) -> Result<u32> {
        let first = self.spots.len();
        within_limit((first + count) as f64, "the messages and sums of this plan")?;
        self.spots.reserve_exact(count);
        self.spots.resize(first + count, Spot::default());
        Ok(first as u32)
    }

    /// Room for one message per item of `trees`. A message may forward an earlier one of its tree.
    fn blank_messages(&self, trees: &[u32]) -> Messages {
        let total = trees.last().map_or(0, |&end| end as usize);
        let sizes = trees.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
        let runs = batches(sizes, 1 << 14).into_iter().map(|run| trees[run.end] - trees[run.start]);
        Messages {
            phase: self.program.phases.len() as u32 - 1,
            from: vec![0; total],
            to: vec![0; total],
            round: vec![0; total],
            onto: Vec::new(),
            runs: runs.filter(|&length| length > 0).collect(),
        }
    }

    /// Gives `messages`, which all send existing cells, their rounds after all earlier ones.
    fn schedule_exactly(&mut self, messages: &mut Messages) -> Result<()> {
        let mut sources = std::mem::take(&mut messages.round);
        sources
            .iter_mut()
            .zip(&messages.from)
            .for_each(|(source, &cell)| *source = self.home(cell));
        messages.round =
            colouring::colour(self.homes.computers, sources, &messages.to, self.control)?;
        messages.round.iter_mut().for_each(|round| *round += self.rounds);
        self.rounds = messages.round.iter().max().map_or(self.rounds, |last| last + 1);
        self.barrier();
        Ok(())
    }

    fn send(&mut self, messages: Messages) -> Result<()> {
        let first = self.allocate(messages.from.len())? as usize;
        for (m, (&home, &round)) in messages.to.iter().zip(&messages.round).enumerate() {
            self.control.tick(m)?;
            let own = messages.onto(m).map_or(0, |cell| self.spots[cell as usize].ready);
            self.spots[first + m] = Spot { home, ready: own.max(round + 1) };
            self.rounds = self.rounds.max(round + 1);
        }
        self.program.steps.push(Step::Send(messages));
        Ok(())
    }
}
