//! Plans the trivial algorithm from one rank's own rows, in memory that follows its share.
//!
//! A rank names the rows of B that its rows of A point to. Their owners offer the columns of those
//! rows in waves, and the rank answers which of the entries lie in one of its triangles. The methods
//! are listed in the order of their calls, and the caller carries each result to its peers.

use std::sync::Arc;

use super::columns::Compact;
use super::part::{Block, Part, Peers, Stage, ZERO, words};
use super::streams::{Piece, Streams};
use crate::model::within_limit;
use crate::runtime::{Budget, Control};
use crate::sparse::{Lists, Pattern, Walk, product_pattern, wedges};
use crate::{Result, require};

/// A wave holds an eighth of the rank's own entries, or this many if that is more.
const LEAST_WAVE: usize = 1 << 16;
/// The memory of planning and running in float64, beside the kernel's own: for each entry that the
/// rank owns or fetches, and for each row that it owns or serves and each word that it sends.
const ENTRY_BYTES: f64 = 40.0;
const ITEM_BYTES: f64 = 16.0;

/// What a rank adds to the statistics.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    pub triangles: u64,
    pub sent: usize,
    pub received: usize,
    /// The rank's wanted entries of B fill this many columns or more. Each column forces a message
    /// of its own, with an entry or with a partial sum.
    pub lower_bound: usize,
}

pub struct Trivial {
    rank: usize,
    budget: Budget,
    /// The rows of B that A points to, and A on just those.
    middle: Vec<u32>,
    a: Pattern<'static>,
    b: Arc<Pattern<'static>>,
    sieve: Option<Sieve>,
    /// The first row of B on each rank, and the end of the last.
    firsts: Vec<u32>,
    asked: Streams,
    /// For each owner, the columns that were accepted; for each row of `middle`, their number.
    accepted: Vec<Vec<u32>>,
    lengths: Vec<u32>,
    /// The own rows of B that were asked for, and for each asker the entries that it accepted.
    serving: Vec<u32>,
    served: Streams,
    wanted: Vec<Vec<u32>>,
    triangles: u64,
}

/// What it takes to tell whether an entry of B lies in a triangle, where there is a mask.
struct Sieve {
    mask: Arc<Pattern<'static>>,
    columns: Compact,
    narrowed: Pattern<'static>,
    a_transposed: Pattern<'static>,
}

fn admit(budget: &Budget, entries: usize, items: usize) -> Result<()> {
    let bytes = entries as f64 * ENTRY_BYTES + items as f64 * ITEM_BYTES;
    let ways_out = "Use more ranks, pass a sparser mask, or raise max_memory.";
    budget.admit(bytes, &format!("a rank's share of {entries} entries or more"), ways_out)?;
    within_limit((entries + items) as f64, "the values on one rank")
}

impl Trivial {
    /// Takes the rank's rows. `firsts` has the first row of B on each rank, and the number of rows.
    pub fn new(
        (a, b, mask): (&Pattern, Arc<Pattern<'static>>, Option<Arc<Pattern<'static>>>),
        rank: usize,
        firsts: Vec<u32>,
        budget: Budget,
        control: &Control,
    ) -> Result<Self> {
        let own = firsts.get(rank..rank + 2).map(|ends| ends[1].wrapping_sub(ends[0]) as usize);
        let tiled = firsts.is_sorted() && firsts.ends_with(&[a.cols() as u32]);
        let fits = mask.as_ref().is_none_or(|mask| mask.shape() == (a.rows(), b.cols()));
        require!(own == Some(b.rows()) && tiled && firsts[0] == 0 && fits, "the blocks do not fit");
        let entries = a.nnz() + b.nnz() + mask.as_ref().map_or(0, |mask| mask.nnz());
        admit(&budget, entries, a.rows() + b.rows())?;

        let (Compact { indices: middle, .. }, a) = Compact::columns(a, control)?;
        let sieve = mask.map(|mask| -> Result<_> {
            let (columns, narrowed) = Compact::columns(&mask, control)?;
            Ok(Sieve { mask, columns, narrowed, a_transposed: a.transpose().0 })
        });
        let for_each_rank = vec![Vec::new(); firsts.len() - 1];
        Ok(Self {
            sieve: sieve.transpose()?,
            asked: Streams::default(),
            accepted: for_each_rank.clone(),
            lengths: vec![0; middle.len()],
            serving: Vec::new(),
            served: Streams::default(),
            wanted: for_each_rank,
            triangles: 0,
            rank,
            budget,
            middle,
            a,
            b,
            firsts,
        })
    }

