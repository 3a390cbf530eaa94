//! Builds a rank's part of a plan of boxes.
//!
//! Each owner sends a *notice* of each entry to the entry's party, itself included. From the notice
//! and the placement a rank works out the entry's route, and so its own share in it. All ranks read
//! notices in the same order, so both ends of a chunk agree on the order of its words.

use std::collections::BTreeMap;

use super::blocks::{self, Used};
use super::collective::joined;
use super::routes::{Hop, Party, Phase, Routes};
use super::survey::Entry;
use super::{Context, Patterns, entries, inputs};
use crate::Result;
use crate::ranks::part::{Action, FIRST_INPUT, Part, ZERO};
use crate::runtime::{fallible, team};
use crate::sparse::{Lists, NONE, Role};

/// An owner sends the notices of this many entries at a time, or of this share of a matrix's.
const LEAST_BATCH: usize = 1 << 14;
const MOST_BATCHES: usize = 32;

/// The row, the column, the reach and the relay of an entry.
type Notice = [u32; 4];

/// A chunk that this rank sends or receives.
#[derive(Default)]
struct Chunk {
    words: u32,
    /// Of one that it receives: the cell of the next word that a notice tells of.
    next: u32,
    /// Of one that it sends.
    cells: Vec<u32>,
}

struct Assembly<'a> {
    context: &'a Context<'a>,
    patterns: &'a Patterns,
    routes: &'a Routes,
    rank: u32,
    chunks: BTreeMap<Hop, Chunk>,
    /// The number of cells that have been given out.
    filled: u32,
    actions: Vec<Action>,
}

pub fn part(context: &Context, patterns: &Patterns, routes: Routes) -> Result<Part> {
    let rank = context.ranks.rank() as u32;
    let words = |is_sent: bool| {
        let chunks = routes.chunks.iter().filter(|(hop, _)| (hop.from == rank) == is_sent);
        chunks.map(|(_, &words)| words as usize).sum::<usize>()
    };
    context.admit(entries(patterns) + words(false), words(true))?;
    let inputs = inputs(patterns);
    let mut assembly = Assembly {
        context,
        patterns,
        routes: &routes,
        rank,
        chunks: BTreeMap::new(),
        filled: inputs.cells().end as u32,
        actions: Vec::new(),
    };
    for (&hop, &words) in &routes.chunks {
        let cells = fallible::with_capacity(if hop.from == rank { words as usize } else { 0 })?;
        assembly.chunks.insert(hop, Chunk { words, next: NONE, cells });
    }
    context.control.begin("dealing out the entries", 0);
    let operands = assembly.spread()?;
    let mut notices = Vec::new();
    assembly.hear(Role::X, |_, notice| fallible::push(&mut notices, notice))?;
    let results = assembly.multiply(operands, &notices)?;
    let outputs = assembly.gather(&notices, &results)?;
    Ok(Part { inputs, actions: assembly.actions, outputs, mask: patterns[Role::X].clone() })
}

