//! Row by row: adds scaled rows of B into a dense row, and reads the mask's entries from it.

use std::ops::Range;

use super::memory::{Disjoint, Scratch};
use super::numbering::Numbering;
use super::simd::Path;
use super::team::{self, Cycles};
use super::{Builtin, Matrix, annihilated};
use crate::Result;
use crate::runtime::Control;
use crate::support::Pattern;

/// Rows are scheduled in panels of this many, which are also multiplied at once where that pays.
const PANEL: usize = 8;
/// What an entry of A costs beside its wedges: a loop of unpredictable length.
const PER_ENTRY: Cycles = 10;

/// The rows, cut into tasks by cost.
pub struct Schedule {
    tasks: Vec<Range<usize>>,
    /// The products that will be formed, whether the mask wants them or not.
    pub wedges: u64,
    pub cost: Cycles,
}

fn panel_rows(panel: usize, rows: usize) -> Range<usize> {
    panel * PANEL..rows.min((panel + 1) * PANEL)
}

fn entries(pattern: &Pattern, rows: &Range<usize>) -> Range<usize> {
    pattern.indptr()[rows.start] as usize..pattern.indptr()[rows.end] as usize
}

fn wedges(b: &Pattern, middles: &[u32]) -> u64 {
    middles.iter().map(|&j| b.span(j as usize).len() as u64).sum()
}

impl Schedule {
    pub fn new(a: &Pattern, b: &Pattern, mask: &Pattern) -> Self {
        // Counting wedges takes a tenth of the time of a very sparse product. Without long rows
        // in B, the mean is as good.
        let lengths = b.indptr().iter().zip(&b.indptr()[1..]).map(|(start, end)| end - start);
        let even = lengths.fold(0, |all, len| all | len) < 32;
        let mean = b.nnz().div_ceil(b.rows().max(1)) as u64;
        let mut total = 0;
        let (tasks, cost) = team::divide((0..a.rows().div_ceil(PANEL)).map(|panel| {
            let rows = panel_rows(panel, a.rows());
            let (middles, outputs) = (entries(a, &rows), entries(mask, &rows).len() as u64);
            if outputs == 0 {
                return PANEL as u64;
            }
            let count = middles.len() as u64;
            let wedges = if even { count * mean } else { wedges(b, &a.indices()[middles]) };
            total += wedges;
            wedges * 3 / 2 + count * PER_ENTRY + 3 * outputs + 10 * PANEL as u64
        }));
        Self { tasks, wedges: total, cost }
    }
}

pub fn multiply<S: Builtin>(
    ring: &S,
    (a, b, mask): (Matrix<S::Value>, Matrix<S::Value>, &Pattern),
    schedule: &Schedule,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let entries_in_all = (a.values.len() + b.values.len() + mask.nnz()) as u64;
    let pads = ring.vectorises()
        && schedule.wedges >= 5 * entries_in_all
        && annihilated(ring, a.values)
        && annihilated(ring, b.values);
    let (x, path, product) = (Disjoint::new(x), Path::current(), Product { ring, a, b, mask });
    team::share(control, schedule.tasks.len(), schedule.cost, &|tasks| {
        let mut dense = bytemuck::zeroed_vec(b.pattern.cols());
        let mut panel = pads.then(|| Panel::new(b.pattern, path));
        for task in tasks {
            for rows in schedule.tasks[task].clone().map(|n| panel_rows(n, mask.rows())) {
                // SAFETY: each row belongs to one task.
                let x = unsafe { x.slice(entries(mask, &rows)) };
                let done = panel.as_mut().is_some_and(|panel| product.at_once(&rows, panel, x));
                if !done {
                    product.one_by_one(rows, &mut dense, x);
                }
            }
        }
    })
}

struct Product<'a, S: Builtin> {
    ring: &'a S,
    a: Matrix<'a, S::Value>,
    b: Matrix<'a, S::Value>,
    mask: &'a Pattern<'a>,
}

