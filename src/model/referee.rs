//! Checks a program against the model, and counts its traffic.
#![forbid(unsafe_code)]

use std::sync::OnceLock;

use super::BlockTask;
use super::machine::{Machine, WellFormed};
use super::program::{Program, Step};
use crate::model::Support;
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::NONE;
use crate::{Error, Result};

/// Rounds are counted in 30 bits; the other two of a [`Clock`] say what a value is.
const MAX_ROUNDS: u32 = (1 << 30) - 1;
const FROM_A: u32 = 0;
const FROM_B: u32 = 1 << 30;
const PRODUCT: u32 = 2 << 30;
const MIXED_FACTORS: &str = "a product is not of a value of A and one of B";

/// The messages of one step of an algorithm.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Phase {
    pub name: String,
    /// The rounds that it adds. It may also use slots that earlier phases leave idle.
    pub rounds: u32,
    pub messages: usize,
}

/// What a legal program sends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Traffic {
    pub rounds: u32,
    pub messages: usize,
    pub phases: Vec<Phase>,
    pub sent: Vec<u32>,
    pub received: Vec<u32>,
    /// The products that each computer works out.
    pub products: Vec<u64>,
}

/// What the referee knows of a cell: whose it is, what kind of value it holds, and from when.
#[derive(Clone, Copy, Default)]
struct Clock {
    home: u32,
    kind_and_round: u32,
}

impl Clock {
    fn kind(self) -> u32 {
        self.kind_and_round & !MAX_ROUNDS
    }

    fn ready(self) -> u32 {
        self.kind_and_round & MAX_ROUNDS
    }
}

struct Referee {
    computers: u32,
    fault: OnceLock<&'static str>,
}

impl Referee {
    #[inline]
    fn insist(&self, holds: bool, fault: &'static str) {
        if !holds {
            self.fault.get_or_init(|| fault);
        }
    }

    fn verdict(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |&fault| Err(Error::Illegal(fault.into())))
    }
}

impl Machine for Referee {
    type Cell = Clock;

    #[inline]
    fn send(&self, cell: &Clock, to: u32, round: u32) -> Clock {
        self.insist(to < self.computers, "a message goes to an unknown computer");
        self.insist(to != cell.home, "a computer sends to itself");
        self.insist(round < MAX_ROUNDS, "a round is out of range");
        self.insist(cell.ready() <= round, "a value is sent before it is held");
        Clock { home: to, kind_and_round: cell.kind() | (round.wrapping_add(1) & MAX_ROUNDS) }
    }

    #[inline]
    fn read(&self, cell: &Clock, computer: u32) -> Clock {
        self.insist(cell.home == computer, "a computer reads another's memory");
        *cell
    }

    #[inline]
    fn multiply(&self, a: &Clock, b: &Clock) -> Clock {
        let ordered = (a.kind() == FROM_A) & (b.kind() == FROM_B);
        self.insist(ordered, MIXED_FACTORS);
        Clock { home: a.home, kind_and_round: PRODUCT | a.ready().max(b.ready()) }
    }

    #[inline]
    fn add(&self, a: &Clock, b: &Clock) -> Clock {
        self.insist(a.kind() == b.kind(), "a sum mixes inputs and products");
        Clock { home: a.home, kind_and_round: a.kind_and_round.max(b.kind_and_round) }
    }

    #[inline]
    fn negate(&self, a: &Clock) -> Clock {
        *a
    }

    fn block(
        &self,
        block: &BlockTask,
        operands: &[Clock],
        results: &mut [Clock],
        _: &Control,
    ) -> Result<()> {
        let (of_a, of_b) = block.factors(operands);
        let ordered = of_a.iter().all(|clock| clock.kind() == FROM_A)
            && of_b.iter().all(|clock| clock.kind() == FROM_B);
        self.insist(ordered, MIXED_FACTORS);
        block.ready_rounds(
            |operand| operands[operand].ready(),
            |result, round| {
                results[result] = Clock { home: block.computer, kind_and_round: PRODUCT | round };
            },
        );
        Ok(())
    }
}

