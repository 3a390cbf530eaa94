//! Counts and lists triangles: the products `A[i,j] * B[j,k]` that the mask asks for.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::Pattern;
use crate::Result;
use crate::lists::{batches, split};
use crate::runtime::{Control, Scratch};

/// The positions of a triangle's three entries in A, B and the mask.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Triangle {
    pub a: u32,
    pub b: u32,
    pub x: u32,
}

/// A row of B this many times longer than the mask's row is searched instead of scanned.
const SEARCH_RATIO: usize = 24;
/// Entries of B scanned by one parallel job.
const BATCH: usize = 1 << 17;

/// The triangles of three patterns, counted but not yet listed. Use it inside [`Control::run`].
pub struct Census<'a> {
    walk: Walk<'a>,
    /// Runs of rows, and the number of triangles in each.
    batches: Vec<(Range<usize>, usize)>,
}

impl<'a> Census<'a> {
    /// Counts, showing `admit` the total so far, so that it can refuse a huge job early.
    pub fn take(
        [a, b, mask]: [&'a Pattern<'a>; 3],
        admit: impl Fn(u64) -> Result<()> + Sync,
        control: &Control,
    ) -> Result<Self> {
        let mut census = Self { walk: Walk { a, b, mask }, batches: Vec::new() };
        let work = |i| a.row(i).iter().map(|&j| 1 + b.span(j as usize).len()).sum();
        let ranges = batches((0..a.rows()).map(work), BATCH);
        let (places, total) = (Scratch::new(|| vec![0; b.cols()]), AtomicU64::new(0));
        control.begin("counting triangles", ranges.len());
        let count = |rows: Range<usize>| {
            let mut count = 0;
            places.with(|places| {
                census.walk.visit(rows.clone(), places, |_, hit| count += usize::from(hit));
            });
            admit(total.fetch_add(count as u64, Relaxed) + count as u64)?;
            control.advance(1).map(|()| (rows, count))
        };
        census.batches = ranges.into_par_iter().map(count).collect::<Result<_>>()?;
        Ok(census)
    }

    /// An estimate of the count from a few rows, for refusing a job that is far too large.
    pub fn sample([a, b, mask]: [&'a Pattern<'a>; 3]) -> f64 {
        const PROBES: usize = 1 << 10;
        let step = a.nnz().div_ceil(PROBES).max(1);
        let through = |entry: usize| {
            let i = a.indptr().partition_point(|&start| start as usize <= entry) - 1;
            let (one, other) = (mask.row(i), b.row(a.indices()[entry] as usize));
            let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
            let stride = short.len().div_ceil(PROBES).max(1);
            stride * short.iter().step_by(stride).filter(|k| long.binary_search(k).is_ok()).count()
        };
        (0..a.nnz()).step_by(step).map(through).sum::<usize>() as f64 * step as f64
    }

    pub fn total(&self) -> usize {
        self.batches.iter().map(|(_, count)| count).sum()
    }

    /// Every triangle, in order of i, then j, then k.
    pub fn list(&self, control: &Control) -> Result<Vec<Triangle>> {
        let mut triangles = bytemuck::zeroed_vec(self.total());
        let pieces = split(&mut triangles, self.batches.iter().map(|&(_, count)| count));
        let places = Scratch::new(|| vec![0; self.walk.b.cols()]);
        control.begin("listing triangles", pieces.len());
        pieces.into_par_iter().zip(&self.batches).try_for_each(|(piece, (rows, count))| {
            if *count > 0 {
                let mut next = 0;
                // Writing every candidate and advancing only on a hit avoids a random branch.
                let keep = |triangle, hit| {
                    if let Some(slot) = piece.get_mut(next) {
                        *slot = triangle;
                    }
                    next += usize::from(hit);
                };
                places.with(|places| self.walk.visit(rows.clone(), places, keep));
            }
            control.advance(1)
        })?;
        Ok(triangles)
    }
}

/// Goes through the triangles of three patterns on one thread, without keeping them.
pub struct Walk<'a> {
    a: &'a Pattern<'a>,
    b: &'a Pattern<'a>,
    mask: &'a Pattern<'a>,
}

impl<'a> Walk<'a> {
    pub fn new([a, b, mask]: [&'a Pattern<'a>; 3]) -> Self {
        Self { a, b, mask }
    }

    /// Shows `found` all triangles, some at a time, in order of i, then j, then k.
    pub fn through(&self, control: &Control, mut found: impl FnMut(&[Triangle])) -> Result<()> {
        const HELD: usize = 256;
        let (mut places, mut held, mut count) =
            (vec![0; self.b.cols()], [Triangle::default(); HELD], 0);
        for i in 0..self.a.rows() {
            control.tick(64 * i + 64)?;
            self.visit(i..i + 1, &mut places, |triangle, hit| {
                held[count % HELD] = triangle;
                count += usize::from(hit);
                if count == HELD {
                    found(&held);
                    count = 0;
                }
            });
        }
        found(&held[..count]);
        Ok(())
    }

    /// Shows `found` candidates, and whether each is a triangle. `places` is all zero between rows.
    #[inline]
    fn visit(&self, rows: Range<usize>, places: &mut [u32], mut found: impl FnMut(Triangle, bool)) {
        for i in rows {
            let wanted = self.mask.row(i).iter().zip(self.mask.indptr()[i]..);
            wanted.clone().for_each(|(&k, x)| places[k as usize] = x + 1);
            for (&j, a) in self.a.row(i).iter().zip(self.a.indptr()[i]..) {
                let (row, first) = (self.b.row(j as usize), self.b.indptr()[j as usize]);
                if row.len() > SEARCH_RATIO * self.mask.span(i).len() {
                    for (k, x) in wanted.clone() {
                        if let Ok(at) = row.binary_search(k) {
                            found(Triangle { a, b: first + at as u32, x }, true);
                        }
                    }
                } else {
                    for (at, &k) in row.iter().enumerate() {
                        let place = places[k as usize];
                        let x = place.wrapping_sub(1);
                        found(Triangle { a, b: first + at as u32, x }, place != 0);
                    }
                }
            }
            wanted.for_each(|(&k, _)| places[k as usize] = 0);
        }
    }
}
