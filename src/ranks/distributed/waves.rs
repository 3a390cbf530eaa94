//! Shows each rank the rows of B that its rows of A point to, a bounded wave at a time.
//!
//! The owners *offer* the columns of those rows. The rank finds its triangles on them, and answers
//! with a *mark* for each entry, which is 0 if the entry lies in none.

use std::sync::Arc;

use super::nodes::Nodes;
use super::streams::{Piece, Streams, Wave};
use super::{Context, Patterns};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{Columns, Lists, Pattern, Role, Walk};

/// A wave holds this share of the rank's own entries, or `LEAST_WAVE` if that is more.
const WAVES_IN_OWN_ENTRIES: usize = 16;
const LEAST_WAVE: usize = 1 << 16;

pub struct Waves {
    /// The rows of B that A points to.
    pub middle: Nodes,
    /// A by columns, on just those.
    pub columns_of_a: Columns,
    b: Arc<Pattern<'static>>,
    asked: Streams,
    served: Streams,
    /// The own rows of B in `served`.
    serving: Vec<u32>,
    count: usize,
}

/// What the owners show a rank in one wave.
pub struct Offer {
    /// The columns from each owner.
    pub columns: Lists<u32>,
    /// The numbers in [`Waves::middle`] of their rows, and where each row starts in the columns.
    pub rows: Vec<u32>,
    pub starts: Vec<u32>,
}

/// The triangles on one entry of A.
pub struct Fan<'a> {
    /// The own row, and the row of B in the whole matrix.
    pub i: u32,
    pub j: u32,
    pub a: u32,
    /// For each triangle, its entry of the mask and the place of its entry of B among the marks.
    pub partners: &'a [[u32; 2]],
}

/// Hears of a rank's triangles, and of the use that others have for its entries of B.
pub trait Sifter {
    /// It must leave a mark on each entry of B.
    fn found(&mut self, fan: Fan, marks: &mut [u32]);
    /// A wave is over, with one mark for each column of `offer`.
    fn sifted(&mut self, offer: &Offer, marks: &[u32]) -> Result<()>;
    /// `asker` has left a mark on an own entry of B.
    fn marked(&mut self, asker: usize, entry: u32, mark: u32) -> Result<()>;
}

/// What the trivial algorithm asks of this rank.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub triangles: u64,
    pub sent: u64,
    pub received: u64,
    /// The rank's wanted entries of B fill this many columns or more. Each column forces a message
    /// of its own, with an entry or with a partial sum.
    pub lower_bound: u64,
}

impl Waves {
    pub fn new(
        context: &Context,
        a: &Pattern,
        b: &Arc<Pattern<'static>>,
        own_entries: usize,
    ) -> Result<Self> {
        let ranks = context.ranks;
        let (middle, narrowed) = Nodes::narrow(a)?;
        let (pattern, entries) = narrowed.transpose_watched(context.control)?;
        drop(narrowed);
        let wanted = middle.all().iter().map(|&j| (context.owner(Role::B, j), j));
        let mut lengths = ranks.exchange(Lists::group(ranks.size(), wanted, context.control)?)?;
        let first = context.first(Role::B);
        let serving = fallible::collect(lengths.items.iter().map(|j| j - first))?;
        for (length, &row) in lengths.items.iter_mut().zip(&serving) {
            *length = b.span(row as usize).len() as u32;
        }
        let served = Streams::new(&lengths)?;
        let asked = Streams::new(&ranks.exchange(lengths)?)?;
        let size = LEAST_WAVE.max(own_entries / WAVES_IN_OWN_ENTRIES);
        let count =
            ranks.largest(asked.total().max(served.total()).div_ceil(size) as u64)? as usize;
        let columns_of_a = Columns { pattern, entries };
        Ok(Self { middle, columns_of_a, b: b.clone(), asked, served, serving, count })
    }

    pub fn all(&self) -> impl Iterator<Item = Wave> {
        (0..self.count).map(|number| Wave { number, count: self.count })
    }

