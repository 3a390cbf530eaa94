//! Writes each rank's actions: its chunks in the order of the timetable, each after just the
//! arrivals and the arithmetic that it needs, and then the rest.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::chunks::{Chunk, Timetable};
use super::flow::{Event, Flow};
use crate::Result;
use crate::model::Support;
use crate::model::program::MINUS;
use crate::ranks::part::{Action, FIRST_INPUT, Inputs, Part, ZERO};
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE};

pub fn write(
    flow: Flow,
    timetable: &Timetable,
    support: &Support,
    control: &Control,
    mut done: impl FnMut(Part) -> Result<()>,
) -> Result<()> {
    let ranks = flow.computers;
    let chunks = &timetable.chunks;
    let rows = Lists::group(ranks, support.owners.rows.iter().copied().zip(0u32..), control)?;
    let homes = flow.homes[..support.inputs()].iter().copied();
    let inputs = Lists::group(ranks, homes.zip(0u32..), control)?;
    let sent = Lists::group(ranks, chunks.iter().map(|chunk| chunk.from).zip(0usize..), control)?;
    let received = Lists::group(ranks, chunks.iter().map(|chunk| chunk.to).zip(0usize..), control)?;
    let batches = timetable.batches.iter().map(|&batch| (flow.homes[batch as usize], batch));
    let batches = Lists::group(ranks, batches, control)?;

    let mut writer = Writer {
        cells: fallible::filled(NONE, flow.events.len())?,
        flow,
        filled: 0,
        actions: Vec::new(),
        expected: FxHashMap::default(),
        pending: Vec::new(),
    };
    for rank in 0..ranks {
        writer.filled = FIRST_INPUT;
        for &input in &inputs[rank] {
            writer.fill(input);
        }
        for chunk in received[rank].iter().map(|&number| &chunks[number]) {
            writer.expected.entry(chunk.from).or_default().push_back(chunk);
        }
        for &number in &sent[rank] {
            writer.send(&chunks[number])?;
            control.check()?;
        }
        // Products that stay here are formed while the last chunks travel.
        for &batch in &batches[rank] {
            writer.cell_of(batch)?;
        }
        for &number in &received[rank] {
            writer.cell_of(chunks[number].arrivals[0])?;
        }
        let mask = support.mask.take_rows(&rows[rank]);
        let mut outputs = fallible::with_capacity(mask.nnz())?;
        for entry in rows[rank].iter().flat_map(|&row| support.mask.span(row as usize)) {
            let event = writer.flow.outputs[entry];
            outputs.push(if event == NONE { ZERO } else { writer.cell_of(event)? });
        }
        let actions = std::mem::take(&mut writer.actions);
        let of_a = inputs[rank].partition_point(|&cell| (cell as usize) < support.a.nnz());
        let inputs = Inputs { of_a: of_a as u32, of_b: (inputs[rank].len() - of_a) as u32 };
        done(Part { inputs, actions, outputs, mask: Arc::new(mask) })?;
        control.advance(1)?;
    }
    Ok(())
}

/// Writes one part after another, in the cells of the rank's own memory.
struct Writer<'a> {
    flow: Flow,
    /// The cell of each event that has been written, and otherwise [`NONE`].
    cells: Vec<u32>,
    filled: u32,
    actions: Vec<Action>,
    /// The chunks that each peer has yet to deliver, in order.
    expected: FxHashMap<u32, VecDeque<&'a Chunk>>,
    /// Events that are needed, each above those that wait for it.
    pending: Vec<u32>,
}

impl Writer<'_> {
    fn fill(&mut self, event: u32) {
        self.cells[event as usize] = self.filled;
        self.filled += 1;
    }

    fn send(&mut self, chunk: &Chunk) -> Result<()> {
        let mut cells = fallible::with_capacity(chunk.arrivals.len())?;
        for &arrival in &chunk.arrivals {
            cells.push(self.cell_of(self.flow.carried(arrival))?);
        }
        self.actions.push(Action::Send { peer: chunk.to, cells });
        Ok(())
    }

    /// The cell of `wanted`, after writing whatever it still needs.
    fn cell_of(&mut self, wanted: u32) -> Result<u32> {
        self.pending.push(wanted);
        while let Some(&event) = self.pending.last() {
            if self.cells[event as usize] != NONE {
                self.pending.pop();
                continue;
            }
            if self.flow.events[event as usize] == Event::Arrival {
                self.receive_from(self.flow.homes[self.flow.carried(event) as usize]);
                continue;
            }
            let before = self.pending.len();
            let causes = self.flow.causes_of(event);
            let missing = causes.filter(|&cause| self.cells[cause as usize] == NONE);
            fallible::extend(&mut self.pending, missing)?;
            if self.pending.len() > before {
                continue;
            }
            // Inputs and results get their cells with others, so only two kinds come here.
            match self.flow.events[event as usize] {
                Event::Batch => self.multiply(event),
                _ => self.add(event)?,
            }
        }
        Ok(self.cells[wanted as usize])
    }

    fn receive_from(&mut self, peer: u32) {
        let next = self.expected.get_mut(&peer).and_then(VecDeque::pop_front);
        let chunk = next.expect("every arrival is in a chunk");
        for &arrival in &chunk.arrivals {
            self.fill(arrival);
        }
        self.actions.push(Action::Receive { peer, words: chunk.arrivals.len() as u32 });
    }

    fn add(&mut self, event: u32) -> Result<()> {
        let mut sums = match self.actions.pop() {
            Some(Action::Add(open)) => open,
            other => {
                self.actions.extend(other);
                Lists::default()
            }
        };
        let terms = self.flow.causes[event as usize].iter();
        let cells = terms.map(|term| term & MINUS | self.cells[(term & !MINUS) as usize]);
        fallible::extend(&mut sums.items, cells)?;
        sums.close();
        self.actions.push(Action::Add(sums));
        self.fill(event);
        Ok(())
    }

    fn multiply(&mut self, event: u32) {
        let mut action = self.flow.batches.remove(&event).expect("a batch is written once").action;
        let operands = match &mut action {
            Action::Block(block) => &mut block.operands[..],
            Action::Pairs(sums) => sums.items.as_flattened_mut(),
            _ => &mut [],
        };
        for operand in operands {
            *operand = self.cells[*operand as usize];
        }
        // A batch has no value of its own.
        self.cells[event as usize] = ZERO;
        for result in 1..=action.cells() as u32 {
            self.fill(event + result);
        }
        self.actions.push(action);
    }
}
