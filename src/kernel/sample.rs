//! Estimates from samples, which are the same on every call.
#![forbid(unsafe_code)]

use crate::sparse::Pattern;

/// 2^32 divided by the golden ratio, whose multiples do not fall into step with a regular pattern.
const GOLDEN: u32 = 0x9E37_79B9;

/// Triangles are estimated from one mask entry in this many, within these limits.
const ENTRIES_PER_SAMPLE: usize = 256;
const LEAST_SAMPLES: usize = 128;
const MOST_SAMPLES: usize = 1 << 14;
/// The middle indices that are tried for each of those entries.
const PROBES: usize = 6;

/// Sample `n` of `0..len`.
pub fn pick(n: usize, len: usize) -> usize {
    (((n as u32).wrapping_mul(GOLDEN) as u64 * len as u64) >> u32::BITS) as usize
}

/// The triangles of the mask entries that are not `done`. `columns` is B transposed.
pub fn triangles(a: &Pattern, columns: &Pattern, mask: &Pattern, done: Option<&[bool]>) -> f64 {
    let samples =
        (mask.nnz() / ENTRIES_PER_SAMPLE).clamp(LEAST_SAMPLES, MOST_SAMPLES).min(mask.nnz());
    let mut found = 0;
    for n in 0..samples {
        let output = pick(n, mask.nnz());
        let row = a.row(mask.row_of(output));
        let col = columns.row(mask.indices()[output] as usize);
        let (short, long) = if row.len() < col.len() { (row, col) } else { (col, row) };
        if short.is_empty() || done.is_some_and(|done| done[output]) {
            continue;
        }
        for probe in 0..PROBES {
            let j = short[pick(n * PROBES + probe, short.len())];
            found += u64::from(long.binary_search(&j).is_ok()) * short.len() as u64;
        }
    }
    found as f64 * mask.nnz() as f64 / (samples * PROBES).max(1) as f64
}
