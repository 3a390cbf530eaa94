//! Runs a checked program on values. Each message copies a cell of its sender's to its receiver.
#![forbid(unsafe_code)]

use std::any::Any;
use std::sync::Mutex;

use super::machine::{Machine, WellFormed};
use super::referee::{self, Traffic};
use super::{BlockTask, Program};
use crate::algebra::{Lifted, Semiring};
use crate::kernel::Builtin;
use crate::model::Support;
use crate::runtime::{Control, fallible};
use crate::sparse::NONE;
use crate::{Result, require};

/// A program of fewer cells and products runs on the calling thread: waking the pool takes longer.
const SMALL_PROGRAM: u64 = 1 << 16;
/// Fresh pages cost as much as a run, so the last run's memory is kept if it is within this size.
const SPARE_BYTES: usize = 1 << 28;
static SPARE: Mutex<Option<Box<dyn Any + Send>>> = Mutex::new(None);

/// The values of A or B, one per planned entry.
pub struct Operand<'a, T> {
    pub values: &'a [T],
    /// Where this is false the entry is absent, and its value is the semiring's zero.
    pub present: Option<&'a [bool]>,
}

impl<'a, T> From<&'a [T]> for Operand<'a, T> {
    fn from(values: &'a [T]) -> Self {
        Self { values, present: None }
    }
}

/// A program that has passed the referee.
#[derive(Debug)]
pub struct Simulator {
    formed: WellFormed,
    entries: [usize; 2],
    subtracts: bool,
    small: bool,
    pub traffic: Traffic,
}

type MultiplyBlock<S, V> = fn(&BlockTask, &S, &[V], &mut [V], &Control) -> Result<()>;

/// A machine whose cells hold values of a semiring.
struct Arithmetic<'a, S: Semiring> {
    ring: &'a S,
    multiply_block: MultiplyBlock<S, S::Value>,
}

impl<S: Semiring> Machine for Arithmetic<'_, S> {
    type Cell = S::Value;

    #[inline]
    fn send(&self, cell: &S::Value, _: u32, _: u32) -> S::Value {
        cell.clone()
    }

    #[inline]
    fn read(&self, cell: &S::Value, _: u32) -> S::Value {
        cell.clone()
    }

    #[inline]
    fn multiply(&self, a: &S::Value, b: &S::Value) -> S::Value {
        self.ring.multiply(a, b)
    }

    #[inline]
    fn add(&self, a: &S::Value, b: &S::Value) -> S::Value {
        self.ring.add(a, b)
    }

    #[inline]
    fn negate(&self, a: &S::Value) -> S::Value {
        self.ring.negate(a).expect("`run` lets only rings subtract")
    }

    fn block(
        &self,
        block: &BlockTask,
        operands: &[S::Value],
        results: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        (self.multiply_block)(block, self.ring, operands, results, control)
    }
}

impl Simulator {
    /// Refuses a program that breaks a rule of the network.
    pub fn new(program: Program, support: &Support, control: &Control) -> Result<Self> {
        control.run(|| {
            control.begin("checking the program", 0);
            let subtracts = program.subtracts();
            let formed = WellFormed::new(program, support.inputs())?;
            let traffic = referee::check(&formed, support, control)?;
            let operations = formed.cells() as u64 + traffic.products.iter().sum::<u64>();
            let small = operations < SMALL_PROGRAM;
            let entries = [support.a.nnz(), support.b.nnz()];
            Ok(Self { formed, entries, subtracts, small, traffic })
        })
    }

    pub fn program(&self) -> &Program {
        self.formed.program()
    }

    pub fn subtracts(&self) -> bool {
        self.subtracts
    }

    /// One value per entry of the mask. Blocks go to the local kernel.
    pub fn run<S: Builtin<Value: 'static>>(
        &self,
        ring: &S,
        operands: [Operand<S::Value>; 2],
        control: &Control,
    ) -> Result<Vec<S::Value>> {
        let machine = Arithmetic { ring, multiply_block: BlockTask::on_kernel };
        let work = || self.without_leaks(&machine, operands, control);
        if self.small { work() } else { control.run(work) }
    }

    /// As [`Self::run`], for any semiring. All arithmetic stays on the calling thread.
    pub fn run_here<S: Semiring<Value: 'static>>(
        &self,
        ring: &S,
        operands: [Operand<S::Value>; 2],
        control: &Control,
    ) -> Result<Vec<S::Value>> {
        let machine = Arithmetic { ring, multiply_block: BlockTask::by_walking };
        self.without_leaks(&machine, operands, control)
    }

    /// Pads absent entries with zeros where that is harmless, and tracks them exactly otherwise.
    fn without_leaks<S: Semiring<Value: 'static>>(
        &self,
        machine: &Arithmetic<S>,
        operands: [Operand<S::Value>; 2],
        control: &Control,
    ) -> Result<Vec<S::Value>> {
        let ring = machine.ring;
        for (operand, planned) in operands.iter().zip(self.entries) {
            let given = [operand.values.len(), operand.present.map_or(planned, <[bool]>::len)];
            require!(given == [planned; 2], "{given:?} values were given for {planned} entries");
        }
        let subtractable = !self.subtracts || ring.negate(&ring.zero()).is_some();
        require!(subtractable, "this plan subtracts, which the semiring cannot");
        let [a, b] = operands;
        let leaks = |padded: &Operand<S::Value>, other: &Operand<S::Value>| {
            padded.present.is_some() && !other.values.iter().all(|value| ring.annihilates(value))
        };
        if leaks(&a, &b) || leaks(&b, &a) {
            let lifted = Lifted(ring);
            let [a, b] = [a, b].map(|operand| lifted.lift(operand.values, operand.present));
            let exact = Arithmetic { ring: &lifted, multiply_block: BlockTask::by_walking };
            return Ok(lifted.lower(self.execute(&exact, [&a, &b], control)?));
        }
        self.execute(machine, [a.values, b.values], control)
    }

    fn execute<S: Semiring<Value: 'static>>(
        &self,
        machine: &Arithmetic<S>,
        [a, b]: [&[S::Value]; 2],
        control: &Control,
    ) -> Result<Vec<S::Value>> {
        let spare = SPARE.try_lock().ok().and_then(|mut spare| spare.take()?.downcast().ok());
        let mut memory: Box<Vec<S::Value>> = spare.unwrap_or_default();
        let cells = self.formed.cells();
        if memory.len() < cells {
            // The old memory goes first, so that both are never held at once.
            *memory = Vec::new();
            *memory = fallible::filled(machine.ring.zero(), cells)?;
        }
        memory[..a.len()].clone_from_slice(a);
        memory[a.len()..][..b.len()].clone_from_slice(b);
        self.formed.execute(machine, &mut memory[..cells], control)?;
        let output = |&cell: &u32| match cell {
            NONE => machine.ring.zero(),
            _ => memory[cell as usize].clone(),
        };
        let outputs = fallible::collect(self.program().outputs.iter().map(output));
        if size_of_val(&memory[..]) <= SPARE_BYTES
            && !std::mem::needs_drop::<S::Value>()
            && let Ok(mut spare) = SPARE.try_lock()
        {
            *spare = Some(memory);
        }
        outputs
    }
}

