//! One operand seen group by group. A *sliver* is the values of a group at one middle index.
#![forbid(unsafe_code)]

use super::{Move, lanes};
use crate::Result;
use crate::runtime::Control;
use crate::sparse::{Numbering, Pattern};

pub struct Slivers<'a> {
    /// The rows of A, or the columns of B.
    lines: &'a Pattern<'a>,
    /// The lines in a group.
    size: usize,
    pub members: Vec<u32>,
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
        let (mut indptr, mut indices, mut filled) = (vec![0], Vec::new(), Vec::new());
        let (mut middles, mut places) = (Numbering::new(lines.cols()), vec![0; lines.nnz()]);
        for group in members.chunks(size) {
            control.check()?;
            middles.clear();
            lanes(group).for_each(|(_, line)| middles.add(lines.row(line)));
            middles.sort();
            let first = indices.len();
            indices.extend_from_slice(middles.keys());
            indptr.push(indices.len() as u32);
            filled.resize(indices.len(), 0);
            for (lane, line) in lanes(group) {
                for (place, &j) in places[lines.span(line)].iter_mut().zip(lines.row(line)) {
                    *place = middles.position(j) as u32;
                    filled[first + *place as usize] |= 1 << lane;
                }
            }
        }
        let pattern = Pattern::owned((indptr.len() - 1, lines.cols()), indptr, indices)?;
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

    /// What packing a group costs on each call, in cycles.
    pub fn packing_cost(&self, group: usize) -> u64 {
        let entries: usize = self.lanes(group).map(|(_, line)| self.lines.span(line).len()).sum();
        (2 * entries + self.len(group) * self.size / 2) as u64
    }

    /// Appends the moves that pack a group. `source` gives the position of an entry's value.
    pub fn pack(&self, group: usize, source: impl Fn(usize) -> u32, moves: &mut Vec<Move>) {
        for (lane, line) in self.lanes(group) {
            moves.extend(self.lines.span(line).map(|entry| Move {
                from: source(entry),
                to: self.places[entry] * self.size as u32 + lane as u32,
            }));
        }
    }
}
