//! Stored lists of triangles, one per mask entry: the planned method where there is no cluster.

use super::Builtin;
use super::gathers::dot;
use super::memory::Disjoint;
use super::sweep::{Entry, Matcher, Pair};
use crate::runtime::team::Cycles;

/// PairLists are ordered by length up to here, so that the ends of their loops are predicted. Longer
/// ones stay in the order of the sweep, which is kinder to the cache.
const SHORT: usize = 32;

/// `count` consecutive lists of `len` triangles each.
struct Run {
    len: u32,
    count: u32,
}

enum Pairs {
    /// Positions in the values of A and of B as they arrive.
    Direct(Vec<Pair>),
    /// Offsets from the start of a row of A and of a column of B. This halves the memory and reads
    /// B in order, but each call has to transpose B's values first.
    Relative { starts: Vec<Pair>, offsets: Vec<[u16; 2]> },
}

/// The lists of one task of a sweep. Entries without triangles are left out.
pub struct PairLists {
    runs: Vec<Run>,
    outputs: Vec<u32>,
    pairs: Pairs,
}

/// One thread's space for making [`PairLists`].
pub struct Builder<'a> {
    matcher: Matcher<'a>,
    /// The position in B of each entry of B transposed.
    sources: &'a [u32],
    relative: bool,
    found: Vec<Found>,
    pairs: Vec<Pair>,
}

#[derive(Clone, Copy, Default)]
struct Found {
    output: u32,
    starts: Pair,
    len: u32,
    first: usize,
}

impl<'a> Builder<'a> {
    /// `relative` asks for lists that read B transposed, where their offsets fit.
    pub fn new(matcher: Matcher<'a>, sources: &'a [u32], relative: bool) -> Self {
        Self { matcher, sources, relative, found: Vec::new(), pairs: Vec::new() }
    }

    /// The size that [`Self::build`] would return.
    pub fn bytes(&mut self, entries: &[Entry]) -> u64 {
        let (mut lists, mut triangles, mut reach) = (0, 0, 0);
        for &entry in entries {
            if let (_, pairs @ [.., [left, right]]) = self.matcher.triangles(entry) {
                (lists, triangles) = (lists + 1, triangles + pairs.len() as u64);
                reach |= left | right;
            }
        }
        PairLists::most_bytes(lists, triangles, self.relative && reach <= u16::MAX.into())
    }

    pub fn build(&mut self, entries: &[Entry]) -> PairLists {
        self.found.clear();
        self.pairs.clear();
        let (mut places, mut reach) = ([0; SHORT + 2], 0);
        for &entry in entries {
            if let (starts, pairs @ [.., [left, right]]) = self.matcher.triangles(entry) {
                let (starts, len) = (starts.map(|start| start as u32), pairs.len() as u32);
                self.found.push(Found {
                    output: entry.output,
                    starts,
                    len,
                    first: self.pairs.len(),
                });
                self.pairs.extend_from_slice(pairs);
                places[pairs.len().min(SHORT) + 1] += 1;
                // Both offsets increase along a list.
                reach |= left | right;
            }
        }
        (1..places.len()).for_each(|len| places[len] += places[len - 1]);
        let mut sorted = vec![Found::default(); self.found.len()];
        for &found in &self.found {
            let place = &mut places[(found.len as usize).min(SHORT)];
            sorted[*place] = found;
            *place += 1;
        }

        let list = |found: &Found| self.pairs[found.first..][..found.len as usize].iter();
        let pairs = if self.relative && reach <= u16::MAX.into() {
            let mut offsets = Vec::with_capacity(self.pairs.len());
            for found in &sorted {
                offsets.extend(list(found).map(|pair| pair.map(|offset| offset as u16)));
            }
            Pairs::Relative { starts: sorted.iter().map(|found| found.starts).collect(), offsets }
        } else {
            let mut positions = Vec::with_capacity(self.pairs.len());
            for found @ Found { starts: [row, col], .. } in &sorted {
                let direct =
                    |&[left, right]: &Pair| [row + left, self.sources[(col + right) as usize]];
                positions.extend(list(found).map(direct));
            }
            Pairs::Direct(positions)
        };
        let run = |equal: &[Found]| Run { len: equal[0].len, count: equal.len() as u32 };
        let mut runs: Vec<Run> = sorted.chunk_by(|p, q| p.len == q.len).map(run).collect();
        runs.shrink_to_fit();
        PairLists { runs, outputs: sorted.iter().map(|found| found.output).collect(), pairs }
    }
}

impl PairLists {
    /// A bound on the size of so many lists with so many triangles in all.
    pub fn most_bytes(lists: u64, triangles: u64, relative: bool) -> u64 {
        let runs = lists.min(SHORT as u64 + triangles / SHORT as u64);
        let pairs = if relative { 8 * lists + 4 * triangles } else { 8 * triangles };
        size_of::<Self>() as u64 + 8 * runs + 4 * lists + pairs
    }

    pub fn bytes(&self) -> usize {
        let pairs = match &self.pairs {
            Pairs::Direct(positions) => size_of_val(&positions[..]),
            Pairs::Relative { starts, offsets } => {
                size_of_val(&starts[..]) + size_of_val(&offsets[..])
            }
        };
        size_of::<Self>() + size_of_val(&self.runs[..]) + size_of_val(&self.outputs[..]) + pairs
    }

    pub fn entries(&self) -> usize {
        self.outputs.len()
    }

    pub fn is_relative(&self) -> bool {
        matches!(self.pairs, Pairs::Relative { .. })
    }

    pub fn cost(&self) -> Cycles {
        self.runs.iter().map(|run| u64::from(run.count) * (3 + 2 * u64::from(run.len))).sum()
    }

    /// # Safety
    /// `a` and `b` must have a value for each entry of the patterns that these lists were built
    /// from, and so must `transposed` if they are relative. No other task may write these outputs.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        ring: &S,
        [a, b, transposed]: [&[S::Value]; 3],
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
                let [row, col] = starts.get_unchecked(n).map(|start| start as usize);
                let (row, col) = (a.get_unchecked(row..), transposed.get_unchecked(col..));
                x.set(output, dot(ring, row, col, list));
            }),
        }
    }

    /// Calls `visit` with the number, the output and the pairs of each list.
    #[inline(always)]
    fn each<P>(&self, mut pairs: &[P], visit: impl Fn(usize, usize, &[P])) {
        let mut first = 0;
        for run in &self.runs {
            let (len, count, lists) = (run.len as usize, run.count as usize, pairs);
            let outputs = &self.outputs[first..first + count];
            pairs = &pairs[len * count..];
            macro_rules! visit_all {
                ($len:expr) => {{
                    let mut lists = lists;
                    for (n, &output) in outputs.iter().enumerate() {
                        let list;
                        (list, lists) = lists.split_at($len);
                        visit(first + n, output as usize, list);
                    }
                }};
            }
            // The shortest lists are the commonest, and a constant length unrolls them.
            match len {
                1 => visit_all!(1),
                2 => visit_all!(2),
                3 => visit_all!(3),
                _ => visit_all!(len),
            }
            first += count;
        }
    }
}
