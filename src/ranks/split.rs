//! Cuts a whole program into one part per computer.
//!
//! Every message keeps its sender and its receiver, but leaves in the first exchange after its
//! value exists. So there are only as many exchanges as the longest relay has hops.

use super::blocks::{Entries, Peeler};
use super::part::{Block, Part, Peers, Stage, ZERO};
use crate::model::program::{MINUS, Step, TaskView};
use crate::model::{Program, Support, within_limit};
use crate::runtime::Control;
use crate::sparse::{Lists, NONE, Triangle};
use crate::{Error, Result};

/// A *moment* counts exchanges: from 0 for the inputs, and from here for the products.
const MULTIPLIED: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Cell {
    home: u32,
    moment: u32,
    /// The input that it is a copy of, or [`NONE`].
    input: u32,
}

/// One end of a message. Sorting puts both ends of an exchange in the same order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Hop {
    moment: u32,
    peer: u32,
    /// The cell that it fills, and the cell that it carries.
    cell: u32,
    from: u32,
}

enum Terms<'a> {
    Listed(&'a [u32]),
    /// The cell's own arrival, and this cell.
    Onto(u32),
}

/// What the program asks of one computer, in the program's cells.
#[derive(Default)]
struct Duties<'a> {
    inputs: Vec<u32>,
    sends: Vec<Hop>,
    receives: Vec<Hop>,
    /// The moment, the cell and the terms of each sum.
    sums: Vec<(u32, u32, Terms<'a>)>,
    /// Each task after the cell of its first result.
    tasks: Vec<(u32, TaskView<'a>)>,
}

/// Shows `done` the part of each computer in turn. `program` must have passed the referee.
pub fn split(
    program: &Program,
    support: &Support,
    control: &Control,
    mut done: impl FnMut(Part),
) -> Result<()> {
    control.begin("dealing out the program", support.computers());
    let (cells, duties) = deal(program, support, control)?;
    let last = |first: u32| {
        let moments = cells.iter().map(|cell| cell.moment);
        moments.filter(|moment| moment & MULTIPLIED == first).fold(first, u32::max)
    };
    let (spreading, gathering) = (0..=last(0), MULTIPLIED..=last(MULTIPLIED));
    let owners = support.owners.rows.iter().copied();
    let rows = Lists::group(support.computers(), owners.zip(0u32..), control)?;
    let mut writer = Writer {
        cells: &cells,
        first_b: support.a.nnz() as u32,
        local: vec![ZERO; cells.len()],
        held: vec![ZERO; support.inputs()],
        filled: 0,
        open: Stage::default(),
    };
    let mut peeler = Peeler::new(support);

    for (mut duties, rows) in duties.into_iter().zip(rows.iter()) {
        duties.sends.sort_unstable();
        duties.receives.sort_unstable();
        duties.sums.sort_by_key(|&(moment, ..)| moment);
        writer.filled = ZERO as usize + 1;
        duties.inputs.iter().for_each(|&cell| writer.fill(cell));
        let of_a = duties.inputs.partition_point(|&cell| cell < writer.first_b);
        let inputs = [of_a, duties.inputs.len() - of_a].map(|count| count as u32);

        let spread = spreading.clone().map(|moment| writer.stage(&duties, moment)).collect();
        let (blocks, pairs) = writer.products(&duties.tasks, &mut peeler, control)?;
        let mut gather: Vec<_> = gathering.clone().map(|at| writer.stage(&duties, at)).collect();
        within_limit(writer.filled as f64, "the values on one rank")?;

        let outputs =
            rows.iter().flat_map(|&row| &program.outputs[support.mask.span(row as usize)]);
        let output = |&cell: &u32| if cell == NONE { ZERO } else { writer.local[cell as usize] };
        gather.last_mut().expect("each moment has a stage").picks = outputs.map(output).collect();
        done(Part { inputs, spread, blocks, pairs, gather, mask: support.mask.take_rows(rows) });
        control.advance(1)?;
    }
    Ok(())
}

/// Follows the program, to find where and when each cell is filled.
fn deal<'a>(
    program: &'a Program,
    support: &Support,
    control: &Control,
) -> Result<(Vec<Cell>, Vec<Duties<'a>>)> {
    let mut duties: Vec<Duties> = (0..support.computers()).map(|_| Duties::default()).collect();
    let total = support.inputs() + program.steps.iter().map(Step::cells).sum::<usize>();
    let mut cells = Vec::with_capacity(total);
    for (home, input) in support.input_homes().into_iter().zip(0..) {
        duties[home as usize].inputs.push(input);
        cells.push(Cell { home, moment: 0, input });
    }
    for step in &program.steps {
        match step {
            Step::Send(messages) => {
                for (m, (&from, &to)) in messages.from.iter().zip(&messages.to).enumerate() {
                    control.tick(m)?;
                    let (cell, Cell { home, moment, input }) =
                        (cells.len() as u32, cells[from as usize]);
                    duties[home as usize].sends.push(Hop { moment, peer: to, cell, from });
                    duties[to as usize].receives.push(Hop { moment, peer: home, cell, from });
                    let mut filled = Cell { home: to, moment: moment + 1, input };
                    if let Some(own) = messages.onto(m) {
                        filled.moment = filled.moment.max(cells[own as usize].moment);
                        filled.input = NONE;
                        duties[to as usize].sums.push((filled.moment, cell, Terms::Onto(own)));
                    }
                    cells.push(filled);
                }
            }
            Step::Multiply(batches) => {
                for task in batches.iter().flat_map(|batch| batch.views()) {
                    let (home, first) = (task.computer, cells.len());
                    let result = Cell { home, moment: MULTIPLIED, input: NONE };
                    cells.resize(first + task.lengths.len(), result);
                    duties[home as usize].tasks.push((first as u32, task));
                }
            }
            Step::Blocks(_) => return Err(Error::Illegal("a rank cannot take a block".into())),
            Step::Add(sums) => {
                for (home, operands) in sums.iter() {
                    control.tick(cells.len())?;
                    let moments =
                        operands.iter().map(|cell| cells[(cell & !MINUS) as usize].moment);
                    let (moment, cell) = (moments.fold(0, u32::max), cells.len() as u32);
                    duties[home as usize].sums.push((moment, cell, Terms::Listed(operands)));
                    cells.push(Cell { home, moment, input: NONE });
                }
            }
        }
    }
    Ok((cells, duties))
}

