//! A program as a graph of events, each of which happens on one computer once its causes have.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::model::program::{MINUS, Messages, Products, Step, TaskView};
use crate::model::{BlockTask, Program, Support, within_limit};
use crate::ranks::part::Action;
use crate::ranks::{Pace, slices};
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Input,
    /// A message arrives. Its one cause is the value that it carries.
    Arrival,
    /// Its causes are its terms, with `MINUS` set on those to subtract.
    Sum,
    /// A slice of products is formed. Its results are the events that follow it.
    Batch,
    Result,
}

pub struct Batch {
    /// With events in the place of cells.
    pub action: Action,
    pub products: u64,
}

/// Events are numbered so that causes come first. The inputs keep the numbers of their cells.
#[derive(Default)]
pub struct Flow {
    pub computers: usize,
    pub events: Vec<Event>,
    pub homes: Vec<u32>,
    /// The round of the program from which each event's value may be sent.
    pub rounds: Vec<u32>,
    pub causes: Lists<u32>,
    pub batches: FxHashMap<u32, Batch>,
    /// The event of each entry of the mask, or [`NONE`].
    pub outputs: Vec<u32>,
}

impl Flow {
    pub fn new(
        program: &Program,
        support: &Support,
        pace: Pace,
        control: &Control,
    ) -> Result<Self> {
        let cells = support.inputs() + program.cells();
        within_limit(2.0 * cells as f64, "the arrivals and sums of all ranks")?;
        let mut builder = Builder {
            flow: Self { computers: support.computers(), ..Self::default() },
            event_of_cell: fallible::with_capacity(cells)?,
            pace,
            control,
        };
        for home in support.input_homes() {
            let event = builder.flow.push(Event::Input, home, [])?;
            builder.event_of_cell.push(event);
        }
        for step in &program.steps {
            builder.follow(step)?;
        }
        let event = |&cell: &u32| if cell == NONE { NONE } else { builder.event(cell) };
        let outputs = fallible::collect(program.outputs.iter().map(event))?;
        Ok(Self { outputs, ..builder.flow })
    }

    /// The causes of `event`, without their signs.
    pub fn causes_of(&self, event: u32) -> impl Iterator<Item = u32> + Clone {
        self.causes[event as usize].iter().map(|cause| cause & !MINUS)
    }

    /// The event whose value `arrival` carries.
    pub fn carried(&self, arrival: u32) -> u32 {
        self.causes[arrival as usize][0]
    }

    fn push(
        &mut self,
        event: Event,
        home: u32,
        causes: impl IntoIterator<Item = u32>,
    ) -> Result<u32> {
        let number = self.events.len() as u32;
        fallible::extend(&mut self.causes.items, causes)?;
        self.causes.close();
        let round = self.causes_of(number).map(|cause| self.rounds[cause as usize]).max();
        fallible::push(&mut self.rounds, round.unwrap_or(0))?;
        fallible::push(&mut self.events, event)?;
        fallible::push(&mut self.homes, home)?;
        Ok(number)
    }
}

struct Builder<'a> {
    flow: Flow,
    event_of_cell: Vec<u32>,
    pace: Pace,
    control: &'a Control<'a>,
}

