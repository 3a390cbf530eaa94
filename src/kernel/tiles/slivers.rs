//! One operand seen group by group. A *sliver* is the values of a group at one middle index.
#![forbid(unsafe_code)]

use super::{Move, PER_MOVE, lanes};
use crate::Result;
use crate::runtime::team::Cycles;
use crate::runtime::{Control, fallible};
use crate::sparse::{Numbering, Pattern};

/// So many values of a sliver are zeroed and checked in a cycle.
const LANES_PER_CYCLE: usize = 2;

pub struct Slivers<'a> {
    /// The rows of A, or the columns of B.
    lines: &'a Pattern<'a>,
    /// The lines in a group.
    size: usize,
    members: Vec<u32>,
    /// One row per group, and one entry per sliver.
    pub pattern: Pattern<'static>,
    /// For each sliver, a bit for each lane that holds an entry.
    pub filled: Vec<u8>,
    /// For each entry of a member, which of its group's slivers it is in.
    places: Vec<u32>,
}

impl<'a> Slivers<'a> {
    pub fn new(
        lines: &'a Pattern<'a>,
        members: Vec<u32>,
        size: usize,
        control: &Control,
    ) -> Result<Self> {
        let groups = members.len() / size;
        let mut indptr = fallible::zeroed(groups + 1)?;
        let mut indices = Vec::new();
        let mut filled = Vec::new();
        let mut places = fallible::zeroed(lines.nnz())?;
        let mut middles = Numbering::try_new(lines.cols())?;
        for (group, end) in members.chunks(size).zip(&mut indptr[1..]) {
            control.check()?;
            middles.clear();
            for (_, line) in lanes(group) {
                middles.try_add(lines.row(line))?;
            }
            middles.sort();
            let first = indices.len();
            fallible::extend(&mut indices, middles.keys().iter().copied())?;
            fallible::resize(&mut filled, indices.len(), 0)?;
            *end = indices.len() as u32;
            for (lane, line) in lanes(group) {
                for (place, &j) in places[lines.span(line)].iter_mut().zip(lines.row(line)) {
                    *place = middles.position(j) as u32;
                    filled[first + *place as usize] |= 1 << lane;
                }
            }
        }
        let pattern = Pattern::owned((groups, lines.cols()), indptr, indices)?;
        Ok(Self { lines, size, members, pattern, filled, places })
    }

    pub fn groups(&self) -> usize {
        self.pattern.rows()
    }

    /// The number of slivers in a group.
    pub fn len(&self, group: usize) -> usize {
        self.pattern.span(group).len()
    }

    /// The lane and the line of each member of a group.
    pub fn lanes(&self, group: usize) -> impl Iterator<Item = (usize, usize)> {
        lanes(&self.members[group * self.size..][..self.size])
    }

    /// What packing a group costs on each call.
    pub fn packing_cost(&self, group: usize) -> Cycles {
        let entries: usize = self.lanes(group).map(|(_, line)| self.lines.span(line).len()).sum();
        PER_MOVE * entries as u64 + (self.len(group) * self.size / LANES_PER_CYCLE) as u64
    }

    /// Appends the moves that pack a group. `source` gives the position of an entry's value.
    pub fn pack(
        &self,
        group: usize,
        source: impl Fn(usize) -> u32,
        moves: &mut Vec<Move>,
    ) -> Result<()> {
        for (lane, line) in self.lanes(group) {
            let of_line = self.lines.span(line).map(|entry| Move {
                from: source(entry),
                to: self.places[entry] * self.size as u32 + lane as u32,
            });
            fallible::extend(moves, of_line)?;
        }
        Ok(())
    }
}
