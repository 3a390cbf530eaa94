//! Rows of few wedges, a batch at a time.
//!
//! A loop for each row of B would be mispredicted more often than not. So the wedges of a batch are
//! first laid out in one list, then given their `places`, and then summed in one loop.

use std::ops::Range;

use super::SHORT;
use super::outlet::Piece;
use super::pass::Pass;
use super::places::place_rows;
use crate::Result;
use crate::kernel::matrix::entries;
use crate::kernel::memory::prefetch_line;
use crate::kernel::{Builtin, Path};
use crate::runtime::fallible;

/// A batch ends with the row that reaches this many wedges. Its lists should stay in the first cache.
pub const BATCH: usize = 768;
/// That last row, and the vectors that run past it.
const ROOM: usize = BATCH + 2 * SHORT;
/// Rows of B are asked for this many entries of A before they are needed.
const AHEAD: usize = 16;
/// The entries of B that are copied at a time: most rows should need no more than one such vector.
const FEW_LANES: usize = 4;
const MANY_LANES: usize = 8;
/// The longest mean row of B that gets [`FEW_LANES`].
const MEAN_FOR_FEW: usize = 3;

/// One thread's space, with an item for each wedge of a batch.
pub struct ShortRows<T> {
    columns: Vec<u32>,
    products: Vec<T>,
    places: Vec<u32>,
}

impl<T: bytemuck::Pod> ShortRows<T> {
    pub fn new() -> Self {
        Self { columns: vec![0; ROOM], products: vec![T::zeroed(); ROOM], places: vec![0; ROOM] }
    }

    /// Appends the rows of `piece` at these positions in it, which have so many `wedges` each.
    pub fn append<S: Builtin<Value = T>>(
        &mut self,
        pass: &Pass<S>,
        batch: Range<usize>,
        wedges: &[u64],
        piece: &mut Piece<T>,
    ) -> Result<()> {
        let ring = pass.ring;
        let rows = piece.rows.start + batch.start..piece.rows.start + batch.end;
        let count = if S::IS_FLOAT && pass.b.values.len() <= MEAN_FOR_FEW * pass.b.pattern.rows() {
            self.lay_out::<S, FEW_LANES>(pass, &rows)
        } else {
            self.lay_out::<S, MANY_LANES>(pass, &rows)
        };
        let first = piece.columns.len() as u32;
        let end =
            place_rows(wedges, &self.columns, first, &mut self.places, &mut piece.ends[batch]);
        let added = (end - first) as usize;
        fallible::extend(&mut piece.columns, std::iter::repeat_n(0, added))?;
        fallible::extend(&mut piece.values, std::iter::repeat_n(ring.zero(), added))?;
        let columns = &mut piece.columns[..];
        let sums = &mut piece.values[..columns.len()];
        let wedges = self.columns[..count].iter().zip(&self.products);
        for ((&column, product), &place) in wedges.zip(&self.places) {
            columns[place as usize] = column;
            sums[place as usize] = ring.add(&sums[place as usize], product);
        }
        Ok(())
    }

    /// Lists the column and the product of each wedge of `rows`, and returns their number.
    fn lay_out<S: Builtin<Value = T>, const LANES: usize>(
        &mut self,
        pass: &Pass<S>,
        rows: &Range<usize>,
    ) -> usize {
        let Pass { ring, a, b, .. } = *pass;
        let own = entries(a.pattern, rows);
        let middles = &a.pattern.indices()[own.clone()];
        let ahead = (own.start + AHEAD).min(a.values.len() - own.len());
        let ahead = &a.pattern.indices()[ahead..];
        let factors = &a.values[own];
        let starts = b.pattern.indptr();
        let b_columns = b.pattern.indices();
        let b_values = &b.values[..b_columns.len()];
        let columns = &mut self.columns[..];
        let products = &mut self.products[..columns.len()];
        Path::current().run_for::<S, _>(
            #[inline(always)]
            move |_| {
                let mut count = 0;
                for ((&j, &left), &later) in middles.iter().zip(factors).zip(ahead) {
                    let later = starts[later as usize] as usize;
                    prefetch_line(b_columns.as_ptr().wrapping_add(later));
                    prefetch_line(b_values.as_ptr().wrapping_add(later));
                    let mut from = starts[j as usize] as usize;
                    let end = starts[j as usize + 1] as usize;
                    let mut to = count;
                    count += end - from;
                    if !ring.vectorises() || end + LANES > b_columns.len() {
                        for (from, to) in (from..end).zip(to..) {
                            columns[to] = b_columns[from];
                            products[to] = ring.multiply(&left, &b_values[from]);
                        }
                        continue;
                    }
                    assert!(count + LANES <= columns.len());
                    // Whole vectors run past the row's end, where the next row overwrites them.
                    loop {
                        // SAFETY: `from` is at most `end` and `to` at most `count`, and the two
                        // tests above leave a vector's room after each.
                        unsafe {
                            let own = b_columns.as_ptr().add(from).cast::<[u32; LANES]>().read();
                            columns.as_mut_ptr().add(to).cast::<[u32; LANES]>().write(own);
                            let mut lanes =
                                b_values.as_ptr().add(from).cast::<[S::Value; LANES]>().read();
                            for lane in &mut lanes {
                                *lane = ring.multiply(&left, lane);
                            }
                            products.as_mut_ptr().add(to).cast::<[S::Value; LANES]>().write(lanes);
                        }
                        from += LANES;
                        to += LANES;
                        if from >= end {
                            break;
                        }
                        // Else this loop may be unrolled, though it mostly runs once.
                        std::hint::black_box(());
                    }
                }
                count
            },
        )
    }
}
