//! A program as people look at it: a round, one computer's traffic, or who multiplies what.
#![forbid(unsafe_code)]

use super::Support;
use super::program::{Program, Step};
pub use super::provenance::Kind;
use super::provenance::{Content, contents};
use crate::Result;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Lists, NONE, Role};

/// A checked program, with the content of each cell.
pub struct Annotated<'a> {
    program: &'a Program,
    support: &'a Support,
    cells: Vec<Content>,
    budget: &'a Budget,
    control: &'a Control<'a>,
}

/// The sender, the receiver, the [`Kind`] of the value, and the row and column of its entry.
pub type Message = [u32; 5];

/// The messages of one computer, by [`Kind`].
#[derive(Debug, Default)]
pub struct Carried {
    pub sent: [u64; Kind::COUNT],
    pub received: [u64; Kind::COUNT],
    /// The entries of A and B that it sends although they start elsewhere.
    pub forwarded: u64,
}

/// One computer multiplies some triangles on one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    pub entry: u32,
    pub computer: u32,
    pub triangles: u32,
}

impl<'a> Annotated<'a> {
    pub fn new(
        program: &'a Program,
        support: &'a Support,
        budget: &'a Budget,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        admit(program, support, 0, budget)?;
        let cells = contents(program, support, control)?;
        Ok(Self { program, support, cells, budget, control })
    }

    /// The round of each message, the cell that it carries, and its receiver.
    fn messages(&self) -> impl Iterator<Item = (u32, Content, u32)> + Clone {
        self.program.messages().flat_map(move |step| {
            let carried = move |at: usize| self.cells[step.from[at] as usize];
            (0..step.from.len()).map(move |at| (step.round[at], carried(at), step.to[at]))
        })
    }

    /// The messages of each round.
    pub fn rounds(&self) -> Result<Lists<Message>> {
        let count: usize = self.program.messages().map(|step| step.from.len()).sum();
        admit(self.program, self.support, count * size_of::<Message>(), self.budget)?;
        let patterns = [&self.support.a, &self.support.b, &self.support.mask];
        let [a, b, mask] = patterns.map(|pattern| pattern.try_entry_rows());
        let rows = [a?, b?, mask?];
        let described = self.messages().map(|(round, content, to)| {
            let entry = content.entry as usize;
            let position = |role: Role| [rows[role][entry], patterns[role].indices()[entry]];
            let [row, column] = content.kind.role().map_or([NONE; 2], position);
            (round, [content.computer, to, content.kind as u32, row, column])
        });
        Lists::group(self.program.rounds() as usize, described, self.control)
    }

    pub fn carried(&self, computer: u32) -> Result<Carried> {
        let mut carried = Carried::default();
        let first_b = self.support.a.nnz();
        self.control.each(self.messages(), |(_, content, to)| {
            if to == computer {
                carried.received[content.kind as usize] += 1;
            }
            if content.computer == computer {
                carried.sent[content.kind as usize] += 1;
                let input = match content.kind {
                    Kind::EntryOfA => content.entry as usize,
                    Kind::EntryOfB => first_b + content.entry as usize,
                    _ => return,
                };
                carried.forwarded += u64::from(self.cells[input].computer != computer);
            }
        })?;
        Ok(carried)
    }

    /// For each entry of a matrix in turn, the computers that multiply its triangles.
    pub fn uses(&self, matrix: Role) -> Result<Vec<Use>> {
        let mut uses = Vec::new();
        self.count_products(|cell, triangles| {
            let Content { kind, entry, computer } = self.cells[cell];
            if triangles > 0 && kind.role() == Some(matrix) {
                fallible::push(&mut uses, Use { entry, computer, triangles })?;
            }
            Ok(())
        })?;
        uses.sort_unstable();
        uses.dedup_by(|later, kept| {
            let is_same = (later.entry, later.computer) == (kept.entry, kept.computer);
            if is_same {
                kept.triangles += later.triangles;
            }
            is_same
        });
        Ok(uses)
    }

    /// Shows `found` each operand and result of each task, with its number of products there.
    fn count_products(&self, mut found: impl FnMut(usize, u32) -> Result<()>) -> Result<()> {
        let mut next_cell = self.support.inputs();
        let mut report =
            |operands: &[u32], per_operand: &[u32], first: usize, per_result: &[u32]| {
                for (&cell, &count) in operands.iter().zip(per_operand) {
                    found(cell as usize, count)?;
                }
                for (cell, &count) in (first..).zip(per_result) {
                    found(cell, count)?;
                }
                self.control.check()
            };
        for step in &self.program.steps {
            match step {
                Step::Multiply(batches) => {
                    for task in batches.iter().flat_map(|batch| batch.views()) {
                        let mut per_operand = vec![0; task.operands.len()];
                        for &factor in task.pairs.as_flattened() {
                            per_operand[factor as usize] += 1;
                        }
                        report(task.operands, &per_operand, next_cell, task.lengths)?;
                        next_cell += task.lengths.len();
                    }
                }
                Step::Blocks(blocks) => {
                    for block in blocks {
                        let mut per_operand = fallible::zeroed(block.operands.len())?;
                        let mut per_result = fallible::zeroed(block.results())?;
                        let first_b = block.patterns[Role::A].nnz();
                        block.walk().all(self.control, |a, partners| {
                            per_operand[a as usize] += partners.len() as u32;
                            for &[b, x] in partners {
                                per_operand[first_b + b as usize] += 1;
                                per_result[x as usize] += 1;
                            }
                        })?;
                        report(&block.operands, &per_operand, next_cell, &per_result)?;
                        next_cell += block.results();
                    }
                }
                Step::Send(_) | Step::Add(_) => next_cell += step.cells(),
            }
        }
        Ok(())
    }
}

/// Refuses a look at the program that needs `more` bytes beside the contents of its cells.
fn admit(program: &Program, support: &Support, more: usize, budget: &Budget) -> Result<()> {
    let cells = support.inputs() + program.cells();
    // As much again as the contents is for the rows of entries, or for the list of uses.
    let bytes = 2 * cells * size_of::<Content>() + more;
    budget.admit(bytes as f64, "naming the values of this plan", "plan.stats has the totals.")
}
