//! Several similar rows at once, one to a vector lane, with A padded by zeros.

use std::ops::Range;

use super::{PANEL, PER_ENTRY, PER_WEDGE, Product, entries, wedges};
use crate::kernel::Builtin;
use crate::kernel::memory::Scratch;
use crate::kernel::numbering::Numbering;
use crate::kernel::simd::Path;
use crate::support::Pattern;

/// One thread's space for a panel.
pub struct Panel {
    path: Path,
    middles: Numbering,
    columns: Numbering,
    factors: Scratch,
    sums: Scratch,
}

impl Panel {
    pub fn new(b: &Pattern, path: Path) -> Self {
        let (middles, columns) = (Numbering::new(b.rows()), Numbering::new(b.cols()));
        Self { path, middles, columns, factors: Scratch::default(), sums: Scratch::default() }
    }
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
        let stored = &a.pattern.indices()[entries(a.pattern, rows)];
        middles.clear();
        middles.add(stored);
        let cost = 5 * wedges(b.pattern, middles.keys()) + 8 * (stored.len() + x.len()) as u64;
        let shared = (stored.len() - middles.keys().len()) as u64;
        if cost > PER_WEDGE * one_by_one + PER_ENTRY * shared {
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
        let (middles, numbers) = (middles.keys(), columns.numbers());
        assert_eq!(numbers.len(), b.pattern.cols());
        path.run(
            #[inline(always)]
            |vectors| {
                let (numbers, sums) = (numbers, &mut *sums);
                for (&j, &left) in middles.iter().zip(&*factors) {
                    for (&k, &right) in b.row(j as usize) {
                        // Unwanted products are spread over the spare numbers, so that they do not
                        // wait for each other.
                        let spare = k % Numbering::FIRST as u32;
                        // SAFETY: `numbers` covers the columns of B by the assertion, and `sums`
                        // every number given out.
                        let sum = unsafe {
                            let number = *numbers.get_unchecked(k as usize);
                            sums.get_unchecked_mut(number.max(spare) as usize)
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
