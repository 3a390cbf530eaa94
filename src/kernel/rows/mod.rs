//! Row by row: combines the rows of B that a row of A selects. It needs no transposing, but it
//! visits every wedge, whether the mask wants it or not.

mod panel;
mod single;
mod stencil;
mod template;

use std::ops::Range;

use self::panel::Panel;
pub use self::single::scatter;
use self::single::{SPARE, Tally};
pub use self::stencil::Runs;
use super::Builtin;
use super::matrix::{EVEN, entries, longest_row};
use super::memory::{Disjoint, prefetch};
use super::product::{Patterns, Product};
use crate::Result;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Numbering, Pattern};

/// Rows are scheduled in panels of this many, which are also multiplied at once where that pays.
const PANEL: usize = 8;
/// What an entry of A costs beside its wedges: a loop of unpredictable length.
const PER_ENTRY: Cycles = 10;
const PER_WEDGE: Cycles = 2;
const PER_OUTPUT: Cycles = 3;
const PER_ROW: Cycles = 10;
/// With fewer wedges per stored entry, setting up a panel would take longer than the wedges.
const WEDGES_FOR_PANELS: u64 = 5;
/// What panels save is estimated from one in this many, and from [`MOST_SAMPLES`] at most.
const PANELS_PER_SAMPLE: usize = 8;
const MOST_SAMPLES: usize = 32;
/// A panel is at best this many times faster, whatever an unlucky sample says.
const BEST_SPEED_UP: u64 = 4;
/// Rows of B of this mean length pay for an unrolled loop.
const LONG_ROW: u64 = 20;
/// With more entries than this, B is unlikely to be in the cache.
const CACHED_ENTRIES: usize = 1 << 20;
/// A row whose columns lie further apart than this misses the cache in a vector of sums.
const CACHED_COLUMNS: usize = 1 << 16;
/// A thread forgets its [`Tally`] after this many tasks, since rows elsewhere may be of another kind.
const TASKS_PER_TALLY: usize = 16;

/// The rows, cut into tasks by cost.
pub struct RowTasks {
    /// The panels of each task.
    tasks: Vec<Range<usize>>,
    /// For each panel.
    wedges: Vec<u64>,
    cost: Cycles,
    tries_panels: bool,
}

fn panel_rows(panel: usize, rows: usize) -> Range<usize> {
    panel * PANEL..rows.min((panel + 1) * PANEL)
}

/// The distance from a row's first column to its last.
fn spread(row: &[u32]) -> usize {
    row.first().zip(row.last()).map_or(0, |(first, last)| (last - first) as usize)
}

fn wedges(b: &Pattern, middles: &[u32]) -> u64 {
    let indptr = b.indptr();
    middles.iter().map(|&j| u64::from(indptr[j as usize + 1] - indptr[j as usize])).sum()
}

impl RowTasks {
    pub fn new(patterns: Patterns) -> Result<Self> {
        let Patterns { a, b, mask } = patterns;
        // Counting wedges takes a tenth of the time of a very sparse product. Without long rows
        // in B, the mean is as good.
        let is_even = longest_row(b) < EVEN;
        let mean_len = b.nnz().div_ceil(b.rows().max(1)) as u64;
        let mut counts = fallible::zeroed(a.rows().div_ceil(PANEL))?;
        let division = team::divide(counts.iter_mut().enumerate().map(|(panel, count)| {
            let rows = panel_rows(panel, a.rows());
            let outputs = entries(mask, &rows).len() as u64;
            if outputs == 0 {
                return PANEL as u64;
            }
            let middles = entries(a, &rows);
            let stored = middles.len() as u64;
            *count = if is_even { stored * mean_len } else { wedges(b, &a.indices()[middles]) };
            PER_WEDGE * *count + PER_ENTRY * stored + PER_OUTPUT * outputs + PER_ROW * PANEL as u64
        }))?;
        let all_wedges: u64 = counts.iter().sum();
        let tries_panels = all_wedges >= WEDGES_FOR_PANELS * patterns.entries() as u64;
        Ok(Self { tasks: division.tasks, wedges: counts, cost: division.cost, tries_panels })
    }