impl Assembly<'_> {
    /// Sends the notices of the rank's entries of a matrix, and shows `visit` those that come.
    fn hear(
        &mut self,
        role: Role,
        mut visit: impl FnMut(&mut Self, Notice) -> Result<()>,
    ) -> Result<()> {
        let Self { context, patterns, routes, .. } = *self;
        let count = patterns[role].nnz();
        let batches = context.ranks.largest(count.div_ceil(LEAST_BATCH).min(MOST_BATCHES) as u64)?;
        for batch in 0..batches as usize {
            let positions = team::part(count, batch, batches as usize);
            let mut outgoing = vec![Vec::new(); context.ranks.size()];
            routes.each_party(context, patterns, role, positions, |_, entry, party| {
                for &rank in party.users.iter().chain([&party.owner]) {
                    let notice: Notice = [entry.row, entry.col, entry.reach, party.relay];
                    fallible::extend(&mut outgoing[rank as usize], notice)?;
                }
                Ok(())
            })?;
            for &notice in context.ranks.exchange(joined(outgoing)?)?.items.as_chunks().0 {
                visit(self, notice)?;
            }
        }
        Ok(())
    }

    fn entry(&self, role: Role, [row, col, reach, _]: Notice) -> Entry {
        Entry { row, col, line: self.routes.survey.line(role, row, col), reach }
    }

    /// The set of this rank's boxes in which `entry` has triangles.
    fn own_boxes(&self, entry: Entry) -> u32 {
        entry.reach & self.routes.placement.held(entry.line, self.rank)
    }

    /// Lists in `hops` the messages of an entry that this rank sends or receives.
    fn own_hops(&self, role: Role, notice: Notice, users: &mut Vec<u32>, hops: &mut Vec<Hop>) {
        let [row, _, _, relay] = notice;
        let entry = self.entry(role, notice);
        let owner = self.context.owner(role, row);
        self.routes.placement.users(entry.line, entry.reach, owner, users);
        hops.clear();
        self.routes.hops(role, entry, &Party { owner, relay, users }, |hop| {
            if hop.from == self.rank || hop.to == self.rank {
                hops.push(hop);
            }
        });
    }

    /// The position of an entry among the rank's own, if it is one of them.
    fn own_position(&self, role: Role, [row, col, ..]: Notice) -> Option<u32> {
        let pattern = &self.patterns[role];
        let row = row.checked_sub(self.context.first(role))? as usize;
        (row < pattern.rows()).then(|| pattern.find(row, col))?.map(|position| position as u32)
    }

    fn chunk(&mut self, hop: Hop) -> &mut Chunk {
        self.chunks.get_mut(&hop).expect("the owner counted this message")
    }

    fn next_arrival(&mut self, hop: Hop) -> u32 {
        let chunk = self.chunk(hop);
        chunk.next += 1;
        chunk.next - 1
    }

    /// Gives cells to the words that arrive in a step.
    fn make_room(&mut self, phase: Phase, step: u32) {
        for (hop, chunk) in &mut self.chunks {
            if (hop.phase, hop.step, hop.to) == (phase, step, self.rank) {
                chunk.next = self.filled;
                self.filled += chunk.words;
            }
        }
    }

    /// Writes the actions that send the chunks of a step, and wait for those that it brings.
    fn write_step(&mut self, phase: Phase, step: u32) {
        let mut sends = Vec::new();
        let mut receives = Vec::new();
        for (hop, chunk) in
            self.chunks.iter_mut().filter(|(h, _)| (h.phase, h.step) == (phase, step))
        {
            if hop.from == self.rank {
                sends.push((hop.to, std::mem::take(&mut chunk.cells)));
            } else {
                receives.push(Action::Receive { peer: hop.from, words: chunk.words });
            }
        }
        // Each rank begins with the next, so that not all send to the same one at first.
        sends.sort_by_key(|&(peer, _)| peer.wrapping_sub(self.rank));
        self.actions.extend(sends.into_iter().map(|(peer, cells)| Action::Send { peer, cells }));
        self.actions.append(&mut receives);
    }

    /// Writes the first phase, and returns the entries of A and of B that this rank multiplies.
    fn spread(&mut self) -> Result<[Vec<Used>; 2]> {
        let steps = self.routes.steps[Phase::Spread as usize];
        for step in 0..steps {
            self.make_room(Phase::Spread, step);
        }
        let mut operands = [Vec::new(), Vec::new()];
        let mut first = FIRST_INPUT;
        let mut users = Vec::new();
        let mut hops = Vec::new();
        for (role, used) in [Role::A, Role::B].into_iter().zip(&mut operands) {
            self.hear(role, |this, notice| {
                let mut cell = this.own_position(role, notice).map_or(NONE, |own| first + own);
                this.own_hops(role, notice, &mut users, &mut hops);
                for &hop in &hops {
                    if hop.to == this.rank {
                        cell = this.next_arrival(hop);
                    } else {
                        this.chunk(hop).cells.push(cell);
                    }
                }
                let entry = this.entry(role, notice);
                match this.own_boxes(entry) {
                    0 => Ok(()),
                    boxes => fallible::push(used, this.used(role, entry, boxes, cell)),
                }
            })?;
            first += self.patterns[role].nnz() as u32;
        }
        for step in 0..steps {
            self.write_step(Phase::Spread, step);
        }
        Ok(operands)
    }

    fn used(&self, role: Role, entry: Entry, boxes: u32, label: u32) -> Used {
        let column_groups = match role {
            Role::A => boxes,
            _ => 1 << self.routes.survey.groups[role.column_axis()].of(entry.col),
        };
        Used { row: entry.row, col: entry.col, column_groups, label }
    }

    /// Writes the products, and returns for each notice the cell of this rank's sum, or [`NONE`].
    fn multiply(&mut self, [a, b]: [Vec<Used>; 2], notices: &[Notice]) -> Result<Vec<u32>> {
        let mut x = Vec::new();
        for (number, &notice) in (0..).zip(notices) {
            let entry = self.entry(Role::X, notice);
            let boxes = self.own_boxes(entry);
            if boxes != 0 {
                fallible::push(&mut x, self.used(Role::X, entry, boxes, number))?;
            }
        }
        let mut results = fallible::filled(NONE, notices.len())?;
        for (block, numbers) in blocks::build(self.context, self.routes, [a, b, x])? {
            for number in numbers {
                results[number as usize] = self.filled;
                self.filled += 1;
            }
            self.actions.push(Action::Block(block));
        }
        Ok(results)
    }

    /// Writes the second phase, and returns the cell of each own entry of X.
    fn gather(&mut self, notices: &[Notice], results: &[u32]) -> Result<Vec<u32>> {
        let steps = self.routes.steps[Phase::Gather as usize];
        let mut users = Vec::new();
        let mut hops = Vec::new();
        // Sums are formed just before the step that sends them, and the rank's own after the last.
        let mut first_sums = vec![0; steps as usize + 1];
        for (&notice, &result) in notices.iter().zip(results) {
            self.own_hops(Role::X, notice, &mut users, &mut hops);
            let onwards = hops.iter().find(|hop| hop.from == self.rank);
            let terms = hops.len() - usize::from(onwards.is_some()) + usize::from(result != NONE);
            first_sums[onwards.map_or(steps, |hop| hop.step) as usize] += u32::from(terms > 1);
        }
        for (step, count) in (0..).zip(&mut first_sums) {
            let first = self.filled;
            self.filled += std::mem::replace(count, first);
            self.make_room(Phase::Gather, step);
        }

        let mut sums: Vec<Lists<u32>> = vec![Lists::default(); first_sums.len()];
        let mut outputs = fallible::filled(ZERO, self.patterns[Role::X].nnz())?;
        let mut terms = Vec::new();
        for (count, (&notice, &result)) in notices.iter().zip(results).enumerate() {
            self.context.control.tick(count)?;
            self.own_hops(Role::X, notice, &mut users, &mut hops);
            terms.clear();
            terms.extend((result != NONE).then_some(result));
            let mut onwards = None;
            for &hop in &hops {
                if hop.to == self.rank {
                    terms.push(self.next_arrival(hop));
                } else {
                    onwards = Some(hop);
                }
            }
            let mut cell = terms[0];
            if terms.len() > 1 {
                let step = onwards.map_or(steps, |hop| hop.step) as usize;
                cell = first_sums[step] + sums[step].len() as u32;
                fallible::extend(&mut sums[step].items, terms.iter().copied())?;
                sums[step].close();
            }
            if let Some(hop) = onwards {
                self.chunk(hop).cells.push(cell);
            } else if let Some(position) = self.own_position(Role::X, notice) {
                outputs[position as usize] = cell;
            }
        }
        for (step, sums) in (0..).zip(sums) {
            self.actions.extend((!sums.is_empty()).then_some(Action::Add(sums)));
            self.write_step(Phase::Gather, step);
        }
        Ok(outputs)
    }
}
