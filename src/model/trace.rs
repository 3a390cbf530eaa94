//! A program in terms of values instead of cells, as `plan.trace()` exports it.
#![forbid(unsafe_code)]

use super::Simulator;
use super::program::{MINUS, Step};
use crate::Result;
use crate::model::Support;
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::NONE;

/// Rows of integers, with -1 for "none".
#[derive(Debug, Default)]
pub struct Trace {
    /// Round, source, destination and value, in order of round.
    pub messages: Vec<[i32; 4]>,
    /// The phase of each message.
    pub phases: Vec<i32>,
    /// Out, computer, left, right and coefficient.
    pub terms: Vec<[i32; 5]>,
    pub outputs: Vec<i32>,
}

/// The bytes that [`trace`] needs at its peak.
pub fn bytes(simulator: &Simulator, with_terms: bool) -> f64 {
    const MESSAGE_BYTES: f64 = 48.0;
    const CELL_BYTES: f64 = 8.0;
    let terms = if with_terms { count_terms(simulator) } else { 0 };
    MESSAGE_BYTES * simulator.traffic.messages as f64
        + CELL_BYTES * simulator.program().cells() as f64
        + (terms * size_of::<[i32; 5]>() as u64) as f64
}

/// At least the number of terms.
fn count_terms(simulator: &Simulator) -> u64 {
    let added = |step: &Step| match step {
        Step::Send(messages) => 2 * messages.onto.len() as u64,
        Step::Add(sums) => sums.operands.len() as u64,
        Step::Multiply(_) | Step::Blocks(_) => 0,
    };
    let products: u64 = simulator.traffic.products.iter().sum();
    products + simulator.program().steps.iter().map(added).sum::<u64>()
}

/// Exports a checked program. The terms are most of its size, and may be left out.
pub fn trace(
    simulator: &Simulator,
    support: &Support,
    with_terms: bool,
    control: &Control,
) -> Result<Trace> {
    let program = simulator.program();
    let room = if with_terms { count_terms(simulator) } else { 0 };
    let mut terms = fallible::with_capacity(room as usize)?;
    let mut term = |out: i32, computer: u32, left: i32, right: i32, coefficient: i32| {
        if with_terms {
            terms.push([out, computer as i32, left, right, coefficient]);
        }
    };
    // The value and the computer of each cell.
    let mut cells: Vec<(i32, u32)> = fallible::with_capacity(support.inputs() + program.cells())?;
    cells.extend((0..).zip(support.input_homes()));
    let mut next = cells.len() as i32;
    let mut fresh = || {
        next += 1;
        next - 1
    };
    let mut sent = fallible::with_capacity(simulator.traffic.messages)?;
    for step in &program.steps {
        match step {
            Step::Send(messages) => {
                for (m, (&from, &to)) in messages.from.iter().zip(&messages.to).enumerate() {
                    control.tick(m)?;
                    let (mut value, source) = cells[from as usize];
                    let round = messages.round[m] as i32;
                    sent.push([round, source as i32, to as i32, value, messages.phase as i32]);
                    if let Some(onto) = messages.onto(m) {
                        let out = fresh();
                        term(out, to, cells[onto as usize].0, -1, 1);
                        term(out, to, std::mem::replace(&mut value, out), -1, 1);
                    }
                    cells.push((value, to));
                }
            }
            Step::Multiply(batches) => {
                for task in batches.iter().flat_map(|batch| batch.views()) {
                    control.check()?;
                    for pairs in task.results() {
                        let out = fresh();
                        let value = |at: u16| cells[task.operands[at as usize] as usize].0;
                        for &[a, b] in pairs {
                            term(out, task.computer, value(a), value(b), 1);
                        }
                        cells.push((out, task.computer));
                    }
                }
            }
            Step::Blocks(blocks) => {
                for block in blocks {
                    let first = cells.len();
                    cells.extend((0..block.results()).map(|_| (fresh(), block.computer)));
                    if with_terms {
                        let (of_a, of_b) = block.factors(&block.operands);
                        let value = |cell: u32| cells[cell as usize].0;
                        block.walk().all(control, |a, partners| {
                            let left = value(of_a[a as usize]);
                            for &[b, x] in partners {
                                let out = value(first as u32 + x);
                                term(out, block.computer, left, value(of_b[b as usize]), 1);
                            }
                        })?;
                    }
                }
            }
            Step::Add(sums) => {
                for (computer, operands) in sums.iter() {
                    let out = fresh();
                    for &operand in operands {
                        let sign = if operand & MINUS == 0 { 1 } else { -1 };
                        term(out, computer, cells[(operand & !MINUS) as usize].0, -1, sign);
                    }
                    cells.push((out, computer));
                }
            }
        }
    }
    let mut order: Vec<u64> =
        (0..).zip(&sent).map(|(at, message)| (message[0] as u64) << 32 | at).collect();
    control.run(|| parallel::sort(&mut order, control))?;
    let sent = order.iter().map(|&key| &sent[key as u32 as usize]);
    let output = |&cell: &u32| if cell == NONE { -1 } else { cells[cell as usize].0 };
    Ok(Trace {
        messages: sent
            .clone()
            .map(|&[round, src, dst, value, _]| [round, src, dst, value])
            .collect(),
        phases: sent.map(|message| message[4]).collect(),
        terms,
        outputs: program.outputs.iter().map(output).collect(),
    })
}
