//! Products whose triangles are found anew each time: little memory, and no fear of hubs.

use super::Builtin;
use super::memory::Disjoint;
use super::sweep::{Matcher, Sweep};
use super::team::{self, Tasks};
use crate::Result;
use crate::runtime::Control;
use crate::support::Pattern;

/// The sum of the products of `pairs`, in an order that depends only on their number.
///
/// # Safety
/// Each pair must be an offset into `a` and one into `b`.
#[inline(always)]
pub unsafe fn dot<S: Builtin, O: Copy + Into<u32>>(
    ring: &S,
    a: &[S::Value],
    b: &[S::Value],
    pairs: &[[O; 2]],
) -> S::Value {
    let product = |&[left, right]: &[O; 2]| {
        let (left, right) = (left.into() as usize, right.into() as usize);
        debug_assert!(left < a.len() && right < b.len());
        // SAFETY: the caller vouches for the offsets.
        unsafe { ring.multiply(a.get_unchecked(left), b.get_unchecked(right)) }
    };
    let (fours, rest) = pairs.as_chunks::<4>();
    // A tree of four keeps the chain of additions that wait for each other short.
    let sum = fours.iter().fold(ring.zero(), |sum, [p, q, r, s]| {
        let (left, right) =
            (ring.add(&product(p), &product(q)), ring.add(&product(r), &product(s)));
        ring.add(&sum, &ring.add(&left, &right))
    });
    rest.iter().fold(sum, |sum, pair| ring.add(&sum, &product(pair)))
}

/// Copies the values at `sources` into `copy`.
pub fn gather<T: Copy>(values: &[T], sources: &[u32], copy: &mut [T]) {
    copy.iter_mut().zip(sources).for_each(|(to, &from)| *to = values[from as usize]);
}

/// Computes the entries of `sweep`. `columns` and the second of `values` are B transposed.
pub fn multiply<S: Builtin>(
    ring: &S,
    [a, columns]: [&Pattern; 2],
    values: [&[S::Value]; 2],
    sweep: &Sweep,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    assert!(values[0].len() == a.nnz() && values[1].len() == columns.nnz());
    let x = Disjoint::new(x);
    team::share(control, sweep.tasks.len(), sweep.cost(), &|tasks: Tasks| {
        let mut matcher = Matcher::new(a, columns);
        for task in tasks {
            for &entry in sweep.entries(task) {
                let ([row, col], pairs) = matcher.triangles(entry);
                // SAFETY: the pairs lie inside the row and the column, which have a value for each
                // entry by the assertion above, and a sweep holds each output once.
                unsafe {
                    let sum = dot(ring, &values[0][row..], &values[1][col..], pairs);
                    x.set(entry.output as usize, sum);
                }
            }
        }
    })
}
