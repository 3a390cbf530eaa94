//! Where each wedge of a short row goes in X, found without a branch that depends on the columns.
#![forbid(unsafe_code)]

use super::SHORT;
use super::ranks::{LANES, ranks};
use crate::kernel::Path;

/// Writes a place for each of the first `len` of `columns`, and returns the number of places.
#[inline(always)]
fn place_row<const N: usize>(columns: &[u32], len: usize, first: u32, places: &mut [u32]) -> u32 {
    let columns: &[i32] = bytemuck::cast_slice(columns);
    let mut keys = [0; N];
    for (lane, (key, &column)) in keys.iter_mut().zip(&columns[..N]).enumerate() {
        *key = if (lane as u32) < len as u32 { column } else { i32::MAX };
    }
    // One vector takes less time than a loop of unknown length.
    let ranks = if N == LANES { ranks(&keys, &keys) } else { ranks(&keys, &columns[..len]) };
    // Equal columns share a rank and leave gaps above it, which counting the used ranks closes.
    let mut used = 0u32;
    for rank in ranks {
        used |= 1u32.wrapping_shl(rank as u32);
    }
    used &= ((1u64 << len) - 1) as u32;
    for (place, rank) in places[..N].iter_mut().zip(ranks) {
        *place = first + (used & !u32::MAX.wrapping_shl(rank as u32)).count_ones();
    }
    used.count_ones()
}

/// Writes the place of each wedge of some short rows among the entries of X, and where each row
/// `ends`. Both count from `entries`, and the last end is returned. The wedges have these `columns`,
/// and each row has so many `wedges`. Both lists of wedges have [`SHORT`] items to spare.
pub fn place_rows(
    wedges: &[u64],
    columns: &[u32],
    mut entries: u32,
    places: &mut [u32],
    ends: &mut [u32],
) -> u32 {
    Path::current().run_narrow(
        #[inline(always)]
        move |_| {
            let mut first = 0;
            for (&len, end) in wedges.iter().zip(ends) {
                let len = len as usize;
                let columns = &columns[first..];
                let places = &mut places[first..];
                entries += if len <= LANES {
                    place_row::<LANES>(columns, len, entries, places)
                } else if len <= 2 * LANES {
                    place_row::<{ 2 * LANES }>(columns, len, entries, places)
                } else {
                    place_row::<SHORT>(columns, len, entries, places)
                };
                *end = entries;
                first += len;
            }
            entries
        },
    )
}
