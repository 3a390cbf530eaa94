//! Sorts a few columns by comparing all pairs, which vectors do without a branch.
#![forbid(unsafe_code)]

use std::ops::AddAssign;

use bytemuck::Pod;

use crate::kernel::simd::Vectors;

/// The columns in a vector.
pub const LANES: usize = 8;
/// Four vectors of keys are compared with each broadcast one, which keeps the processor busy.
pub const BROAD: usize = 4 * LANES;
/// The same for keys of half the width.
const BROAD_HALVES: usize = 2 * BROAD;
/// [`sort`] reads this far past the last column.
pub const SLACK: usize = BROAD_HALVES;
/// Up to this many columns, that is faster than a bitmap.
pub const MOST_SORTED: usize = 3 * BROAD_HALVES;

/// Keys are signed, since AVX2 compares only those.
pub trait Key: Pod + PartialOrd + From<bool> + AddAssign + Into<i32> {}

impl Key for i16 {}
impl Key for i32 {}

/// For each of `keys`, how many of `others` are smaller.
#[inline(always)]
pub fn ranks<K: Key, const N: usize>(keys: &[K; N], others: &[K]) -> [K; N] {
    let mut ranks = [K::zeroed(); N];
    for other in others {
        for (rank, key) in ranks.iter_mut().zip(keys) {
            *rank += K::from(other < key);
        }
        // Else the compiler may put `others` into the lanes, and not `keys`.
        std::hint::black_box(());
    }
    ranks
}

/// Fills `sorted` with the first of `columns`, which differ. There are at most [`MOST_SORTED`], and
/// then [`SLACK`] more that do not matter.
#[inline(always)]
pub fn sort(vectors: Vectors, columns: &[u32], sorted: &mut [u32]) {
    let keys: &[i32] = bytemuck::cast_slice(columns);
    let count = sorted.len();
    if count <= 2 * LANES {
        return place::<_, { 2 * LANES }>(vectors, columns, keys, sorted);
    }
    if count > BROAD {
        // Columns mostly lie so close together that 16 bits tell them apart.
        let mut halves = [0; MOST_SORTED];
        let mut fit = true;
        for (half, key) in halves.iter_mut().zip(&keys[..count]) {
            let offset = key - keys[0];
            *half = offset as i16;
            fit &= i32::from(*half) == offset;
        }
        if fit {
            return place::<_, BROAD_HALVES>(vectors, columns, &halves, sorted);
        }
    }
    place::<_, BROAD>(vectors, columns, keys, sorted);
}

/// Puts each column at the rank of its key, `N` at a time.
#[inline(always)]
fn place<K: Key, const N: usize>(
    vectors: Vectors,
    columns: &[u32],
    keys: &[K],
    sorted: &mut [u32],
) {
    let others = &keys[..sorted.len()];
    for (own, keys) in columns[..others.len()].chunks(N).zip(keys.as_chunks::<N>().0) {
        for (&column, &rank) in own.iter().zip(&vectors.pin(ranks(keys, others))) {
            sorted[rank.into() as usize] = column;
        }
    }
}
