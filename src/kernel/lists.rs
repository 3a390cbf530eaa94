//! Stored lists of triangles, one per mask entry: the planned method where there is no cluster.

use super::Builtin;
use super::gathers::dot;
use super::memory::Disjoint;
use super::sweep::{MaskEntry, Matcher, Matches, Pair};
use crate::Result;
use crate::runtime::team::Cycles;
use crate::runtime::{Control, fallible};
use crate::sparse::Lists;

/// Lists are ordered by length up to here, so that the ends of their loops are predicted. Longer
/// ones stay in the order of the sweep, which is kinder to the cache.
const SORTED_UP_TO: u32 = 32;
const PER_LIST: Cycles = 3;
const PER_TRIANGLE: Cycles = 2;

/// `count` consecutive lists of `len` triangles each.
struct EqualLists {
    len: u32,
    count: u32,
}

/// How lists name the values of a triangle.
#[derive(Clone, Copy, PartialEq)]
pub enum Addressing {
    /// By positions in the values of A and of B as they arrive.
    Direct,
    /// By offsets from the start of a row of A and of a column of B. This halves the memory and
    /// reads B in order, but each call has to transpose B's values first.
    Relative,
}

enum Pairs {
    Direct(Vec<Pair>),
    Relative { starts: Vec<Pair>, offsets: Vec<[u16; 2]> },
}

/// The lists of one task of a sweep. Entries without triangles are left out.
pub struct PairLists {
    lengths: Vec<EqualLists>,
    outputs: Vec<u32>,
    pairs: Pairs,
}

/// The values that lists read.
#[derive(Clone, Copy)]
pub struct ListValues<'a, T> {
    pub a: &'a [T],
    pub b: &'a [T],
    /// Those of B in the order of its columns, or none if all lists are direct.
    pub transposed: &'a [T],
}

/// One thread's space for making [`PairLists`].
pub struct ListBuilder<'a> {
    matcher: Matcher<'a>,
    /// The position in B of each entry of B transposed.
    sources: &'a [u32],
    preferred: Addressing,
    drafts: Vec<Draft>,
    pairs: Vec<Pair>,
}

/// A list that is not yet in its place.
#[derive(Clone, Copy, Default)]
struct Draft {
    output: u32,
    row_start: u32,
    col_start: u32,
    /// Its triangles among the builder's pairs.
    len: u32,
    first: usize,
}

impl<'a> ListBuilder<'a> {
    pub fn new(matcher: Matcher<'a>, sources: &'a [u32], preferred: Addressing) -> Self {
        Self { matcher, sources, preferred, drafts: Vec::new(), pairs: Vec::new() }
    }

    /// `offset_bits` has every bit that an offset has.
    fn addressing(&self, offset_bits: u32) -> Addressing {
        if offset_bits <= u16::MAX.into() { self.preferred } else { Addressing::Direct }
    }

    /// The size that [`Self::build`] would return.
    pub fn bytes(&mut self, entries: &[MaskEntry]) -> u64 {
        let mut lists = 0;
        let mut triangles = 0;
        let mut offset_bits = 0;
        for &entry in entries {
            let pairs = self.matcher.triangles(entry).pairs;
            if let Some([left, right]) = pairs.last() {
                lists += 1;
                triangles += pairs.len() as u64;
                offset_bits |= left | right;
            }
        }
        PairLists::most_bytes(lists, triangles, self.addressing(offset_bits))
    }

    pub fn build(&mut self, entries: &[MaskEntry], control: &Control) -> Result<PairLists> {
        self.drafts.clear();
        self.pairs.clear();
        fallible::reserve(&mut self.drafts, entries.len())?;
        let mut offset_bits = 0;
        for &entry in entries {
            let Matches { row_start, col_start, pairs } = self.matcher.triangles(entry);
            // Both offsets increase along a list.
            let Some([left, right]) = pairs.last() else { continue };
            offset_bits |= left | right;
            self.drafts.push(Draft {
                output: entry.output,
                row_start: row_start as u32,
                col_start: col_start as u32,
                len: pairs.len() as u32,
                first: self.pairs.len(),
            });
            fallible::reserve(&mut self.pairs, pairs.len())?;
            self.pairs.extend_from_slice(pairs);
        }
        let by_length = self.drafts.iter().map(|&draft| (draft.len.min(SORTED_UP_TO), draft));
        let sorted = Lists::group(SORTED_UP_TO as usize + 1, by_length, control)?.items;

        let pairs = match self.addressing(offset_bits) {
            Addressing::Direct => self.direct(&sorted)?,
            Addressing::Relative => self.relative(&sorted)?,
        };
        let equal = sorted.chunk_by(|one, next| one.len == next.len);
        let mut lengths = fallible::collect(
            equal.map(|drafts| EqualLists { len: drafts[0].len, count: drafts.len() as u32 }),
        )?;
        lengths.shrink_to_fit();
        let outputs = fallible::collect(sorted.iter().map(|draft| draft.output))?;
        Ok(PairLists { lengths, outputs, pairs })
    }

