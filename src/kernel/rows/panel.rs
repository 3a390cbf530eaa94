//! Several similar rows at once, one to a vector lane, with A padded by zeros.

use std::ops::Range;

use super::{PANEL, PER_ENTRY, PER_WEDGE, Product, entries, wedges};
use crate::algebra::Semiring;
use crate::kernel::Builtin;
use crate::kernel::memory::Buffer;
use crate::kernel::simd::{Path, Vectors};
use crate::runtime::team::Cycles;
use crate::sparse::{Numbering, Pattern};

type Lanes<S> = [<S as Semiring>::Value; PANEL];

/// One thread's space for a panel.
pub struct Panel {
    path: Path,
    middles: Numbering,
    columns: Numbering,
    factors: Buffer,
    sums: Buffer,
}

impl Panel {
    pub fn new(b: &Pattern, path: Path) -> Self {
        let (middles, columns) = (Numbering::new(b.rows()), Numbering::new(b.cols()));
        Self { path, middles, columns, factors: Buffer::default(), sums: Buffer::default() }
    }
}

/// The cycles that `rows` save as a panel, given their number of outputs and of wedges. Leaves
/// their middle indices in `middles`.
pub fn saving(
    a: &Pattern,
    b: &Pattern,
    rows: &Range<usize>,
    outputs: usize,
    one_by_one: u64,
    middles: &mut Numbering,
) -> Cycles {
    let stored = &a.indices()[entries(a, rows)];
    middles.clear();
    middles.add(stored);
    let cost = 5 * wedges(b, middles.keys()) + 8 * (stored.len() + outputs) as u64;
    let shared = (stored.len() - middles.keys().len()) as u64;
    (PER_WEDGE * one_by_one + PER_ENTRY * shared).saturating_sub(cost)
}

impl<S: Builtin> Product<'_, S> {
    /// Declines where the rows share too few middle indices for the padding to pay.
    /// `one_by_one` is the number of their wedges.
    #[inline(never)]
    pub fn at_once(
        &self,
        rows: &Range<usize>,
        one_by_one: u64,
        panel: &mut Panel,
        x: &mut [S::Value],
    ) -> bool {
        let Self { ring, a, b, mask } = *self;
        let Panel { path, middles, columns, factors, sums } = panel;
        if saving(a.pattern, b.pattern, rows, x.len(), one_by_one, middles) == 0 {
            return false;
        }
        columns.clear();
        columns.add(&mask.indices()[entries(mask, rows)]);
        let factors = factors.take::<Lanes<S>>(middles.keys().len());
        let sums = sums.take::<Lanes<S>>(Numbering::FIRST + columns.keys().len());
        factors.fill([ring.zero(); PANEL]);
        sums.fill([ring.zero(); PANEL]);
        for (lane, row) in rows.clone().enumerate() {
            a.row(row).for_each(|(&j, &value)| factors[middles.position(j)][lane] = value);
        }
        let (middles, numbers) = (middles.keys(), columns.numbers());
        assert_eq!(numbers.len(), b.pattern.cols());
        path.run(
            #[inline(always)]
            |vectors| {
                let mut at = 0;
                while at < middles.len() {
                    let line = |n: usize| b.line(middles[at + n] as usize);
                    let (columns, values) = line(0);
                    let target = (numbers, &mut *sums);
                    // SAFETY: `numbers` covers the columns of B by the assertion, and `sums` every
                    // number given out.
                    unsafe {
                        // Dense blocks, and meshes with three unknowns a node, repeat their rows.
                        if let Some(&three) = factors[at..].first_chunk::<3>()
                            && line(2).0 == columns
                            && line(1).0 == columns
                        {
                            let values = [values, line(1).1, line(2).1];
                            add((ring, vectors), three, columns, values, target);
                            at += 3;
                        } else {
                            add((ring, vectors), [factors[at]], columns, [values], target);
                            at += 1;
                        }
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

/// Adds `N` rows of B that have the same `columns`, times `factors`, to `sums`.
///
/// # Safety
/// Each column must have a place in `numbers`, and each number, spare ones too, in `sums`.
#[inline(always)]
unsafe fn add<S: Builtin, const N: usize>(
    (ring, vectors): (&S, Vectors),
    factors: [Lanes<S>; N],
    columns: &[u32],
    values: [&[S::Value]; N],
    (numbers, sums): (&[u32], &mut [Lanes<S>]),
) {
    assert!(values.iter().all(|values| values.len() == columns.len()));
    for (at, &k) in columns.iter().enumerate() {
        // Unwanted products are spread over the spare numbers, so that none waits for another.
        let spare = k % Numbering::FIRST as u32;
        // SAFETY: the caller vouches for both lookups.
        let sum = unsafe {
            sums.get_unchecked_mut(spare.max(*numbers.get_unchecked(k as usize)) as usize)
        };
        let mut lanes = *sum;
        for (factors, values) in factors.iter().zip(values) {
            // SAFETY: each row has a value for each column, by the assertion.
            let right = unsafe { *values.get_unchecked(at) };
            for (lane, left) in lanes.iter_mut().zip(factors) {
                *lane = ring.accumulate(lane, left, &right, vectors.fused);
            }
        }
        // Else a minimum is compiled to a masked store, which AMD processors do very slowly.
        std::hint::black_box(());
        *sum = lanes;
    }
}