impl Builder<'_> {
    fn event(&self, cell: u32) -> u32 {
        self.event_of_cell[cell as usize]
    }

    fn follow(&mut self, step: &Step) -> Result<()> {
        let mut first = self.event_of_cell.len();
        self.event_of_cell.resize(first + step.cells(), NONE);
        match step {
            Step::Send(messages) => self.send(messages, first)?,
            Step::Multiply(products) => self.list_products(products, first)?,
            Step::Blocks(blocks) => {
                for block in blocks {
                    self.slice_block(block, first)?;
                    first += block.results();
                }
            }
            Step::Add(sums) => {
                for (cell, (home, terms)) in (first..).zip(sums.iter()) {
                    self.control.tick(cell)?;
                    let known = &self.event_of_cell;
                    let terms =
                        terms.iter().map(|term| term & MINUS | known[(term & !MINUS) as usize]);
                    self.event_of_cell[cell] = self.flow.push(Event::Sum, home, terms)?;
                }
            }
        }
        Ok(())
    }

    fn send(&mut self, messages: &Messages, first: usize) -> Result<()> {
        for (m, &to) in messages.to.iter().enumerate() {
            self.control.tick(m)?;
            let mut event = self.flow.push(Event::Arrival, to, [self.event(messages.from[m])])?;
            self.flow.rounds[event as usize] = messages.round[m] + 1;
            if let Some(own) = messages.onto(m) {
                event = self.flow.push(Event::Sum, to, [self.event(own), event])?;
            }
            self.event_of_cell[first + m] = event;
        }
        Ok(())
    }

    fn slice_block(&mut self, block: &BlockTask, first: usize) -> Result<()> {
        self.control.check()?;
        let whole = BlockTask {
            computer: block.computer,
            patterns: block.patterns.clone(),
            operands: fallible::collect(block.operands.iter().map(|&cell| self.event(cell)))?,
        };
        let arrival = |event: u32| self.flow.rounds[event as usize];
        for slice in slices::cut(whole, arrival, self.pace)? {
            let causes = fallible::to_vec(&slice.block.operands)?;
            let products = slices::most_products(&slice.block);
            let batch = Batch { action: Action::Block(slice.block), products };
            let cells = slice.results.iter().map(|&result| first + result as usize);
            self.push_batch(block.computer, batch, causes, cells)?;
        }
        Ok(())
    }

    /// Pools the tasks of each computer, which are often tiny.
    fn list_products(&mut self, products: &[Products], mut first: usize) -> Result<()> {
        let mut by_computer: Vec<Vec<_>> = (0..self.flow.computers).map(|_| Vec::new()).collect();
        for task in products.iter().flat_map(Products::views) {
            let results = task.lengths.len();
            fallible::push(&mut by_computer[task.computer as usize], (first, task))?;
            first += results;
        }
        for tasks in by_computer.iter().filter(|tasks| !tasks.is_empty()) {
            self.slice_tasks(tasks)?;
        }
        Ok(())
    }

    /// `tasks` are one computer's, each after the cell of its first result.
    fn slice_tasks(&mut self, tasks: &[(usize, TaskView)]) -> Result<()> {
        let mut cells = Vec::new();
        let mut ready = Vec::new();
        let mut all = Lists::default();
        let mut operands = 0;
        for (first, task) in tasks {
            self.control.check()?;
            operands += task.operands.len();
            for (cell, pairs) in (*first..).zip(task.results()) {
                let event = |at: u16| self.event(task.operands[at as usize]);
                fallible::extend(&mut all.items, pairs.iter().map(|pair| pair.map(event)))?;
                all.close();
                let factors = all[cells.len()].as_flattened().iter();
                let round =
                    factors.map(|&event| self.flow.rounds[event as usize]).fold(0, u32::max);
                fallible::push(&mut ready, round)?;
                fallible::push(&mut cells, cell)?;
            }
        }
        let (slice_of, count) = slices::by_time(&ready, operands, self.pace)?;
        let mut is_cause = fallible::filled(false, self.flow.events.len())?;
        for slice in 0..count {
            let members = (0..cells.len()).filter(|&result| slice_of[result] == slice);
            let mut sums: Lists<[u32; 2]> = Lists::default();
            for result in members.clone() {
                fallible::extend(&mut sums.items, all[result].iter().copied())?;
                sums.close();
            }
            let mut causes = Vec::new();
            for &factor in sums.items.as_flattened() {
                if !std::mem::replace(&mut is_cause[factor as usize], true) {
                    fallible::push(&mut causes, factor)?;
                }
            }
            for &cause in &causes {
                is_cause[cause as usize] = false;
            }
            let batch = Batch { products: sums.items.len() as u64, action: Action::Pairs(sums) };
            self.push_batch(tasks[0].1.computer, batch, causes, members.map(|at| cells[at]))?;
        }
        Ok(())
    }

    /// Adds a batch whose results are the program's `cells`.
    fn push_batch(
        &mut self,
        home: u32,
        batch: Batch,
        mut causes: Vec<u32>,
        cells: impl Iterator<Item = usize>,
    ) -> Result<()> {
        causes.retain(|&cause| self.flow.events[cause as usize] != Event::Input);
        let event = self.flow.push(Event::Batch, home, causes)?;
        self.flow.batches.insert(event, batch);
        for cell in cells {
            self.event_of_cell[cell] = self.flow.push(Event::Result, home, [event])?;
        }
        Ok(())
    }
}