    fn pairs_of(&self, draft: &Draft) -> &[Pair] {
        &self.pairs[draft.first..][..draft.len as usize]
    }

    fn direct(&self, drafts: &[Draft]) -> Result<Pairs> {
        let mut positions = fallible::with_capacity(self.pairs.len())?;
        for draft in drafts {
            positions.extend(self.pairs_of(draft).iter().map(|&[left, right]| {
                [draft.row_start + left, self.sources[(draft.col_start + right) as usize]]
            }));
        }
        Ok(Pairs::Direct(positions))
    }

    fn relative(&self, drafts: &[Draft]) -> Result<Pairs> {
        let mut offsets = fallible::with_capacity(self.pairs.len())?;
        for draft in drafts {
            offsets.extend(self.pairs_of(draft).iter().map(|pair| pair.map(|at| at as u16)));
        }
        let starts = drafts.iter().map(|draft| [draft.row_start, draft.col_start]);
        Ok(Pairs::Relative { starts: fallible::collect(starts)?, offsets })
    }
}

impl PairLists {
    /// A bound on the size of so many lists with so many triangles in all.
    pub fn most_bytes(lists: u64, triangles: u64, addressing: Addressing) -> u64 {
        const PAIR: u64 = size_of::<Pair>() as u64;
        let lengths = lists.min(u64::from(SORTED_UP_TO) + triangles / u64::from(SORTED_UP_TO));
        let pairs = match addressing {
            Addressing::Direct => PAIR * triangles,
            Addressing::Relative => PAIR * lists + PAIR / 2 * triangles,
        };
        size_of::<Self>() as u64
            + size_of::<EqualLists>() as u64 * lengths
            + size_of::<u32>() as u64 * lists
            + pairs
    }

    pub fn bytes(&self) -> usize {
        let pairs = match &self.pairs {
            Pairs::Direct(positions) => size_of_val(&positions[..]),
            Pairs::Relative { starts, offsets } => {
                size_of_val(&starts[..]) + size_of_val(&offsets[..])
            }
        };
        size_of::<Self>() + size_of_val(&self.lengths[..]) + size_of_val(&self.outputs[..]) + pairs
    }

    pub fn entries(&self) -> usize {
        self.outputs.len()
    }

    pub fn is_relative(&self) -> bool {
        matches!(self.pairs, Pairs::Relative { .. })
    }

    pub fn cost(&self) -> Cycles {
        let mut cost = 0;
        for equal in &self.lengths {
            cost += u64::from(equal.count) * (PER_LIST + PER_TRIANGLE * u64::from(equal.len));
        }
        cost
    }

    /// # Safety
    /// `values` must have one for each entry of the patterns that these lists were built from. No
    /// other task may write these outputs.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        ring: &S,
        ListValues { a, b, transposed }: ListValues<S::Value>,
        x: &Disjoint<S::Value>,
    ) {
        match &self.pairs {
            // SAFETY: the positions came from the patterns, and the caller vouches for the rest.
            Pairs::Direct(positions) => self.each(positions, |_, output, list| unsafe {
                x.set(output, dot(ring, a, b, list));
            }),
            // SAFETY: there is a start for each list, its offsets lie inside that row and column,
            // and the caller vouches for the rest.
            Pairs::Relative { starts, offsets } => self.each(offsets, |n, output, list| unsafe {
                let [row_start, col_start] = *starts.get_unchecked(n);
                let row = a.get_unchecked(row_start as usize..);
                let col = transposed.get_unchecked(col_start as usize..);
                x.set(output, dot(ring, row, col, list));
            }),
        }
    }

    /// Calls `visit` with the number, the output and the pairs of each list.
    #[inline(always)]
    fn each<P>(&self, mut pairs: &[P], visit: impl Fn(usize, usize, &[P])) {
        let mut first = 0;
        for equal in &self.lengths {
            let len = equal.len as usize;
            let outputs = &self.outputs[first..][..equal.count as usize];
            macro_rules! visit_all {
                ($len:expr) => {
                    for (n, &output) in outputs.iter().enumerate() {
                        let (list, rest) = pairs.split_at($len);
                        pairs = rest;
                        visit(first + n, output as usize, list);
                    }
                };
            }
            // The shortest lists are the commonest, and a constant length unrolls them.
            match len {
                1 => visit_all!(1),
                2 => visit_all!(2),
                3 => visit_all!(3),
                _ => visit_all!(len),
            }
            first += outputs.len();
        }
    }
}
