//! How large X will be: estimated from some rows, and counted where it might not fit.
#![forbid(unsafe_code)]

use super::Unmasked;
use super::allowance::Allowance;
use crate::Result;
use crate::kernel::matrix::{EVEN, longest_row, part_of_rows};
use crate::kernel::sample::pick;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// One row in this many is a sample, within these limits.
const ROWS_PER_SAMPLE: usize = 96;
const LEAST_SAMPLES: usize = 3;
const MOST_SAMPLES: usize = 64;
/// With fewer wedges or rows than this, samples would cost more than room for every wedge.
const LEAST_WEDGES: u64 = 1 << 15;
const LEAST_ROWS: usize = 16 * LEAST_SAMPLES;
/// X gets this much room for each entry that it is estimated to have.
const ROOM_PER_ENTRY: f64 = 1.5;
/// No wedge makes more than one entry, but their number may be an estimate too.
const ROOM_PER_WEDGE: f64 = 1.1;
/// If the estimate is too low, the entries that found no room are held twice.
const COPIES_AT_WORST: u64 = 2;
const PER_COUNTED_WEDGE: Cycles = 2;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub wedges: u64,
    pub entries: u64,
}

impl Estimate {
    pub fn new(patterns: Unmasked, control: &Control) -> Result<Self> {
        let Unmasked { a, b, .. } = patterns;
        let wedges = wedges(a, b);
        let most = wedges.min(a.rows() as u64 * b.cols() as u64);
        if wedges < LEAST_WEDGES || a.rows() < LEAST_ROWS {
            return Ok(Self { wedges, entries: most });
        }
        let mut counter = RowCounter::new(patterns, control)?;
        let mut sampled_wedges = 0.0;
        let mut sampled_entries = 0.0;
        // Long rows matter most, so they are picked more often and weigh less each time.
        for n in 1..=(a.rows() / ROWS_PER_SAMPLE).clamp(LEAST_SAMPLES, MOST_SAMPLES) {
            let row = a.row_of(pick(n, a.nnz()));
            let of_row = counter.count(row)?;
            sampled_wedges += of_row.wedges as f64 / a.span(row).len() as f64;
            sampled_entries += of_row.entries as f64 / a.span(row).len() as f64;
        }
        let share = if sampled_wedges > 0.0 { sampled_entries / sampled_wedges } else { 1.0 };
        Ok(Self { wedges, entries: most.min((share * wedges as f64) as u64) })
    }

    /// The entries to make room for. A product that `allowance` has no room for is an error.
    pub fn capacity(
        self,
        patterns: Unmasked,
        allowance: Allowance,
        control: &Control,
    ) -> Result<usize> {
        let room =
            f64::min(ROOM_PER_ENTRY * self.entries as f64, ROOM_PER_WEDGE * self.wedges as f64);
        if allowance.fits((room as u64).saturating_mul(COPIES_AT_WORST)) {
            return Ok(room as usize);
        }
        allowance.admit(least_entries(patterns))?;
        let cost = PER_COUNTED_WEDGE.saturating_mul(self.wedges);
        let parts = cost.div_ceil(GRAIN).min(patterns.a.rows() as u64) as usize;
        team::share(control, parts, cost, &|tasks| {
            let mut counter = RowCounter::new(patterns, control)?;
            for task in tasks {
                let mut entries = 0;
                for row in part_of_rows(patterns.a.indptr(), task, parts) {
                    entries += counter.count(row)?.entries;
                }
                allowance.add(entries)?;
            }
            Ok(())
        })?;
        allowance.total()
    }
}

/// Without long rows in B, an estimate from their mean is as good as a count.
fn wedges(a: &Pattern, b: &Pattern) -> u64 {
    if a.nnz() > b.rows() && longest_row(b) < EVEN {
        return a.nnz() as u64 * b.nnz() as u64 / b.rows().max(1) as u64;
    }
    crate::sparse::wedges(a, b)
}

/// A lower bound, which takes no look at a wedge.
fn least_entries(patterns: Unmasked) -> u64 {
    let Unmasked { a, b, .. } = patterns;
    let mut entries = 0;
    for row in 0..a.rows() {
        let lengths = a.row(row).iter().map(|&j| b.span(j as usize).len());
        entries += lengths.max().unwrap_or(0).saturating_sub(patterns.excluded(row).len()) as u64;
    }
    entries
}

struct RowCounter<'a> {
    patterns: Unmasked<'a>,
    /// For each column, the latest call of [`Self::count`] that met it.
    stamps: Vec<u32>,
    calls: u32,
    meter: Meter<'a>,
}

impl<'a> RowCounter<'a> {
    fn new(patterns: Unmasked<'a>, control: &'a Control<'a>) -> Result<Self> {
        let stamps = fallible::zeroed(patterns.b.cols())?;
        Ok(Self { patterns, stamps, calls: 0, meter: Meter::new(control) })
    }

    /// The exact size of one row.
    fn count(&mut self, row: usize) -> Result<Estimate> {
        let Unmasked { a, b, .. } = self.patterns;
        self.calls += 1;
        for &k in self.patterns.excluded(row) {
            self.stamps[k as usize] = self.calls;
        }
        let mut size = Estimate { wedges: 0, entries: 0 };
        for &j in a.row(row) {
            size.wedges += b.span(j as usize).len() as u64;
            for &k in b.row(j as usize) {
                let stamp = std::mem::replace(&mut self.stamps[k as usize], self.calls);
                size.entries += u64::from(stamp != self.calls);
            }
        }
        self.meter.add(size.wedges as usize)?;
        Ok(size)
    }
}