/// Writes one part after another, in the cells of the rank's own memory.
struct Writer<'a> {
    cells: &'a [Cell],
    first_b: u32,
    /// Where each cell of the program lies in its computer's memory.
    local: Vec<u32>,
    /// Where the present rank holds each input that it multiplies.
    held: Vec<u32>,
    filled: usize,
    open: Stage,
}

/// The items of `sorted` whose `key` is `moment`.
fn at_moment<T>(sorted: &[T], moment: u32, key: impl Fn(&T) -> u32) -> &[T] {
    let rest = &sorted[sorted.partition_point(|item| key(item) < moment)..];
    &rest[..rest.partition_point(|item| key(item) == moment)]
}

fn peers(hops: &[Hop]) -> Peers {
    hops.chunk_by(|s, t| s.peer == t.peer).map(|run| [run[0].peer, run.len() as u32]).collect()
}

impl Writer<'_> {
    fn next(&mut self) -> u32 {
        self.filled += 1;
        self.filled as u32 - 1
    }

    fn fill(&mut self, cell: u32) {
        self.local[cell as usize] = self.next();
    }

    /// The cell that holds the sum of `terms`, which is a new one only if there is work to do.
    fn sum(&mut self, terms: &mut Vec<u32>) -> u32 {
        terms.retain(|term| term & !MINUS != ZERO);
        match terms[..] {
            [] => ZERO,
            [only] if only & MINUS == 0 => only,
            _ => {
                self.open.sums.items.extend_from_slice(terms);
                self.open.sums.close();
                self.next()
            }
        }
    }

    fn stage(&mut self, duties: &Duties, moment: u32) -> Stage {
        let mut terms = Vec::new();
        for (_, cell, listed) in at_moment(&duties.sums, moment, |sum| sum.0) {
            let place = |&term: &u32| term & MINUS | self.local[(term & !MINUS) as usize];
            terms.clear();
            match listed {
                Terms::Listed(operands) => terms.extend(operands.iter().map(place)),
                Terms::Onto(own) => terms.extend([own, cell].map(place)),
            }
            self.local[*cell as usize] = self.sum(&mut terms);
        }
        let [sends, receives] =
            [&duties.sends, &duties.receives].map(|hops| at_moment(hops, moment, |hop| hop.moment));
        receives.iter().for_each(|hop| self.fill(hop.cell));
        Stage {
            sums: std::mem::take(&mut self.open.sums),
            picks: sends.iter().map(|hop| self.local[hop.from as usize]).collect(),
            sends: peers(sends),
            receives: peers(receives),
        }
    }

    /// Pools the triangles of all tasks, and regroups them for speed. A program adds every result
    /// into its entry of X once, so one result per entry takes the whole sum, and the others zero.
    fn products(
        &mut self,
        tasks: &[(u32, TaskView)],
        peeler: &mut Peeler,
        control: &Control,
    ) -> Result<(Vec<Block>, Lists<[u32; 2]>)> {
        let cells = self.cells;
        let input = |cell: u32| cells[cell as usize].input;
        // Strassen's algorithm multiplies combinations, which are not entries of any matrix.
        let (plain, coded): (Vec<_>, Vec<_>) =
            tasks.iter().partition(|(_, task)| task.operands.iter().all(|&c| input(c) != NONE));
        let mut triangles = Vec::with_capacity(plain.iter().map(|t| t.1.pairs.len()).sum());
        let mut results = Vec::new();
        for (first, task) in plain {
            control.check()?;
            let inputs: Vec<u32> = task.operands.iter().map(|&cell| input(cell)).collect();
            for (&input, &cell) in inputs.iter().zip(task.operands) {
                self.held[input as usize] = self.local[cell as usize];
            }
            let factors =
                |&[a, b]: &[u16; 2]| (inputs[a as usize], inputs[b as usize] - self.first_b);
            for (pairs, cell) in task.results().zip(*first..) {
                let (a, b) = factors(&pairs[0]);
                let unwanted = || Error::Illegal("a product lies outside the mask".into());
                let x = peeler.output(a, b).ok_or_else(unwanted)?;
                triangles.extend(pairs.iter().map(factors).map(|(a, b)| Triangle { a, b, x }));
                results.push((x, cell));
            }
        }

        let (mut blocks, mut pairs, mut partials) = (Vec::new(), Lists::default(), Vec::new());
        for Entries { positions: [a, b, x], patterns } in peeler.peel(&mut triangles, control)? {
            let cells = [(a, 0), (b, self.first_b)].map(|(entries, first)| {
                entries.into_iter().map(|entry| self.held[(first + entry) as usize]).collect()
            });
            partials.extend(x.into_iter().map(|x| (x, self.next())));
            blocks.push(Block { patterns, cells });
        }
        // Each result's triangles are still side by side.
        for run in triangles.chunk_by(|s, t| s.x == t.x) {
            let factors = |t: &Triangle| [t.a, self.first_b + t.b].map(|at| self.held[at as usize]);
            pairs.items.extend(run.iter().map(factors));
            pairs.close();
            partials.push((run[0].x, self.next()));
        }
        for (first, task) in coded {
            for (products, cell) in task.results().zip(*first..) {
                let place = |at: u16| self.local[task.operands[at as usize] as usize];
                pairs.items.extend(products.iter().map(|pair| pair.map(place)));
                pairs.close();
                self.fill(cell);
            }
        }

        results.sort_unstable();
        partials.sort_unstable();
        let by_entry = |s: &(u32, u32), t: &(u32, u32)| s.0 == t.0;
        let mut terms = Vec::new();
        for (results, partials) in results.chunk_by(by_entry).zip(partials.chunk_by(by_entry)) {
            terms.clear();
            terms.extend(partials.iter().map(|&(_, cell)| cell));
            self.local[results[0].1 as usize] = self.sum(&mut terms);
        }
        Ok((blocks, pairs))
    }
}
