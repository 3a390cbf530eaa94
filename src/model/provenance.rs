//! What each cell of a program holds, so that people can be told what a message carries.
//!
//! Inputs are followed forwards from their cells, and sums backwards from the outputs.
#![forbid(unsafe_code)]

use super::Support;
use super::program::{MINUS, Messages, Program, Step, Sums};
use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Role};

/// The kinds of value. The last three are Strassen's. Python has their names, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    EntryOfA,
    EntryOfB,
    /// Some or all of the products of one entry of X.
    PartialSum,
    CombinationOfA,
    CombinationOfB,
    /// A sum of products that serves several entries of X, or is subtracted.
    SharedSum,
}

impl Kind {
    pub const COUNT: usize = Self::SharedSum as usize + 1;

    /// The matrix of which a value of this kind belongs to one entry.
    pub fn role(self) -> Option<Role> {
        match self {
            Self::EntryOfA => Some(Role::A),
            Self::EntryOfB => Some(Role::B),
            Self::PartialSum => Some(Role::X),
            _ => None,
        }
    }
}

/// What a cell holds, and where.
#[derive(Clone, Copy, Debug)]
pub struct Content {
    pub kind: Kind,
    /// Its position in the pattern of [`Kind::role`], or [`NONE`].
    pub entry: u32,
    pub computer: u32,
}

impl Content {
    /// A sum whose entry of X is still to be found.
    fn sum(computer: u32) -> Self {
        Self { kind: Kind::PartialSum, entry: NONE, computer }
    }

    /// Notes that the cell is added to `entry` of X, or to several if that is [`NONE`].
    fn serve(&mut self, entry: u32) {
        if self.kind != Kind::PartialSum {
            return;
        }
        if entry != NONE && (self.entry == NONE || self.entry == entry) {
            self.entry = entry;
        } else {
            self.kind = Kind::SharedSum;
            self.entry = NONE;
        }
    }
}

/// The content of every cell of a checked program.
pub fn contents(program: &Program, support: &Support, control: &Control) -> Result<Vec<Content>> {
    let mut cells = fallible::with_capacity(support.inputs() + program.cells())?;
    let of_a = (0..support.a.nnz() as u32).map(|entry| (Kind::EntryOfA, entry));
    let of_b = (0..support.b.nnz() as u32).map(|entry| (Kind::EntryOfB, entry));
    for ((kind, entry), computer) in of_a.chain(of_b).zip(support.input_homes()) {
        cells.push(Content { kind, entry, computer });
    }
    for step in &program.steps {
        follow_inputs(step, &mut cells, control)?;
    }
    for (entry, &cell) in (0..).zip(&program.outputs).filter(|&(_, &cell)| cell != NONE) {
        cells[cell as usize].serve(entry);
    }
    let mut first = cells.len();
    for step in program.steps.iter().rev() {
        first -= step.cells();
        match step {
            Step::Send(messages) => follow_messages_back(messages, first, &mut cells, control)?,
            Step::Add(sums) => follow_sums_back(sums, first, &mut cells, control)?,
            Step::Multiply(_) | Step::Blocks(_) => {}
        }
    }
    // What reaches no output belongs to no entry.
    for cell in cells.iter_mut().filter(|cell| cell.entry == NONE) {
        cell.serve(NONE);
    }
    Ok(cells)
}

/// Appends the cells of `step`.
fn follow_inputs(step: &Step, cells: &mut Vec<Content>, control: &Control) -> Result<()> {
    match step {
        Step::Send(messages) => {
            for (message, (&from, &computer)) in messages.from.iter().zip(&messages.to).enumerate()
            {
                control.tick(message)?;
                cells.push(match messages.onto(message) {
                    Some(onto) => added(&[from, onto], computer, cells),
                    None => Content { computer, ..cells[from as usize] },
                });
            }
        }
        Step::Multiply(batches) => {
            for task in batches.iter().flat_map(|batch| &batch.tasks) {
                cells.resize(cells.len() + task.results as usize, Content::sum(task.computer));
            }
        }
        Step::Blocks(blocks) => {
            for block in blocks {
                cells.resize(cells.len() + block.results(), Content::sum(block.computer));
            }
        }
        Step::Add(sums) => {
            for (number, (computer, operands)) in sums.iter().enumerate() {
                control.tick(number)?;
                cells.push(added(operands, computer, cells));
            }
        }
    }
    control.check()
}

/// The sum of `operands`, which are all of A, all of B, or all products.
fn added(operands: &[u32], computer: u32, cells: &[Content]) -> Content {
    let Some(&first) = operands.first() else { return Content::sum(computer) };
    let content = cells[(first & !MINUS) as usize];
    let kind = match content.kind {
        Kind::PartialSum | Kind::SharedSum => return Content::sum(computer),
        _ if operands.len() == 1 && first & MINUS == 0 => return Content { computer, ..content },
        Kind::EntryOfA | Kind::CombinationOfA => Kind::CombinationOfA,
        Kind::EntryOfB | Kind::CombinationOfB => Kind::CombinationOfB,
    };
    Content { kind, entry: NONE, computer }
}

/// The cells of `messages` start at `first`.
fn follow_messages_back(
    messages: &Messages,
    first: usize,
    cells: &mut [Content],
    control: &Control,
) -> Result<()> {
    for (message, &from) in messages.from.iter().enumerate().rev() {
        control.tick(message)?;
        let entry = cells[first + message].entry;
        cells[from as usize].serve(entry);
        if let Some(onto) = messages.onto(message) {
            cells[onto as usize].serve(entry);
        }
    }
    Ok(())
}

/// The cells of `sums` start at `first`. They read only earlier steps, so their order is free.
fn follow_sums_back(
    sums: &Sums,
    first: usize,
    cells: &mut [Content],
    control: &Control,
) -> Result<()> {
    for (number, (_, operands)) in sums.iter().enumerate() {
        control.tick(number)?;
        let entry = cells[first + number].entry;
        for &operand in operands {
            let served = if operand & MINUS == 0 { entry } else { NONE };
            cells[(operand & !MINUS) as usize].serve(served);
        }
    }
    Ok(())
}