    /// The own entries of B that `asker` is shown in `wave`.
    fn shown(&self, asker: usize, wave: Wave) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.served.pieces(asker, wave).map(|Piece { row, entries }| {
            let first = self.b.span(self.serving[row] as usize).start;
            first + entries.start..first + entries.end
        })
    }

    pub fn offer(&self, context: &Context, wave: Wave) -> Result<Offer> {
        let mut outgoing = Lists::default();
        let mut rows = Vec::new();
        let mut starts = vec![0];
        for peer in 0..context.ranks.size() {
            for entries in self.shown(peer, wave) {
                fallible::extend(&mut outgoing.items, self.b.indices()[entries].iter().copied())?;
            }
            outgoing.close();
            for Piece { row, entries } in self.asked.pieces(peer, wave) {
                let end = starts[rows.len()] + entries.len() as u32;
                fallible::push(&mut starts, end)?;
                fallible::push(&mut rows, row as u32)?;
            }
        }
        Ok(Offer { columns: context.ranks.exchange(outgoing)?, rows, starts })
    }

    /// Goes through all triangles of the rank's rows.
    pub fn sift(
        &self,
        context: &Context,
        patterns: &Patterns,
        sifter: &mut impl Sifter,
    ) -> Result<Census> {
        let rank = context.ranks.rank();
        let (columns, mask) = Nodes::narrow(&patterns[Role::X])?;
        let mut census = Census::default();
        let mut travels = fallible::filled(false, self.b.nnz())?;
        context.control.begin("finding triangles", self.count);
        for wave in self.all() {
            let offer = self.offer(context, wave)?;
            let (candidates, places) = offer.on_columns(&columns)?;
            let mut marks = fallible::zeroed(candidates.nnz())?;
            census.triangles +=
                self.walk(context, &offer, [&mask, &candidates], &mut marks, sifter)?;

            let mut answers = fallible::zeroed(offer.columns.items.len())?;
            for (&place, &mark) in places.iter().zip(&marks) {
                answers[place as usize] = mark;
            }
            sifter.sifted(&offer, &answers)?;
            let mut outgoing = offer.columns;
            outgoing.items = answers;
            let used = |marks: &[u32]| marks.iter().filter(|&&mark| mark != 0).count() as u64;
            census.received += used(&outgoing.items) - used(&outgoing[rank]);

            let answers = context.ranks.exchange(outgoing)?;
            census.sent += used(&answers.items) - used(&answers[rank]);
            for (asker, marks) in answers.iter().enumerate() {
                for (entry, &mark) in self.shown(asker, wave).flatten().zip(marks) {
                    if mark != 0 {
                        travels[entry] |= asker != rank;
                        sifter.marked(asker, entry as u32, mark)?;
                    }
                }
            }
            context.control.advance(1)?;
        }
        let travelling = travels.iter().filter(|&&travels| travels).count();
        census.lower_bound = travelling.div_ceil(self.b.rows().max(1)) as u64;
        Ok(census)
    }

    /// Shows `sifter` the triangles on the offered entries, and returns their number.
    fn walk(
        &self,
        context: &Context,
        offer: &Offer,
        [mask, candidates]: [&Pattern; 2],
        marks: &mut [u32],
        sifter: &mut impl Sifter,
    ) -> Result<u64> {
        let Columns { pattern: all_columns, entries } = &self.columns_of_a;
        let columns = all_columns.take_rows(&offer.rows);
        let mut triangles = 0;
        let mut row = 0;
        // (j, i, k) is a triangle of A transposed, the mask and B, and that walk goes by j.
        Walk::new([&columns, mask, candidates]).all(context.control, |entry, partners| {
            while columns.indptr()[row + 1] <= entry {
                row += 1;
            }
            let middle = offer.rows[row] as usize;
            let among_all = all_columns.indptr()[middle] + entry - columns.indptr()[row];
            let i = columns.indices()[entry as usize];
            let j = self.middle.all()[middle];
            sifter.found(Fan { i, j, a: entries[among_all as usize], partners }, marks);
            triangles += partners.len() as u64;
        })?;
        Ok(triangles)
    }
}

impl Offer {
    /// Where each offered row lies in the columns.
    pub fn spans(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.starts.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    /// The offered entries in `columns` as a pattern on those, and the place of each in the offer.
    pub fn on_columns(&self, columns: &Nodes) -> Result<(Pattern<'static>, Vec<u32>)> {
        let mut indptr = fallible::with_capacity(self.starts.len())?;
        let mut indices = fallible::with_capacity(self.columns.items.len())?;
        let mut places = fallible::with_capacity(self.columns.items.len())?;
        indptr.push(0);
        for span in self.spans() {
            for place in span {
                if let Some(k) = columns.find(self.columns.items[place]) {
                    indices.push(k);
                    places.push(place as u32);
                }
            }
            indptr.push(indices.len() as u32);
        }
        Ok((Pattern::owned((self.rows.len(), columns.count()), indptr, indices)?, places))
    }
}
