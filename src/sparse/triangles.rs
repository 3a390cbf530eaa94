//! Finds triangles: the products `A[i,j] * B[j,k]` that the mask asks for.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Pattern;
use crate::Result;
use crate::runtime::{Control, Scratch, parallel};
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
        let mut places = vec![0; self.b.cols()];
        for first in (0..self.a.rows()).step_by(32) {
            self.rows(first..self.a.rows().min(first + 32), &mut places, &mut found);
            control.check()?;
        }
        Ok(())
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
        for i in rows.filter(|&i| !self.a.span(i).is_empty()) {
            let wanted = self.mask.row(i).iter().zip(self.mask.indptr()[i]..);
            wanted.clone().for_each(|(&k, x)| places[k as usize] = x + 1);
            let most = self.mask.span(i).len();
            partners.resize(partners.len().max(most + 1), [0; 2]);
            for (&j, a) in self.a.row(i).iter().zip(self.a.indptr()[i]..) {
                let (row, first) = (self.b.row(j as usize), self.b.indptr()[j as usize]);
                let mut count = 0;
                // Writing every candidate and advancing only on a hit avoids a random branch.
                if row.len() > SEARCH_RATIO * most {
                    for (k, x) in wanted.clone() {
                        let at = row.partition_point(|other| other < k);
                        partners[count] = [first + at as u32, x];
                        count += usize::from(row.get(at) == Some(k));
                    }
                } else {
                    for (at, &k) in row.iter().enumerate() {
                        let place = places[k as usize];
                        partners[count] = [first + at as u32, place.wrapping_sub(1)];
                        count += usize::from(place != 0);
                    }
                }
                if count > 0 {
                    found(a, &partners[..count]);
                }
            }
            wanted.for_each(|(&k, _)| places[k as usize] = 0);
        }
    }

    /// The number of triangles on each entry of A. Use it inside [`Control::run`].
    pub fn count(self, control: &Control) -> Result<Vec<u32>> {
        let mut counts = vec![0; self.a.nnz()];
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
        let mut triangles = bytemuck::zeroed_vec((0..self.a.nnz()).map(&count).sum());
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
