//! Writes programs: brings operands to the computers that use them and sums to their owners,
//! and packs those messages into rounds.
#![forbid(unsafe_code)]

mod calendar;
mod colouring;
mod converge;
mod fetch;
mod gather;
mod lanes;
mod order;
mod ports;
mod relay;

use self::ports::Ports;
use crate::Result;
use crate::model::program::{MINUS, Messages, Program, Step, Sums};
use crate::model::{BlockTask, Homes, Work, within_limit};
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Incidence, NONE, Role, split};

/// The messages in one run, which is one parallel job here and in the simulator.
const RUN: usize = 1 << 14;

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
    Via(&'a (dyn Fn(u32, u32) -> Option<u32> + Sync)),
}

/// A cell's computer, and the first round in which that may send it.
#[derive(Clone, Copy, Debug, Default, bytemuck::Zeroable)]
struct Holding {
    home: u32,
    ready: u32,
}

/// Consecutive cells that each hold a part of the sum for one entry of the mask.
#[derive(Clone, Debug)]
pub struct Partials {
    pub entries: Vec<u32>,
    pub first_cell: u32,
}

pub struct Router<'a> {
    incidence: &'a Incidence<'a>,
    homes: &'a Homes,
    control: &'a Control<'a>,
    seed: u64,
    program: Program,
    /// Of every cell, except that those of the latest messages wait for [`Self::settle`].
    holdings: Vec<Holding>,
    /// The number of cells.
    cells: usize,
    ports: Ports,
    /// The rounds used so far.
    rounds: u32,
    /// Where the inputs have been sent, if a later step may want them again.
    copies: Option<fetch::Copies>,
}

impl<'a> Router<'a> {
    /// Use it inside [`Control::run`].
    pub fn new(
        incidence: &'a Incidence<'a>,
        homes: &'a Homes,
        seed: u64,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        let inputs = &homes.of[..homes.first_x as usize];
        let outputs = fallible::filled(NONE, homes.span(Role::X).len())?;
        Ok(Self {
            incidence,
            homes,
            control,
            seed,
            program: Program { outputs, ..Program::default() },
            holdings: fallible::collect(inputs.iter().map(|&home| Holding { home, ready: 0 }))?,
            cells: inputs.len(),
            ports: Ports::default(),
            rounds: 0,
            copies: None,
        })
    }

    /// For a program that fetches inputs in several steps: none then travels to a computer twice.
    pub fn with_stages(mut self) -> Result<Self> {
        self.copies = Some(fetch::Copies::new(self.homes.first_x as usize)?);
        Ok(self)
    }

    pub fn rounds(&self) -> u32 {
        self.rounds
    }

    /// The messages so far.
    pub fn messages(&self) -> u64 {
        self.program.messages().map(|step| step.to.len() as u64).sum()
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
        self.ports.expect_gathering(&work, self.homes)?;
        self.phase(format!("{label}spread inputs"));
        let partials = self.multiply(work, Route::Relayed)?;
        self.phase(format!("{label}gather sums"));
        self.gather(partials, Route::Relayed)
    }

    /// Fetches the operands of `work`, and multiplies them.
    pub fn multiply(&mut self, mut work: Work, route: Route) -> Result<Partials> {
        let priorities = match route {
            Route::Relayed => {
                let sums = &self.ports.expected.send;
                Some(order::Priorities::new(self.incidence, &work, sums, self.seed)?)
            }
            _ => None,
        };
        self.fetch_in_order(work.operands_mut(), route, priorities.as_ref())?;

        let Work { batches, blocks, entries } = work;
        let first_cell = self.allocate(entries.len())?;
        let (known, fresh) = self.holdings.split_at_mut(first_cell as usize);
        let listed = batches.iter().map(|batch| batch.lengths.len());
        let mut pieces = split(fresh, listed.chain(blocks.iter().map(BlockTask::results)));
        let of_blocks = pieces.split_off(batches.len());
        let control = self.control;
        parallel::each(batches.iter().zip(pieces), |(batch, holdings)| {
            let mut holdings = holdings.iter_mut();
            let mut ready = Vec::new();
            for task in batch.views() {
                ready.clear();
                ready.extend(task.operands.iter().map(|&cell| known[cell as usize].ready));
                for (pairs, holding) in task.results().zip(&mut holdings) {
                    let factors = pairs.as_flattened().iter().map(|&at| ready[at as usize]);
                    *holding = Holding { home: task.computer, ready: factors.fold(0, u32::max) };
                }
            }
            control.check()
        })?;
        parallel::each(blocks.iter().zip(of_blocks), |(block, holdings)| {
            block.ready_rounds(
                |operand| known[block.operands[operand] as usize].ready,
                |result, ready| holdings[result] = Holding { home: block.computer, ready },
            );
            control.check()
        })?;
        if !batches.is_empty() {
            self.program.steps.push(Step::Multiply(batches));
        }
        if !blocks.is_empty() {
            self.program.steps.push(Step::Blocks(blocks));
        }
        Ok(Partials { entries, first_cell })
    }

