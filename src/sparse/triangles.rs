//! Finds triangles: the products `A[i,j] * B[j,k]` that the mask asks for.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Pattern;
use crate::Result;
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{batches, split};

/// The positions of a triangle's three entries in A, B and the mask.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Triangle {
    pub a: u32,
    pub b: u32,
    pub x: u32,
}

/// A row of B this many times longer than the mask's row is searched instead of scanned.
const SEARCH_RATIO: usize = 16;
/// Even the fullest rows take milliseconds, so Ctrl-C can wait for this many.
const ROWS_PER_CHECK: usize = 32;

/// Goes through the triangles of three patterns in order of i, then j, then k.
///
/// Its callbacks get an entry of A, and the entries of B and of the mask in each of its triangles.
#[derive(Clone, Copy)]
pub struct Walk<'a> {
    a: &'a Pattern<'a>,
    b: &'a Pattern<'a>,
    mask: &'a Pattern<'a>,
}

impl<'a> Walk<'a> {
    /// The [`Self::costs`] that make one parallel job.
    pub const BATCH: usize = 1 << 17;

    pub fn new([a, b, mask]: [&'a Pattern<'a>; 3]) -> Self {
        Self { a, b, mask }
    }

    /// The time that each row takes.
    pub fn costs(self) -> impl Iterator<Item = usize> {
        (0..self.a.rows()).map(move |i| {
            let most = SEARCH_RATIO * self.mask.span(i).len();
            self.a.row(i).iter().map(|&j| 1 + self.b.span(j as usize).len().min(most)).sum()
        })
    }

    /// All rows, on this thread.
    #[inline]
    pub fn all(self, control: &Control, mut found: impl FnMut(u32, &[[u32; 2]])) -> Result<()> {
        let mut places = fallible::zeroed(self.b.cols())?;
        for first in (0..self.a.rows()).step_by(ROWS_PER_CHECK) {
            self.rows(first..self.a.rows().min(first + ROWS_PER_CHECK), &mut places, &mut found);
            control.check()?;
        }
        Ok(())
    }

    /// As [`Self::all`], but gives up, and returns false, soon after `most` triangles.
    #[inline]
    pub fn until(
        self,
        most: usize,
        places: &mut [u32],
        control: &Control,
        mut found: impl FnMut(u32, &[[u32; 2]]),
    ) -> Result<bool> {
        let mut partners = Vec::new();
        let mut count = 0;
        for i in 0..self.a.rows() {
            let entries = self.a.indptr()[i]..self.a.indptr()[i + 1];
            self.row(i, entries, places, &mut partners, &mut |a, partners| {
                count += partners.len();
                found(a, partners);
            });
            if count > most {
                return Ok(false);
            }
            control.tick(i + 1)?;
        }
        Ok(true)
    }

    /// As [`Self::all`], with each entry's triangles spelt out.
    pub fn through(self, control: &Control, mut found: impl FnMut(&[Triangle])) -> Result<()> {
        let mut triangles = Vec::new();
        self.all(control, |a, partners| {
            triangles.clear();
            triangles.extend(partners.iter().map(|&[b, x]| Triangle { a, b, x }));
            found(&triangles);
        })
    }

    /// `places` has a zero for each column, and is left so.
    #[inline]
    pub fn rows(
        self,
        rows: Range<usize>,
        places: &mut [u32],
        mut found: impl FnMut(u32, &[[u32; 2]]),
    ) {
        let mut partners = Vec::new();
        for i in rows {
            let entries = self.a.indptr()[i]..self.a.indptr()[i + 1];
            if !entries.is_empty() {
                self.row(i, entries, places, &mut partners, &mut found);
            }
        }
    }

    /// Some entries of A, in increasing order. `row_of` has the row of every entry.
    #[inline]
    pub(super) fn entries(
        self,
        entries: &[u32],
        row_of: &[u32],
        places: &mut [u32],
        control: &Control,
        mut found: impl FnMut(u32, &[[u32; 2]]),
    ) -> Result<()> {
        let mut partners = Vec::new();
        let in_one_row = |s: &u32, t: &u32| row_of[*s as usize] == row_of[*t as usize];
        for (count, own) in (1..).zip(entries.chunk_by(in_one_row)) {
            let i = row_of[own[0] as usize] as usize;
            let scanned = own.iter().map(|&a| self.b.span(self.middle(a)).len()).sum::<usize>();
            if self.mask.span(i).len() > SEARCH_RATIO * scanned {
                self.search_row(i, own, &mut partners, &mut found);
            } else {
                self.row(i, own.iter().copied(), places, &mut partners, &mut found);
            }
            if count % ROWS_PER_CHECK == 0 {
                control.check()?;
            }
        }
        Ok(())
    }

    #[inline]
    fn middle(self, a: u32) -> usize {
        self.a.indices()[a as usize] as usize
    }