    /// The rows of B to ask for, and their owners.
    pub fn ask(&self) -> (&[u32], Peers) {
        let before = |first: u32| self.middle.partition_point(|&row| row < first) as u32;
        let counts = self.firsts.windows(2).map(|ends| before(ends[1]) - before(ends[0]));
        (&self.middle, counts.zip(0..).filter(|own| own.0 > 0).map(|(n, rank)| [rank, n]).collect())
    }

    /// Takes the rows that `askers` named, and returns their lengths.
    pub fn serve(&mut self, rows: &[u32], askers: &Peers) -> Result<Vec<u32>> {
        self.serving = rows.iter().map(|row| row.wrapping_sub(self.firsts[self.rank])).collect();
        let own = self.serving.iter().all(|&row| (row as usize) < self.b.rows());
        let known = askers.iter().all(|&[asker, _]| (asker as usize) < self.wanted.len());
        require!(own && known && words(askers) == rows.len(), "a request is for other rows");
        let length = |&row: &u32| self.b.span(row as usize).len() as u32;
        let lengths: Vec<u32> = self.serving.iter().map(length).collect();
        self.served = Streams::new(askers, &lengths);
        Ok(lengths)
    }

    /// Takes the lengths of the rows asked for, and returns the waves that this rank would like.
    pub fn expect(&mut self, lengths: &[u32]) -> Result<usize> {
        require!(lengths.len() == self.middle.len(), "an answer is for other rows");
        self.asked = Streams::new(&self.ask().1, lengths);
        let wave = LEAST_WAVE.max(self.own_entries() / 8);
        Ok(self.asked.total().max(self.served.total()).div_ceil(wave))
    }

    /// The columns to send in wave `wave[0]` of `wave[1]`, their askers, and the owners to hear.
    pub fn offer(&self, wave: [usize; 2]) -> (Vec<u32>, Peers, Peers) {
        let mut columns = Vec::new();
        for Piece { row, entries, .. } in self.served.pieces(wave) {
            columns.extend_from_slice(&self.b.row(self.serving[row] as usize)[entries]);
        }
        (columns, self.served.sizes(wave), self.asked.sizes(wave))
    }

    /// Whether each entry that was offered lies in a triangle of this rank's.
    pub fn choose(
        &mut self,
        wave: [usize; 2],
        offered: &[u32],
        control: &Control,
    ) -> Result<Vec<bool>> {
        require!(offered.len() == words(&self.asked.sizes(wave)), "an offer has the wrong size");
        let pieces = || {
            let mut end = 0;
            self.asked.pieces(wave).map(move |piece| {
                end += piece.entries.len();
                (end - piece.entries.len()..end, piece)
            })
        };
        let mut used = vec![self.sieve.is_none(); offered.len()];
        if let Some(Sieve { columns, narrowed, a_transposed, .. }) = &self.sieve {
            let (mut rows, mut indptr) = (Vec::new(), vec![0]);
            let (mut indices, mut places) = (Vec::new(), Vec::new());
            for (span, piece) in pieces() {
                for (place, k) in span.filter_map(|at| Some((at, columns.find(offered[at])?))) {
                    indices.push(k);
                    places.push(place as u32);
                }
                rows.push(piece.row as u32);
                indptr.push(indices.len() as u32);
            }
            let candidates = Pattern::owned((rows.len(), columns.count()), indptr, indices)?;
            // (j, i, k) is a triangle of A transposed, the mask and B, and that walk goes by j.
            let patterns = [&a_transposed.take_rows(&rows), narrowed, &candidates];
            Walk::new(patterns).through(control, |found| {
                self.triangles += found.len() as u64;
                found.iter().for_each(|hit| used[places[hit.x as usize] as usize] = true);
            })?;
        }
        for (span, Piece { peer, row, .. }) in pieces() {
            let (before, accepted) = (self.accepted[peer].len(), &mut self.accepted[peer]);
            accepted.extend(span.filter(|&at| used[at]).map(|at| offered[at]));
            self.lengths[row] += (accepted.len() - before) as u32;
        }
        self.admit(0).map(|()| used)
    }

    /// Takes the askers' choices among the entries of [`Self::offer`].
    pub fn record(&mut self, wave: [usize; 2], used: &[bool]) -> Result<()> {
        require!(used.len() == words(&self.served.sizes(wave)), "an answer has the wrong size");
        let mut used = used.iter();
        for Piece { peer, row, entries } in self.served.pieces(wave) {
            let first = self.b.indptr()[self.serving[row] as usize];
            let chosen = entries.zip(&mut used).filter(|(_, used)| **used);
            self.wanted[peer].extend(chosen.map(|(at, _)| first + at as u32));
        }
        self.admit(0)
    }

