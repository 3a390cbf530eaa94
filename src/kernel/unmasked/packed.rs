//! The rows of B as the words of a bitmap, so that one step marks up to 64 columns.

use super::bitmap::{BITS, bit};
use super::long::WEDGES_FOR_PACKED;
use super::size::Estimate;
use crate::Result;
use crate::kernel::matrix::part_of_rows;
use crate::kernel::memory::Disjoint;
use crate::kernel::sample::pick;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// What packing costs for an entry of B, and for a row.
const PER_ENTRY: Cycles = 5;
const PER_ROW: Cycles = 30;
/// What it costs without packing to see whether a wedge's column is new, and to sort one that is.
const PER_WEDGE: Cycles = 2;
const PER_COLUMN: Cycles = 3;
/// Counting the words takes one part in this many of the time of packing them.
const PARTS_FOR_COUNTING: Cycles = 4;
/// Only long rows use it, and there are few of those while the mean row has fewer wedges than this.
const LEAST_MEAN: u64 = WEDGES_FOR_PACKED / 4;
const SAMPLES: usize = 64;
/// Of a long row, the sample looks at this many entries.
const SAMPLE_LEN: usize = 128;

pub struct PackedRows {
    starts: Vec<u32>,
    /// The position of each word that is not empty, and its bits.
    positions: Vec<u32>,
    bits: Vec<u64>,
}

fn words_in(row: &[u32]) -> u32 {
    let next = row.get(1..).unwrap_or_default();
    let changes = row.iter().zip(next).map(|(k, next)| u32::from(k ^ next >= BITS as u32));
    changes.sum::<u32>() + u32::from(!row.is_empty())
}

impl PackedRows {
    /// `None` where a sample says that packing would cost more than it saves.
    pub fn if_worthwhile(
        a: &Pattern,
        b: &Pattern,
        estimate: Estimate,
        control: &Control,
    ) -> Result<Option<Self>> {
        let cost = PER_ENTRY * b.nnz() as u64 + PER_ROW * b.rows() as u64;
        let unpacked = PER_WEDGE.saturating_mul(estimate.wedges) + PER_COLUMN * estimate.entries;
        if estimate.wedges <= LEAST_MEAN * a.rows() as u64 || unpacked <= cost {
            return Ok(None);
        }
        let mut entries = 0.0;
        let mut words = 0.0;
        for n in 0..SAMPLES {
            let row = b.row(a.indices()[pick(n, a.nnz())] as usize);
            let seen = &row[..row.len().min(SAMPLE_LEN)];
            entries += row.len() as f64;
            words += f64::from(words_in(seen)) * row.len() as f64 / seen.len().max(1) as f64;
        }
        let saved = unpacked as f64 * (1.0 - words / entries);
        if saved > cost as f64 { Self::new(b, cost, control).map(Some) } else { Ok(None) }
    }

    pub fn new(b: &Pattern, cost: Cycles, control: &Control) -> Result<Self> {
        let parts = cost.div_ceil(GRAIN).min(b.rows() as u64) as usize;
        let mut starts = fallible::zeroed(b.rows() + 1)?;
        let lengths = Disjoint::new(&mut starts[1..]);
        team::share(control, parts, cost / PARTS_FOR_COUNTING, &|tasks| {
            for row in tasks.flat_map(|task| part_of_rows(b.indptr(), task, parts)) {
                // SAFETY: each row belongs to one task.
                unsafe { lengths.set(row, words_in(b.row(row))) };
            }
            Ok(())
        })?;
        for row in 0..b.rows() {
            starts[row + 1] += starts[row];
        }
        let mut positions = fallible::zeroed(starts[b.rows()] as usize)?;
        let mut bits = fallible::zeroed(positions.len())?;
        let all_positions = Disjoint::new(&mut positions);
        let all_bits = Disjoint::new(&mut bits);
        team::share(control, parts, cost, &|tasks| {
            for row in tasks.flat_map(|task| part_of_rows(b.indptr(), task, parts)) {
                let span = starts[row] as usize..starts[row + 1] as usize;
                // SAFETY: each row belongs to one task.
                unsafe {
                    pack(b.row(row), all_positions.slice(span.clone()), all_bits.slice(span))
                };
            }
            Ok(())
        })?;
        Ok(Self { starts, positions, bits })
    }

    /// The positions and the bits of a row's words.
    #[inline(always)]
    pub fn row(&self, row: usize) -> (&[u32], &[u64]) {
        let span = self.starts[row] as usize..self.starts[row + 1] as usize;
        (&self.positions[span.clone()], &self.bits[span])
    }
}

/// Whether a column starts a word cannot be predicted, so nothing branches on it.
fn pack(row: &[u32], positions: &mut [u32], bits: &mut [u64]) {
    let mut count = 0;
    let mut previous = u32::MAX;
    let mut word = 0;
    for &k in row {
        let position = k / BITS as u32;
        let is_new = position != previous;
        count += usize::from(is_new);
        word = std::hint::select_unpredictable(is_new, 0, word) | bit(k);
        positions[count - 1] = position;
        bits[count - 1] = word;
        previous = position;
    }
}