/// The traffic of `formed`, if it keeps every rule of the network. Use it inside [`Control::run`].
pub fn check(formed: &WellFormed, support: &Support, control: &Control) -> Result<Traffic> {
    let program = formed.program();
    let computers = support.computers();
    let referee = Referee { computers: computers as u32, fault: OnceLock::new() };
    let mut clocks = fallible::filled(Clock::default(), formed.cells())?;
    for (input, (clock, home)) in clocks.iter_mut().zip(support.input_homes()).enumerate() {
        let kind_and_round = if input < support.a.nnz() { FROM_A } else { FROM_B };
        *clock = Clock { home, kind_and_round };
    }
    formed.execute(&referee, &mut clocks, control)?;

    referee.insist(program.outputs.len() == support.mask.nnz(), "the outputs do not fit the mask");
    for (&cell, home) in program.outputs.iter().zip(support.output_homes()) {
        if cell != NONE {
            let clock = clocks[cell as usize];
            referee.insist(clock.home == home, "an output never reaches its row's computer");
            referee.insist(clock.kind() == PRODUCT, "an output is not made of products");
        }
    }
    referee.verdict()?;

    let phases = phases(program);
    let rounds = program.rounds();
    let messages = phases.iter().map(|phase| phase.messages).sum();
    let ends = |end: fn(&super::program::Messages) -> &Vec<u32>| {
        program.messages().flat_map(move |step| end(step).iter().zip(&step.round))
    };
    let senders =
        ends(|step| &step.from).map(|(&cell, &round)| (clocks[cell as usize].home, round));
    let receivers = ends(|step| &step.to).map(|(&to, &round)| (to, round));
    let (sent, received) = parallel::both(
        || count_if_distinct(senders, computers, rounds, messages, control),
        || count_if_distinct(receivers, computers, rounds, messages, control),
    )?;
    referee.insist(sent.is_some(), "a computer sends twice in one round");
    referee.insist(received.is_some(), "a computer receives twice in one round");
    referee.verdict()?;
    let (sent, received) = (sent.unwrap_or_default(), received.unwrap_or_default());
    drop(clocks);
    let products = count_products(program, computers, control)?;
    Ok(Traffic { rounds, messages, phases, sent, received, products })
}

/// The products of each computer. Every task has read a cell of its computer, so that exists.
pub fn count_products(program: &Program, computers: usize, control: &Control) -> Result<Vec<u64>> {
    let mut products = fallible::zeroed(computers)?;
    for step in &program.steps {
        match step {
            Step::Multiply(batches) => {
                for task in batches.iter().flat_map(|batch| batch.views()) {
                    products[task.computer as usize] += task.pairs.len() as u64;
                }
            }
            Step::Blocks(blocks) => {
                let counts = parallel::map(blocks, |block| block.triangles(control))?;
                for (block, count) in blocks.iter().zip(counts) {
                    let empty = || Error::Illegal("a result of a block has no product".into());
                    products[block.computer as usize] += count.ok_or_else(empty)?;
                }
            }
            Step::Send(_) | Step::Add(_) => {}
        }
    }
    Ok(products)
}

fn phases(program: &Program) -> Vec<Phase> {
    let named = |name: &String| Phase { name: name.clone(), rounds: 0, messages: 0 };
    let mut phases: Vec<Phase> = program.phases.iter().map(named).collect();
    let mut end = 0;
    for step in &program.steps {
        if let Step::Send(messages) = step {
            let last = messages.round.iter().max().map_or(0, |round| round + 1).max(end);
            let phase = &mut phases[messages.phase as usize];
            phase.rounds += last - std::mem::replace(&mut end, last);
            phase.messages += messages.from.len();
        }
    }
    phases
}

/// How many of the `(computer, round)` slots each computer has, or `None` if one is taken twice.
fn count_if_distinct(
    slots: impl Iterator<Item = (u32, u32)>,
    computers: usize,
    rounds: u32,
    total: usize,
    control: &Control,
) -> Result<Option<Vec<u32>>> {
    let mut counts = fallible::zeroed(computers)?;
    let keys = slots.map(|(computer, round)| {
        counts[computer as usize] += 1;
        u64::from(computer) * u64::from(rounds) + u64::from(round)
    });
    let words = (computers as u64 * u64::from(rounds)).div_ceil(64);
    let distinct = if words <= total as u64 {
        let mut taken: Vec<u64> = fallible::zeroed(words as usize)?;
        let mut clashes = 0;
        control.each(keys, |key| {
            let (word, bit) = (&mut taken[(key / 64) as usize], 1 << (key % 64));
            clashes |= std::mem::replace(word, *word | bit) & bit;
        })?;
        clashes == 0
    } else {
        let mut sorted = fallible::with_capacity(total)?;
        control.each(keys, |key| sorted.push(key))?;
        parallel::sort(&mut sorted, control)?;
        sorted.windows(2).all(|pair| pair[0] != pair[1])
    };
    Ok(distinct.then_some(counts))
}