    /// The rank's part: one exchange, and one block.
    pub fn finish(self, control: &Control) -> Result<(Part, Figures)> {
        let others = |lists: &[Vec<u32>]| -> Peers {
            let counts = lists.iter().zip(0..).map(|(list, rank)| [rank, list.len() as u32]);
            counts.filter(|&[rank, count]| rank as usize != self.rank && count > 0).collect()
        };
        let (sends, receives) = (others(&self.wanted), others(&self.accepted));
        let first_b = ZERO + 1 + self.a.nnz() as u32;
        let sent = sends.iter().flat_map(|&[rank, _]| &self.wanted[rank as usize]);
        let picks: Vec<u32> = sent.clone().map(|entry| first_b + entry).collect();
        let mut travels = vec![false; self.b.nnz()];
        sent.for_each(|&entry| travels[entry as usize] = true);
        let travelling = travels.into_iter().filter(|&travels| travels).count();

        let landing = first_b + self.b.nnz() as u32;
        let first_x = landing + words(&receives) as u32;
        let own = landing + self.accepted[..self.rank].iter().map(Vec::len).sum::<usize>() as u32;
        let kept = self.wanted[self.rank].iter().map(|entry| first_b + entry);
        let b_cells = (landing..own).chain(kept).chain(own..first_x).collect();

        let (b, narrowed, mask) = self.block(control)?;
        self.admit(if self.sieve.is_some() { 0 } else { mask.nnz() })?;
        let figures = Figures {
            triangles: if self.sieve.is_some() { self.triangles } else { wedges(&self.a, &b) },
            sent: picks.len(),
            received: words(&receives),
            lower_bound: travelling.div_ceil(self.b.rows().max(1)),
        };
        let outputs = (first_x..first_x + mask.nnz() as u32).collect();
        let part = Part {
            inputs: [self.a.nnz() as u32, self.b.nnz() as u32],
            spread: vec![Stage { picks, sends, receives, ..Stage::default() }, Stage::default()],
            blocks: vec![Block {
                patterns: [self.a, b, narrowed],
                cells: [(ZERO + 1..first_b).collect(), b_cells],
            }],
            pairs: Lists::default(),
            gather: vec![Stage { picks: outputs, ..Stage::default() }],
            mask,
        };
        Ok((part, figures))
    }

    /// The accepted entries of B and the mask on the columns in use, and the mask on all columns.
    fn block(
        &self,
        control: &Control,
    ) -> Result<(Pattern<'static>, Pattern<'static>, Pattern<'static>)> {
        let accepted = self.accepted.iter().map(Vec::as_slice);
        let fetched = |columns: &Compact| {
            let mut indptr = vec![0];
            self.lengths.iter().enumerate().for_each(|(j, n)| indptr.push(indptr[j] + n));
            let indices = columns.renumber(accepted.clone(), control)?;
            Pattern::owned((self.middle.len(), columns.count()), indptr, indices)
        };
        if let Some(Sieve { mask, columns, narrowed, .. }) = &self.sieve {
            return Ok((fetched(columns)?, narrowed.clone(), Pattern::clone(mask)));
        }
        let columns = Compact::new(accepted.clone().flatten().copied(), control)?;
        let b = fetched(&columns)?;
        let narrowed = product_pattern(&self.a, &b, ENTRY_BYTES, &self.budget, control)?;
        let indices = narrowed.indices().iter().map(|&k| columns.indices[k as usize]).collect();
        let shape = (self.a.rows(), self.b.cols());
        let mask = Pattern::owned(shape, narrowed.indptr().to_vec(), indices)?;
        Ok((b, narrowed, mask))
    }

    fn own_entries(&self) -> usize {
        self.a.nnz() + self.b.nnz() + self.sieve.as_ref().map_or(0, |sieve| sieve.mask.nnz())
    }

    /// Refuses to go on if what is known so far, with `more` entries, passes the budget.
    fn admit(&self, more: usize) -> Result<()> {
        let count =
            |lists: &[Vec<u32>]| lists.iter().map(Vec::len).sum::<usize>() - lists[self.rank].len();
        let items = self.a.rows() + self.b.rows() + self.serving.len() + count(&self.wanted);
        admit(&self.budget, self.own_entries() + count(&self.accepted) + more, items)
    }
}
