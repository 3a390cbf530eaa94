//! Several similar rows at once, one to a vector lane, with A padded by zeros.

use std::ops::Range;

use super::{PANEL, PER_ENTRY, PER_WEDGE, wedges};
use crate::Result;
use crate::algebra::Semiring;
use crate::kernel::Builtin;
use crate::kernel::matrix::entries;
use crate::kernel::memory::Buffer;
use crate::kernel::product::{Patterns, Product};
use crate::kernel::simd::{Path, Vectors};
use crate::runtime::team::Cycles;
use crate::sparse::{Numbering, Pattern};

/// What a wedge costs in all lanes together.
const PER_PANEL_WEDGE: Cycles = 5;
/// What it costs to put an entry of A into its lane, or to take one of X out.
const PER_LANE: Cycles = 8;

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
    pub fn new(b: &Pattern) -> Result<Self> {
        Ok(Self {
            path: Path::current(),
            middles: Numbering::try_new(b.rows())?,
            columns: Numbering::try_new(b.cols())?,
            factors: Buffer::default(),
            sums: Buffer::default(),
        })
    }
}

/// The cycles that `rows` save as a panel, given their number of wedges. Leaves their
/// middle indices in `middles`.
pub fn saving(
    Patterns { a, b, mask }: Patterns,
    rows: &Range<usize>,
    one_by_one: u64,
    middles: &mut Numbering,
) -> Result<Cycles> {
    let stored = &a.indices()[entries(a, rows)];
    middles.clear();
    middles.try_add(stored)?;
    let moved = stored.len() + entries(mask, rows).len();
    let cost = PER_PANEL_WEDGE * wedges(b, middles.keys()) + PER_LANE * moved as u64;
    let shared = (stored.len() - middles.keys().len()) as u64;
    Ok((PER_WEDGE * one_by_one + PER_ENTRY * shared).saturating_sub(cost))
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
    ) -> Result<bool> {
        let Self { ring, a, b, mask, .. } = *self;
        let Panel { path, middles, columns, factors, sums } = panel;
        if saving(self.patterns(), rows, one_by_one, middles)? == 0 {
            return Ok(false);
        }
        columns.clear();
        columns.try_add(&mask.indices()[entries(mask, rows)])?;
        let factors = factors.take::<Lanes<S>>(middles.keys().len())?;
        let sums = sums.take::<Lanes<S>>(Numbering::FIRST + columns.keys().len())?;
        factors.fill([ring.zero(); PANEL]);
        sums.fill([ring.zero(); PANEL]);
        for (lane, row) in rows.clone().enumerate() {
            for (&j, &value) in a.row(row) {
                factors[middles.position(j)][lane] = value;
            }
        }
        let middles = middles.keys();
        let numbers = columns.numbers();
        assert_eq!(numbers.len(), b.pattern.cols());
        path.run(
            #[inline(always)]
            |vectors| {
                let mut at = 0;
                while at < middles.len() {
                    let line = |n: usize| b.line(middles[at + n] as usize);
                    let columns = line(0).indices;
                    let values = line(0).values;
                    // SAFETY: `numbers` covers the columns of B by the assertion, and `sums` every
                    // number given out.
                    unsafe {
                        // Dense blocks, and meshes with three unknowns a node, repeat their rows.
                        if let Some(&three) = factors[at..].first_chunk::<3>()
                            && line(2).indices == columns
                            && line(1).indices == columns
                        {
                            let values = [values, line(1).values, line(2).values];
                            add(ring, vectors, three, columns, values, numbers, sums);
                            at += 3;
                        } else {
                            add(ring, vectors, [factors[at]], columns, [values], numbers, sums);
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
        Ok(true)
    }
}

/// Adds `N` rows of B that have the same `columns`, times `factors`, to `sums`.
///
/// # Safety
/// Each column must have a place in `numbers`, and each number, spare ones too, in `sums`.
#[inline(always)]
unsafe fn add<S: Builtin, const N: usize>(
    ring: &S,
    vectors: Vectors,
    factors: [Lanes<S>; N],
    columns: &[u32],
    values: [&[S::Value]; N],
    numbers: &[u32],
    sums: &mut [Lanes<S>],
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
