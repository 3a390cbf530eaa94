//! One row at a time: a dense vector sums the values, and the columns that it met are then sorted.

use std::hint::select_unpredictable;

use super::bitmap::RowBitmap;
use super::outlet::Piece;
use super::packed::PackedRows;
use super::pass::Pass;
use super::ranks::{self, MOST_SORTED, SLACK};
use crate::Result;
use crate::kernel::matrix::Lines;
use crate::kernel::memory::prefetch_line;
use crate::kernel::rows::scatter;
use crate::kernel::{Builtin, Path};
use crate::runtime::fallible;
use crate::sparse::NONE;

/// With fewer wedges than this, a row is not worth a second look at its entries of A for the sake
/// of [`PackedRows`].
pub const WEDGES_FOR_PACKED: u64 = 256;
/// Rows of B are asked for this many entries of A before they are needed.
const AHEAD: usize = 8;
/// Repeated columns are sifted out after about this many wedges, while those are in the first cache.
const UNSIFTED: usize = 1024;

/// One thread's space.
pub struct LongRows<T> {
    /// For each column. Between rows all are zero.
    sums: Vec<T>,
    columns: Columns,
}

struct Columns {
    path: Path,
    /// For each column, 1 more than the latest row that met it.
    stamps: Vec<u32>,
    /// Those of the current row, in the order in which it met them, and room for a row of B.
    met: Vec<u32>,
    bitmap: RowBitmap,
}

impl<T: Copy> LongRows<T> {
    pub fn new(cols: usize, zero: T) -> Result<Self> {
        let columns = Columns {
            path: Path::current(),
            stamps: fallible::zeroed(cols)?,
            met: fallible::zeroed(2 * cols + UNSIFTED + SLACK)?,
            bitmap: RowBitmap::new(cols)?,
        };
        Ok(Self { sums: fallible::filled(zero, cols)?, columns })
    }

    /// Appends the entries of a row that has so many `wedges` to `piece`. No row may come twice.
    #[inline]
    pub fn append<S: Builtin<Value = T>>(
        &mut self,
        pass: &Pass<S>,
        packed: Option<&PackedRows>,
        row: usize,
        wedges: u64,
        piece: &mut Piece<T>,
    ) -> Result<()> {
        let first = piece.columns.len();
        let excluded = pass.patterns().excluded(row);
        assert_eq!(self.sums.len(), pass.b.pattern.cols());
        assert_eq!(pass.a.pattern.cols(), pass.b.pattern.rows());
        if let Some(packed) = packed.filter(|_| wedges >= WEDGES_FOR_PACKED) {
            let bitmap = &mut self.columns.bitmap;
            bitmap.unite(packed, pass.a.pattern.row(row), wedges, excluded, &mut piece.columns)?;
            if size_of::<T>() > 0 {
                // SAFETY: the shapes agree by the assertions.
                unsafe { self.sum(pass, row) };
            }
        } else {
            // SAFETY: the shapes agree by the assertions.
            let count = unsafe { self.sum_and_meet(pass, row, excluded) };
            self.columns.sort(count, &mut piece.columns)?;
        }
        let zero = pass.ring.zero();
        let sums = &mut self.sums[..];
        let values = piece.columns[first..].iter();
        let values = values.map(|&k| std::mem::replace(&mut sums[k as usize], zero));
        fallible::extend(&mut piece.values, values)?;
        for &k in excluded {
            sums[k as usize] = zero;
        }
        Ok(())
    }

    /// # Safety
    /// A must have a column for each row of B, and this space one for each column of B.
    #[inline(never)]
    unsafe fn sum<S: Builtin<Value = T>>(&mut self, pass: &Pass<S>, row: usize) {
        let b = Lines::new(pass.b);
        for (&j, &left) in pass.a.row(row) {
            // SAFETY: the caller vouches for the shapes.
            unsafe { scatter(pass.ring, left, b.line(j), &mut self.sums) };
        }
    }

    /// Also lists the columns that it meets but for the `excluded`, and returns their number.
    ///
    /// # Safety
    /// As for [`Self::sum`].
    #[inline(never)]
    unsafe fn sum_and_meet<S: Builtin<Value = T>>(
        &mut self,
        pass: &Pass<S>,
        row: usize,
        excluded: &[u32],
    ) -> usize {
        let ring = pass.ring;
        let b = Lines::new(pass.b);
        let middles = pass.a.pattern.indices();
        let sums = &mut self.sums[..];
        let stamps = &mut self.columns.stamps[..];
        let met = &mut self.columns.met[..];
        let stamp = row as u32 + 1;
        for &k in excluded {
            stamps[k as usize] = stamp;
        }
        let mut count = 0;
        let mut end = 0;
        for (at, (&j, &left)) in pass.a.pattern.span(row).zip(pass.a.row(row)) {
            if end > count + UNSIFTED {
                count += sift(&mut met[count..end]);
                end = count;
            }
            // SAFETY: the caller vouches for the shapes. Each column is counted once, and no row of
            // B is longer than their number, so `met` has room.
            unsafe {
                let later = b.line(*middles.get(at + AHEAD).unwrap_or(&j));
                prefetch_line(later.indices.as_ptr());
                prefetch_line(later.values.as_ptr());
                for (&k, right) in b.line(j).entries() {
                    let sum = sums.get_unchecked_mut(k as usize);
                    *sum = ring.add(sum, &ring.multiply(&left, right));
                    let old = std::mem::replace(stamps.get_unchecked_mut(k as usize), stamp);
                    // If the address depended on `old`, each load of a sum would wait for it.
                    *met.get_unchecked_mut(end) = select_unpredictable(old == stamp, NONE, k);
                    end += 1;
                    // Else this loop is unrolled, and its remainder is one more branch to miss.
                    std::hint::black_box(());
                }
            }
        }
        count + sift(&mut met[count..end])
    }
}

/// Moves all items but [`NONE`] to the front, and returns their number.
#[inline(always)]
fn sift(items: &mut [u32]) -> usize {
    let mut count = 0;
    for at in 0..items.len() {
        let item = items[at];
        // SAFETY: `count` is at most `at`.
        unsafe { *items.get_unchecked_mut(count) = item };
        count += usize::from(item != NONE);
    }
    count
}

impl Columns {
    /// Appends the first `count` that were met to `sorted`, in order.
    fn sort(&mut self, count: usize, sorted: &mut Vec<u32>) -> Result<()> {
        if count > MOST_SORTED {
            return self.bitmap.sort(&self.met[..count], sorted);
        }
        let first = sorted.len();
        fallible::extend(sorted, std::iter::repeat_n(0, count))?;
        self.path.run_narrow(
            #[inline(always)]
            |vectors| ranks::sort(vectors, &self.met, &mut sorted[first..]),
        );
        Ok(())
    }
}
