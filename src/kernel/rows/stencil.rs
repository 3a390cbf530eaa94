//! Runs of rows that repeat the row above, one column further right, as on a regular grid.
//!
//! The triangles of a run are found once, as a `template`, and then multiplied in each of its rows.

use std::ops::Range;

use super::single::SPARE;
use super::template::{Finder, is_shifted};
use crate::Result;
use crate::kernel::Builtin;
use crate::kernel::matrix::{entries, longest_row};
use crate::kernel::memory::Disjoint;
use crate::kernel::product::{Patterns, Product};
use crate::kernel::sample::pick;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// A shorter run would not pay for its template.
const SHORTEST: usize = 8;
/// A stencil has at most this many points. That keeps its triangles in the cache, and rules out
/// hubs, which would make the rows between the runs slow.
const MOST_POINTS: usize = 128;
/// The method is used if half of this many sampled rows start a run.
const SAMPLES: usize = 32;
/// The fewest rows in a task. Runs end with their task, and each has to find its triangles.
const LEAST_ROWS: usize = 512;
/// What comparing a row with the next costs, beside a cycle for each entry.
const PER_COMPARED_ROW: Cycles = 8;
/// What looking for a run costs for each row, and multiplying for each entry of A beside its wedges.
const PER_ITEM: Cycles = 4;

/// Whether the row after `row` is the same, one column further right.
#[inline(always)]
fn repeats(pattern: &Pattern, row: usize) -> bool {
    row + 1 < pattern.rows() && is_shifted(pattern.row(row), pattern.row(row + 1), 1)
}

/// Whether the shortest run starts at `row`.
fn starts_run(Patterns { a, b, mask }: Patterns, row: usize) -> bool {
    let goes_on = |pattern, row: usize| (row..row + SHORTEST - 1).all(|row| repeats(pattern, row));
    (1..=MOST_POINTS).contains(&a.span(row).len())
        && !mask.span(row).is_empty()
        && goes_on(a, row)
        && goes_on(mask, row)
        && a.row(row).iter().all(|&j| goes_on(b, j as usize))
}

/// For each row, how many rows after it repeat it, up to `u8::MAX`.
fn streaks(pattern: &Pattern, control: &Control) -> Result<Vec<u8>> {
    let mut streaks = fallible::zeroed(pattern.rows())?;
    let cost = pattern.nnz() as u64 + PER_COMPARED_ROW * pattern.rows() as u64;
    let parts = cost.div_ceil(GRAIN) as usize;
    let shared = Disjoint::new(&mut streaks);
    team::share(control, parts, cost, &|tasks| {
        for row in tasks.flat_map(|task| team::part(pattern.rows(), task, parts)) {
            // SAFETY: each row belongs to one task.
            unsafe { shared.set(row, u8::from(repeats(pattern, row))) };
        }
        Ok(())
    })?;
    let mut streak = 0u8;
    for repeats in streaks.iter_mut().rev() {
        streak = *repeats * streak.saturating_add(1);
        *repeats = streak;
    }
    Ok(streaks)
}

/// The runs of a product, task by task.
pub struct Runs {
    tasks: Vec<Vec<Range<u32>>>,
    cost: Cycles,
}

impl Runs {
    /// `None` unless most rows are in runs.
    pub fn find(patterns: Patterns, control: &Control) -> Result<Option<Self>> {
        let Patterns { a, b, mask } = patterns;
        let samples = (0..SAMPLES).map(|n| pick(n, a.rows()));
        if a.rows() < LEAST_ROWS
            || samples.filter(|&row| starts_run(patterns, row)).count() < SAMPLES / 2
            || longest_row(b) > MOST_POINTS
        {
            return Ok(None);
        }

        let of_a = streaks(a, control)?;
        let unless_a = |other: &Pattern| (!std::ptr::eq(other, a)).then(|| streaks(other, control));
        let of_b = unless_a(b).transpose()?;
        let of_mask = unless_a(mask).transpose()?;
        let of_b = of_b.as_ref().unwrap_or(&of_a);
        let of_mask = of_mask.as_ref().unwrap_or(&of_a);
        let count = a.rows() / LEAST_ROWS;
        let runs_of = |(): &mut (), task| {
            let mut runs = Vec::new();
            let Range { start: mut row, end } = team::part(a.rows(), task, count);
            while row < end {
                let mut streak = of_a[row].min(of_mask[row]);
                for &j in a.row(row) {
                    streak = streak.min(of_b[j as usize]);
                }
                let next = end.min(row + 1 + usize::from(streak));
                if next - row >= SHORTEST && a.span(row).len() <= MOST_POINTS {
                    fallible::push(&mut runs, row as u32..next as u32)?;
                }
                row = next;
            }
            Ok(runs)
        };
        let tasks = team::collect(control, count, PER_ITEM * a.rows() as u64, || Ok(()), runs_of)?;
        let cost = a.nnz() as u64 * (PER_ITEM + (b.nnz() / b.rows()) as u64);
        Ok(Some(Self { tasks, cost }))
    }

    pub fn bytes(&self) -> usize {
        let runs: usize = self.tasks.iter().map(|runs| size_of_val(&runs[..])).sum();
        runs + size_of_val(&self.tasks[..])
    }

    /// Writes every entry of X.
    ///
    /// # Safety
    /// The patterns must be those that the runs were found in.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        product: &Product<S>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let mask = product.mask;
        let x = Disjoint::new(x);
        team::share(control, self.tasks.len(), self.cost, &|tasks| {
            let mut sums = fallible::zeroed(mask.cols() + SPARE)?;
            let mut finder = Finder::new(product.patterns())?;
            for task in tasks {
                let Range { start: mut row, end } = team::part(mask.rows(), task, self.tasks.len());
                // SAFETY: each row belongs to one task, and is asked for once.
                let results = |rows: &Range<usize>| unsafe { x.slice(entries(mask, rows)) };
                for run in &self.tasks[task] {
                    let run = run.start as usize..run.end as usize;
                    let Some(template) = finder.template(&run, control)? else { continue };
                    let between = row..run.start;
                    product.scattered::<false, true>(between.clone(), &mut sums, results(&between));
                    // SAFETY: the caller vouches that these rows are a run.
                    unsafe { product.run(&run, template, results(&run)) };
                    row = run.end;
                }
                product.scattered::<false, true>(row..end, &mut sums, results(&(row..end)));
            }
            Ok(())
        })
    }
}