    /// Marks row `i` of the mask, and looks up the rows of B that `entries` of A lead to.
    #[inline]
    fn row(
        self,
        i: usize,
        entries: impl Iterator<Item = u32>,
        places: &mut [u32],
        partners: &mut Vec<[u32; 2]>,
        found: &mut impl FnMut(u32, &[[u32; 2]]),
    ) {
        let wanted = self.mask.row(i);
        let first_x = self.mask.indptr()[i];
        for (&k, x) in wanted.iter().zip(first_x..) {
            places[k as usize] = x + 1;
        }
        partners.resize(partners.len().max(wanted.len() + 1), [0; 2]);
        let partners = &mut partners[..];
        for a in entries {
            let row = self.b.row(self.middle(a));
            let first_b = self.b.indptr()[self.middle(a)];
            let mut count = 0;
            // Writing every candidate and advancing only on a hit avoids a random branch.
            if row.len() > SEARCH_RATIO * wanted.len() {
                for (k, x) in wanted.iter().zip(first_x..) {
                    let at = row.partition_point(|other| other < k);
                    partners[count] = [first_b + at as u32, x];
                    count += usize::from(row.get(at) == Some(k));
                }
            } else {
                for (at, &k) in row.iter().enumerate() {
                    let place = places[k as usize];
                    partners[count] = [first_b + at as u32, place.wrapping_sub(1)];
                    count += usize::from(place != 0);
                }
            }
            if count > 0 {
                found(a, &partners[..count]);
            }
        }
        for &k in wanted {
            places[k as usize] = 0;
        }
    }

    /// As [`Self::row`], where marking the mask's row would take longer than searching it.
    fn search_row(
        self,
        i: usize,
        entries: &[u32],
        partners: &mut Vec<[u32; 2]>,
        found: &mut impl FnMut(u32, &[[u32; 2]]),
    ) {
        for &a in entries {
            partners.clear();
            for b in self.b.span(self.middle(a)) {
                if let Some(x) = self.mask.find(i, self.b.indices()[b]) {
                    partners.push([b as u32, x as u32]);
                }
            }
            if !partners.is_empty() {
                found(a, partners);
            }
        }
    }

    /// The number of triangles on each entry of A. Use it inside [`Control::run`].
    pub fn count(self, control: &Control) -> Result<Vec<u32>> {
        let mut counts = fallible::zeroed(self.a.nnz())?;
        self.in_parallel(
            &mut counts,
            |_| 1,
            control,
            |own, first, entry, partners| {
                own[(entry - first) as usize] = partners.len() as u32;
            },
        )?;
        Ok(counts)
    }

    /// All triangles, given the number on each entry of A. Use it inside [`Control::run`].
    pub fn list(self, count: impl Fn(usize) -> usize, control: &Control) -> Result<Vec<Triangle>> {
        let mut triangles = fallible::zeroed((0..self.a.nnz()).map(&count).sum())?;
        self.in_parallel(&mut triangles, count, control, |rest, _, a, partners| {
            let slots = rest.split_off_mut(..partners.len()).expect("the triangles were counted");
            slots.iter_mut().zip(partners).for_each(|(slot, &[b, x])| *slot = Triangle { a, b, x });
        })?;
        Ok(triangles)
    }

    /// Gives each job its part of `out`, of which entry `a` of A takes `size(a)`, and its first entry.
    fn in_parallel<T: Send>(
        self,
        out: &mut [T],
        size: impl Fn(usize) -> usize,
        control: &Control,
        found: impl Fn(&mut &mut [T], u32, u32, &[[u32; 2]]) + Sync,
    ) -> Result<()> {
        let (ranges, starts) = (batches(self.costs(), Self::BATCH), self.a.indptr());
        let entries = |rows: &Range<usize>| starts[rows.start] as usize..starts[rows.end] as usize;
        let pieces = split(out, ranges.iter().map(|rows| entries(rows).map(&size).sum()));
        let places = Scratch::new(|| vec![0; self.b.cols()]);
        control.begin("listing triangles", ranges.len());
        parallel::each(ranges.into_iter().zip(pieces), |(rows, mut piece)| {
            let first = starts[rows.start];
            if !piece.is_empty() {
                places.with(|places| {
                    self.rows(rows, places, |a, partners| found(&mut piece, first, a, partners))
                });
            }
            control.advance(1)
        })
    }

    /// An estimate of the count from a few entries, for refusing a job that is far too large.
    pub fn sample(self) -> f64 {
        const PROBES: usize = 1 << 10;
        let Self { a, b, mask } = self;
        let step = a.nnz().div_ceil(PROBES).max(1);
        let through = |entry: usize| {
            let i = a.row_of(entry);
            let (one, other) = (mask.row(i), b.row(a.indices()[entry] as usize));
            let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
            let stride = short.len().div_ceil(PROBES / 4).max(1);
            stride * short.iter().step_by(stride).filter(|k| long.binary_search(k).is_ok()).count()
        };
        let mut counts: Vec<usize> = (0..a.nnz()).step_by(step).map(through).collect();
        // Leaving out the largest few keeps one lucky hit on a hub from inflating the figure.
        counts.sort_unstable();
        counts.iter().rev().skip(counts.len() / 32).sum::<usize>() as f64 * step as f64
    }
}
