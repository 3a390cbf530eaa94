//! The innermost loop: a tile's sums stay in registers while slivers stream past.

use super::{HEIGHT, RegisterTile, WIDTH};
use crate::kernel::Builtin;
use crate::kernel::simd::{Path, Vectors};

/// The values of a tile, column by column.
pub type Sums<T> = [[T; HEIGHT]; WIDTH];

/// Computes `tiles`, whose listed steps follow one another in `steps`.
///
/// # Safety
/// Every listed step, counted from its tile's first slivers, must lie inside `a` and `b`.
pub unsafe fn multiply<S: Builtin>(
    ring: &S,
    tiles: &[RegisterTile],
    mut steps: &[[u16; 2]],
    a: &[[S::Value; HEIGHT]],
    b: &[[S::Value; WIDTH]],
    results: &mut [Sums<S::Value>],
) {
    Path::current().run(
        #[inline(always)]
        move |vectors| {
            for (tile, result) in tiles.iter().zip(results) {
                let a = &a[tile.a as usize..];
                let b = &b[tile.b as usize..];
                let len = tile.len as usize;
                if tile.listed {
                    let own;
                    (own, steps) = steps.split_at(len);
                    *result = sum(ring, vectors, len, |step| {
                        let [left, right] = own[step].map(usize::from);
                        debug_assert!(left < a.len() && right < b.len());
                        // SAFETY: the caller vouches for the steps.
                        unsafe { (a.get_unchecked(left), b.get_unchecked(right)) }
                    });
                } else {
                    let a = &a[..len];
                    let b = &b[..len];
                    *result = sum(ring, vectors, len, |step| (&a[step], &b[step]));
                }
            }
        },
    );
}

#[inline(always)]
fn sum<'a, S: Builtin<Value: 'a>>(
    ring: &S,
    vectors: Vectors,
    len: usize,
    slivers: impl Fn(usize) -> (&'a [S::Value; HEIGHT], &'a [S::Value; WIDTH]),
) -> Sums<S::Value> {
    let mut sums = [[ring.zero(); HEIGHT]; WIDTH];
    if size_of::<[S::Value; HEIGHT]>() != vectors.bytes {
        for step in 0..len {
            add(ring, vectors, &mut sums, slivers(step));
        }
        return sums;
    }
    // With a column in one register, four sums would wait for their own results. Eight do not.
    let mut odd = sums;
    for pair in 0..len / 2 {
        add(ring, vectors, &mut sums, slivers(2 * pair));
        add(ring, vectors, &mut odd, slivers(2 * pair + 1));
    }
    if len % 2 == 1 {
        add(ring, vectors, &mut sums, slivers(len - 1));
    }
    for (column, odd) in sums.iter_mut().zip(&odd) {
        for (sum, odd) in column.iter_mut().zip(odd) {
            *sum = ring.add(sum, odd);
        }
    }
    sums
}

/// Adds the outer product of two slivers.
#[inline(always)]
fn add<S: Builtin>(
    ring: &S,
    vectors: Vectors,
    sums: &mut Sums<S::Value>,
    (left, right): (&[S::Value; HEIGHT], &[S::Value; WIDTH]),
) {
    // The compiler must put a column in a vector. Given a loop over the columns or a plain loop over
    // the steps, it may gather across those instead, which is up to 30 times slower with AVX-512.
    let [first, second, third, fourth] = sums;
    add_scaled(ring, vectors, first, left, right[0]);
    add_scaled(ring, vectors, second, left, right[1]);
    add_scaled(ring, vectors, third, left, right[2]);
    add_scaled(ring, vectors, fourth, left, right[3]);
    std::hint::black_box(());
}

#[inline(always)]
fn add_scaled<S: Builtin>(
    ring: &S,
    vectors: Vectors,
    column: &mut [S::Value; HEIGHT],
    left: &[S::Value; HEIGHT],
    right: S::Value,
) {
    for (sum, left) in column.iter_mut().zip(left) {
        *sum = ring.accumulate(sum, left, &right, vectors.fused);
    }
}