/// Frees the memory that is kept from the last run.
pub fn release_spare_memory() {
    if let Ok(mut spare) = SPARE.try_lock() {
        *spare = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::PlusTimes;
    use crate::model::Layout;
    use crate::model::program::{Messages, Products, Step, Task};
    use crate::sparse::Pattern;

    /// `X[0,0] = A[0,1] B[1,0] + A[0,2] B[2,0]` on three computers. Cells 0 to 3 are the inputs.
    fn support() -> Support {
        let pattern = |entries: &[_]| Pattern::from_entries((3, 3), entries.to_vec()).unwrap();
        let (a, b) = (pattern(&[(0, 1), (0, 2)]), pattern(&[(1, 0), (2, 0)]));
        Support::new(a, b, pattern(&[(0, 0)]), Layout::default()).unwrap()
    }

    /// Sends `(cell, to, round)`, then has `computer` compute `c0 c1 + c2 c3` of `cells`.
    fn simulate(messages: &[[u32; 3]], computer: u32, cells: [u32; 4]) -> Result<Simulator> {
        let column = |at: usize| messages.iter().map(|message| message[at]).collect();
        let (from, to, round, runs) =
            (column(0), column(1), column(2), vec![messages.len() as u32]);
        let products = Products {
            tasks: vec![Task { computer, operands: 4, results: 1 }],
            operands: cells.to_vec(),
            lengths: vec![2],
            pairs: vec![[0, 1], [2, 3]],
        };
        let program = Program {
            steps: vec![
                Step::Send(Messages { from, to, round, runs, ..Messages::default() }),
                Step::Multiply(vec![products]),
            ],
            outputs: vec![4 + messages.len() as u32],
            phases: vec!["fetch".into()],
        };
        Simulator::new(program, &support(), &Control::default())
    }

    fn product(simulator: &Simulator) -> Vec<i64> {
        let operands = [[2, 3][..].into(), [10, 100][..].into()];
        simulator.run(&PlusTimes::<i64>::default(), operands, &Control::default()).unwrap()
    }

    #[test]
    fn the_product_is_made_of_what_the_messages_carry() {
        let relayed = simulate(&[[2, 2, 0], [3, 0, 0], [4, 0, 1]], 0, [0, 6, 1, 5]).unwrap();
        assert_eq!((product(&relayed), relayed.traffic.rounds), (vec![320], 2));
        assert_eq!(relayed.traffic.sent, [0, 1, 2]);
        let swapped = simulate(&[[2, 2, 0], [4, 0, 1], [3, 0, 0]], 0, [0, 6, 1, 5]).unwrap();
        assert_eq!(product(&swapped), [230]);
    }

    #[test]
    fn each_broken_rule_is_named() {
        type Case = (&'static [[u32; 3]], u32, [u32; 4], &'static str);
        let broken: [Case; 10] = [
            (&[[2, 0, 0], [3, 0, 0]], 0, [0, 4, 1, 5], "receives twice"),
            (&[[2, 0, 999], [3, 0, 999]], 0, [0, 4, 1, 5], "receives twice"),
            (&[[2, 0, 0], [3, 0, 1], [2, 2, 0]], 0, [0, 4, 1, 5], "sends twice"),
            (&[[2, 2, 0], [3, 0, 1], [4, 0, 0]], 0, [0, 6, 1, 5], "before it is held"),
            (&[[2, 0, 0]], 0, [0, 4, 1, 3], "another's memory"),
            (&[[0, 1, 0], [1, 1, 1], [3, 1, 2]], 1, [4, 2, 5, 6], "never reaches"),
            (&[[2, 0, 0], [3, 0, 1]], 0, [4, 0, 1, 5], "a value of A and one of B"),
            (&[[2, 3, 0], [3, 0, 1]], 0, [0, 5, 1, 5], "unknown computer"),
            (&[[5, 2, 1], [2, 0, 0]], 0, [0, 5, 1, 5], "later cell"),
            (&[[2, 0, 0], [3, 0, 1]], 0, [0, 4, 1, 6], "later cell"),
        ];
        for (messages, computer, cells, fault) in broken {
            let error = simulate(messages, computer, cells).unwrap_err().to_string();
            assert!(error.contains(fault), "{error} instead of {fault}");
        }
    }
}