    /// What the product will cost, less what a sample of the panels says that they will save.
    pub fn estimate(&self, patterns: Patterns) -> Result<Cycles> {
        if !self.tries_panels {
            return Ok(self.cost);
        }
        let panels = self.wedges.len();
        let samples = panels.div_ceil(PANELS_PER_SAMPLE).min(MOST_SAMPLES);
        let mut middles = Numbering::try_new(patterns.b.rows())?;
        let mut saved = 0;
        for n in 0..samples {
            let panel = (2 * n + 1) * panels / (2 * samples);
            let rows = panel_rows(panel, patterns.a.rows());
            saved += panel::saving(patterns, &rows, self.wedges[panel], &mut middles)?;
        }
        let saved = (saved / samples.max(1) as u64).saturating_mul(panels as u64);
        Ok(self.cost.saturating_sub(saved).max(self.cost / BEST_SPEED_UP))
    }
}

pub fn multiply<S: Builtin>(
    product: &Product<S>,
    row_tasks: &RowTasks,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let Patterns { b, mask, .. } = product.patterns();
    let uses_panels = row_tasks.tries_panels && product.allows_padding();
    if uses_panels {
        let numberings = size_of::<u32>() * (b.rows() + b.cols()) * team::size_for(row_tasks.cost);
        Budget::default().admit(numberings as f64, "this product", "Use fewer threads.")?;
    }
    let x = Disjoint::new(x);
    team::share(control, row_tasks.tasks.len(), row_tasks.cost, &|tasks| {
        let mut space = RowSpace { sums: Vec::new(), tickets: Vec::new(), tally: Tally::default() };
        let mut panel = uses_panels.then(|| Panel::new(b)).transpose()?;
        for task in tasks {
            if task % TASKS_PER_TALLY == 0 {
                space.tally = Tally::default();
            }
            for n in row_tasks.tasks[task].clone() {
                let rows = panel_rows(n, mask.rows());
                let wedges = row_tasks.wedges[n];
                // SAFETY: each row belongs to one task.
                let x = unsafe { x.slice(entries(mask, &rows)) };
                if x.is_empty() {
                    continue;
                }
                if let Some(panel) = &mut panel
                    && product.at_once(&rows, wedges, panel, x)?
                {
                    continue;
                }
                product.one_by_one(rows, wedges, &mut space, x)?;
            }
        }
        Ok(())
    })
}

/// One thread's space for single rows. A vector is allocated when it is first needed.
struct RowSpace<T> {
    sums: Vec<T>,
    tickets: Vec<u32>,
    tally: Tally,
}

impl<S: Builtin> Product<'_, S> {
    /// Writes the entries of X in `rows`, which have so many `wedges`.
    #[inline(always)]
    fn one_by_one(
        &self,
        rows: Range<usize>,
        wedges: u64,
        space: &mut RowSpace<S::Value>,
        x: &mut [S::Value],
    ) -> Result<()> {
        let RowSpace { sums, tickets, tally } = space;
        let misses_cache = self.b.values.len() > CACHED_ENTRIES
            && spread(self.mask.row(rows.start)) > CACHED_COLUMNS;
        if misses_cache {
            self.fetch(&rows, !tally.triangles_are_rare());
        }
        if tally.triangles_are_rare() || !self.ring.vectorises() {
            if tickets.is_empty() {
                *tickets = fallible::zeroed(self.mask.cols())?;
            }
            self.matched(rows, tickets, tally, x);
            return Ok(());
        }
        if sums.is_empty() {
            *sums = fallible::zeroed(self.mask.cols() + SPARE)?;
        }
        if misses_cache {
            self.scattered::<true, false>(rows, sums, x);
        } else if wedges >= LONG_ROW * entries(self.a.pattern, &rows).len() as u64 {
            self.scattered::<false, true>(rows, sums, x);
        } else {
            self.scattered::<false, false>(rows, sums, x);
        }
        Ok(())
    }

    /// Starts loading the rows of B that `rows` need, so that their cache misses overlap.
    fn fetch(&self, rows: &Range<usize>, with_values: bool) {
        for &j in &self.a.pattern.indices()[entries(self.a.pattern, rows)] {
            let line = self.b.line(j as usize);
            prefetch(line.indices);
            prefetch(if with_values { line.values } else { &[] });
        }
    }
}
