//! Row by row: combines the rows of B that a row of A selects. It needs no transposing, but it
//! visits every wedge, whether the mask wants it or not.

mod panel;
mod single;

use std::ops::Range;

use self::panel::Panel;
use self::single::{SPARE, Tally};
use super::memory::{Disjoint, prefetch};
use super::simd::Path;
use super::{Builtin, Matrix, annihilated};
use crate::Result;
use crate::runtime::Control;
use crate::runtime::team::{self, Cycles, Division};
use crate::sparse::{Numbering, Pattern};

/// Rows are scheduled in panels of this many, which are also multiplied at once where that pays.
const PANEL: usize = 8;
/// What an entry of A costs beside its wedges: a loop of unpredictable length.
const PER_ENTRY: Cycles = 10;
const PER_WEDGE: Cycles = 2;
/// With more entries than this, B is unlikely to be in the cache.
const CACHED: usize = 1 << 20;

/// The rows, cut into tasks by cost.
pub struct Schedule {
    tasks: Vec<Range<usize>>,
    /// For each panel.
    wedges: Vec<u64>,
    cost: Cycles,
    /// Whether panels are worth trying.
    crowded: bool,
}

fn panel_rows(panel: usize, rows: usize) -> Range<usize> {
    panel * PANEL..rows.min((panel + 1) * PANEL)
}

fn entries(pattern: &Pattern, rows: &Range<usize>) -> Range<usize> {
    pattern.indptr()[rows.start] as usize..pattern.indptr()[rows.end] as usize
}

/// The distance from a row's first column to its last.
fn spread(row: &[u32]) -> usize {
    row.first().zip(row.last()).map_or(0, |(first, last)| (last - first) as usize)
}

fn wedges(b: &Pattern, middles: &[u32]) -> u64 {
    let indptr = b.indptr();
    middles.iter().map(|&j| u64::from(indptr[j as usize + 1] - indptr[j as usize])).sum()
}

impl Schedule {
    pub fn new(a: &Pattern, b: &Pattern, mask: &Pattern) -> Result<Self> {
        // Counting wedges takes a tenth of the time of a very sparse product. Without long rows
        // in B, the mean is as good.
        let lengths = b.indptr().iter().zip(&b.indptr()[1..]).map(|(start, end)| end - start);
        let even = lengths.fold(0, |all, len| all | len) < 32;
        let mean = b.nnz().div_ceil(b.rows().max(1)) as u64;
        let mut counts = vec![0; a.rows().div_ceil(PANEL)];
        let Division { tasks, cost } =
            team::divide(counts.iter_mut().enumerate().map(|(panel, counted)| {
                let rows = panel_rows(panel, a.rows());
                let (middles, outputs) = (entries(a, &rows), entries(mask, &rows).len() as u64);
                if outputs == 0 {
                    return PANEL as u64;
                }
                let count = middles.len() as u64;
                *counted = if even { count * mean } else { wedges(b, &a.indices()[middles]) };
                PER_WEDGE * *counted + count * PER_ENTRY + 3 * outputs + 10 * PANEL as u64
            }))?;
        // With few wedges per entry, setting up a panel would take longer than the wedges.
        let crowded = counts.iter().sum::<u64>() >= 5 * (a.nnz() + b.nnz() + mask.nnz()) as u64;
        Ok(Self { tasks, wedges: counts, cost, crowded })
    }

    /// What the product will cost, less what a sample of the panels says that they will save.
    pub fn estimate(&self, a: &Pattern, b: &Pattern, mask: &Pattern) -> Cycles {
        if !self.crowded {
            return self.cost;
        }
        let (panels, mut middles) = (self.wedges.len(), Numbering::new(b.rows()));
        let samples = panels.div_ceil(8).min(32);
        let saving = |n| {
            let panel = (2 * n + 1) * panels / (2 * samples);
            let rows = panel_rows(panel, a.rows());
            panel::saving(a, b, &rows, entries(mask, &rows).len(), self.wedges[panel], &mut middles)
        };
        let saved = (0..samples).map(saving).sum::<Cycles>() / samples.max(1) as u64;
        // A panel is at best a few times faster, whatever an unlucky sample says.
        self.cost.saturating_sub(saved.saturating_mul(panels as u64)).max(self.cost / 4)
    }
}

pub fn multiply<S: Builtin>(
    ring: &S,
    (a, b, mask): (Matrix<S::Value>, Matrix<S::Value>, &Pattern),
    schedule: &Schedule,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let pads = schedule.crowded
        && ring.vectorises()
        && annihilated(ring, a.values)
        && annihilated(ring, b.values);
    let (x, path, product) = (Disjoint::new(x), Path::current(), Product::new(ring, a, b, mask));
    team::share(control, schedule.tasks.len(), schedule.cost, &|tasks| {
        let (mut dense, mut tickets, mut tally) = (None, None, Tally::default());
        let mut panel = pads.then(|| Panel::new(b.pattern, path));
        for task in tasks {
            // Rows elsewhere may be of another kind.
            if task % 16 == 0 {
                tally = Tally::default();
            }
            for n in schedule.tasks[task].clone() {
                let (rows, wedges) = (panel_rows(n, mask.rows()), schedule.wedges[n]);
                // SAFETY: each row belongs to one task.
                let x = unsafe { x.slice(entries(mask, &rows)) };
                if x.is_empty()
                    || panel.as_mut().is_some_and(|p| product.at_once(&rows, wedges, p, x))
                {
                    continue;
                }
                let far = b.values.len() > CACHED && spread(mask.row(rows.start)) > CACHED / 16;
                if far {
                    product.fetch(&rows, !tally.rare());
                }
                if tally.rare() || !ring.vectorises() {
                    let tickets = tickets.get_or_insert_with(|| vec![0; mask.cols()]);
                    product.matched(rows, tickets, &mut tally, x);
                } else {
                    let dense =
                        dense.get_or_insert_with(|| bytemuck::zeroed_vec(mask.cols() + SPARE));
                    if far {
                        product.scattered::<true>(rows, dense, x);
                    } else {
                        product.scattered::<false>(rows, dense, x);
                    }
                }
            }
        }
        Ok(())
    })
}

struct Product<'a, S: Builtin> {
    ring: &'a S,
    a: Matrix<'a, S::Value>,
    b: Matrix<'a, S::Value>,
    mask: &'a Pattern<'a>,
}

impl<'a, S: Builtin> Product<'a, S> {
    fn new(
        ring: &'a S,
        a: Matrix<'a, S::Value>,
        b: Matrix<'a, S::Value>,
        mask: &'a Pattern<'a>,
    ) -> Self {
        assert_eq!(a.pattern.cols(), b.pattern.rows());
        assert_eq!(mask.shape(), (a.pattern.rows(), b.pattern.cols()));
        Self { ring, a, b, mask }
    }

    /// Starts loading the rows of B that `rows` need, so that their cache misses overlap.
    fn fetch(&self, rows: &Range<usize>, with_values: bool) {
        for &j in &self.a.pattern.indices()[entries(self.a.pattern, rows)] {
            let (columns, values) = self.b.line(j as usize);
            prefetch(columns);
            prefetch(if with_values { values } else { &[] });
        }
    }
}
