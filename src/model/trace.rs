//! A program in terms of values instead of cells, as `plan.trace()` exports it.

use super::program::{MINUS, Program, Step};
use crate::Result;
use crate::model::Support;
use crate::runtime::{Control, parallel};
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
pub fn bytes(program: &Program, with_terms: bool) -> f64 {
    let size = |step: &Step| match step {
        Step::Send(messages) => (messages.from.len(), 2 * messages.onto.len()),
        Step::Multiply(batches) => (0, batches.iter().map(|batch| batch.pairs.len()).sum()),
        Step::Add(sums) => (0, sums.operands.len()),
    };
    let weigh = |(messages, terms)| 48 * messages + if with_terms { 20 * terms } else { 0 };
    program.steps.iter().map(size).map(weigh).sum::<usize>() as f64
}

/// Exports a checked program. The terms are most of its size, and may be left out.
pub fn trace(
    program: &Program,
    support: &Support,
    with_terms: bool,
    control: &Control,
) -> Result<Trace> {
    let mut terms = Vec::new();
    let mut term = |out: i32, computer: u32, left: i32, right: i32, coefficient: i32| {
        if with_terms {
            terms.push([out, computer as i32, left, right, coefficient]);
        }
    };
    // The value and the computer of each cell.
    let mut cells: Vec<(i32, u32)> = (0..).zip(support.input_homes()).collect();
    let mut next = cells.len() as i32;
    let mut fresh = || {
        next += 1;
        next - 1
    };
    let mut sent = Vec::with_capacity(program.messages().map(|step| step.from.len()).sum());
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