    /// Fetches the operands of `sums`, adds them, and returns the cell of the first sum.
    pub fn add(&mut self, mut sums: Sums, route: Route) -> Result<u32> {
        let mut cells = fallible::collect(sums.operands.iter().map(|operand| operand & !MINUS))?;
        let pieces = split(&mut cells, sums.lengths.iter().map(|&length| length as usize));
        self.fetch(fallible::collect(sums.computers.iter().copied().zip(pieces))?, route)?;
        for (operand, cell) in sums.operands.iter_mut().zip(cells) {
            *operand = *operand & MINUS | cell;
        }
        self.add_locally(sums)
    }

    fn add_locally(&mut self, sums: Sums) -> Result<u32> {
        let first = self.allocate(sums.lengths.len())?;
        for (cell, (home, operands)) in (first as usize..).zip(sums.iter()) {
            let ready = operands.iter().map(|cell| self.holdings[(cell & !MINUS) as usize].ready);
            self.holdings[cell] = Holding { home, ready: ready.fold(0, u32::max) };
        }
        if !sums.lengths.is_empty() {
            self.program.steps.push(Step::Add(sums));
        }
        Ok(first)
    }

    fn home(&self, cell: u32) -> u32 {
        self.holdings[cell as usize].home
    }

    /// Makes room for `count` more cells, and returns the first.
    fn allocate(&mut self, count: usize) -> Result<u32> {
        self.settle(count)?;
        let first = self.cells;
        self.count_cells(count)?;
        self.holdings.resize(self.cells, Holding::default());
        Ok(first as u32)
    }

    fn count_cells(&mut self, count: usize) -> Result<()> {
        self.cells += count;
        within_limit(self.cells as f64, "the messages and sums of this plan")
    }

    /// Works out the holdings of the latest messages, and reserves room for `more`. That is left
    /// until they are needed, which those of a program's last step never are.
    fn settle(&mut self, more: usize) -> Result<()> {
        let first = self.holdings.len();
        let room = self.cells - first + more;
        self.holdings.try_reserve_exact(room).map_err(|_| fallible::refused::<Holding>(room))?;
        let Some(Step::Send(messages)) = self.program.steps.last().filter(|_| first < self.cells)
        else {
            return Ok(());
        };
        let arrivals = messages.to.iter().zip(&messages.round);
        for (m, (&home, &round)) in arrivals.enumerate() {
            self.control.tick(m)?;
            let own = messages.onto(m).map_or(0, |cell| self.holdings[cell as usize].ready);
            self.holdings.push(Holding { home, ready: own.max(round + 1) });
        }
        Ok(())
    }

    /// Gives `messages` their rounds after all earlier ones. Their `round` holds their senders.
    fn schedule_exactly(&mut self, messages: &mut Messages) -> Result<()> {
        let Messages { round, to, .. } = messages;
        let taken = colouring::colour(self.homes.computers, round, to, self.rounds, self.control)?;
        self.rounds += taken;
        self.barrier();
        Ok(())
    }

    fn send(&mut self, mut messages: Messages) -> Result<()> {
        if let Some(last) = messages.round.iter().copied().max() {
            self.count_cells(messages.to.len())?;
            self.rounds = self.rounds.max(last + 1);
            messages.phase = self.program.phases.len() as u32 - 1;
            messages.runs.retain(|&length| length > 0);
            self.program.steps.push(Step::Send(messages));
        }
        Ok(())
    }
}