/// One thread's space for multiplying the rows of a panel at once, one row to a vector lane.
struct Panel {
    path: Path,
    middles: Numbering,
    columns: Numbering,
    factors: Scratch,
    sums: Scratch,
}

impl Panel {
    fn new(b: &Pattern, path: Path) -> Self {
        let (middles, columns) = (Numbering::new(b.rows()), Numbering::new(b.cols()));
        Self { path, middles, columns, factors: Scratch::default(), sums: Scratch::default() }
    }
}

impl<S: Builtin> Product<'_, S> {
    /// Exact for all values. Products outside the mask land in `dense` too, but are never read.
    fn one_by_one(&self, rows: Range<usize>, dense: &mut [S::Value], mut x: &mut [S::Value]) {
        let Self { ring, a, b, mask } = *self;
        assert_eq!(dense.len(), b.pattern.cols());
        for row in rows {
            let wanted = mask.row(row);
            if wanted.is_empty() {
                continue;
            }
            wanted.iter().for_each(|&k| dense[k as usize] = ring.zero());
            for (&j, &left) in a.row(row) {
                for (&k, right) in b.row(j as usize) {
                    // SAFETY: `k` is a column of B, and the assertion gives `dense` as many.
                    let sum = unsafe { dense.get_unchecked_mut(k as usize) };
                    *sum = ring.add(sum, &ring.multiply(&left, right));
                }
            }
            let results;
            (results, x) = x.split_at_mut(wanted.len());
            results.iter_mut().zip(wanted).for_each(|(result, &k)| *result = dense[k as usize]);
        }
    }

    /// Pads A with zeros. Declines where the rows share too few middle indices for that to pay.
    fn at_once(&self, rows: &Range<usize>, panel: &mut Panel, x: &mut [S::Value]) -> bool {
        let Self { ring, a, b, mask } = *self;
        let Panel { path, middles, columns, factors, sums } = panel;
        let stored = &a.pattern.indices()[entries(a.pattern, rows)];
        middles.clear();
        middles.add(stored);
        let cost = 3 * wedges(b.pattern, middles.keys()) + 6 * (stored.len() + x.len()) as u64;
        let shared = (stored.len() - middles.keys().len()) as u64;
        if x.is_empty() || cost > wedges(b.pattern, stored) * 3 / 2 + PER_ENTRY * shared {
            return false;
        }
        columns.clear();
        columns.add(&mask.indices()[entries(mask, rows)]);
        let factors = factors.take::<[S::Value; PANEL]>(middles.keys().len());
        let sums = sums.take::<[S::Value; PANEL]>(Numbering::FIRST + columns.keys().len());
        factors.fill([ring.zero(); PANEL]);
        sums.fill([ring.zero(); PANEL]);
        for (lane, row) in rows.clone().enumerate() {
            a.row(row).for_each(|(&j, &value)| factors[middles.position(j)][lane] = value);
        }
        let numbers = columns.numbers();
        path.run(
            #[inline(always)]
            |vectors| {
                for (&j, &left) in middles.keys().iter().zip(&*factors) {
                    for (&k, &right) in b.row(j as usize) {
                        // SAFETY: `numbers` covers the columns of B, and `sums` every number given
                        // out. Unwanted products are spread over the spare numbers below those, so
                        // that they do not wait for each other.
                        let sum = unsafe {
                            let number = *numbers.get_unchecked(k as usize) as usize;
                            sums.get_unchecked_mut(number.max(k as usize % Numbering::FIRST))
                        };
                        let mut lanes = *sum;
                        for (lane, left) in lanes.iter_mut().zip(&left) {
                            *lane = ring.accumulate(lane, left, &right, vectors.fused);
                        }
                        *sum = lanes;
                    }
                }
            },
        );
        let mut results = x.iter_mut();
        for (lane, row) in rows.clone().enumerate() {
            for (&k, result) in mask.row(row).iter().zip(&mut results) {
                *result = sums[numbers[k as usize] as usize][lane];
            }
        }
        true
    }
}
