//! The entries that have a product, where an operand is dense. Mostly whole rows of them do.

use ndarray::ArrayView2;

use super::{Operand, check_sizes};
use crate::Result;
use crate::kernel::memory::Disjoint;
use crate::kernel::unmasked::{Allowance, BITS, MASK_ENTRY_BYTES, bit};
use crate::kernel::{Builtin, complement_mask, full_mask, wide};
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::work::Meter;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Pattern, set_bits};

const PER_ROW: Cycles = 40;
const PER_WORD: Cycles = 4;
/// With this many rows, a task has whole cache lines of an array in Fortran order.
const LEAST_ROWS: usize = 16;

/// The entries of `A B` that have a product and are not stored in `excluded`.
pub fn product_pattern<S: Builtin>(
    ring: &S,
    a: Operand<S::Value>,
    b: Operand<S::Value>,
    excluded: Option<&Pattern>,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    check_sizes(a.shape()?, b.shape()?, excluded.map(Pattern::shape))?;
    match (Presence::new(ring, a, control)?, Presence::new(ring, b, control)?, excluded) {
        (Presence::Sparse(a), Presence::Sparse(b), None) => full_mask(a, b, budget, control),
        (Presence::Sparse(a), Presence::Sparse(b), Some(mask)) => {
            complement_mask(a, b, mask, budget, control)
        }
        (a, b, _) => {
            if let Presence::Sparse(b) = b
                && let Some(narrow) = wide::squeeze(b, excluded)?
            {
                let b = Presence::Sparse(&narrow.b);
                return Ok(narrow.widen(find(&a, &b, narrow.mask.as_ref(), budget, control)?));
            }
            find(&a, &b, excluded, budget, control)
        }
    }
}

/// A bit for each entry of a dense array, row by row.
struct ArrayBitmap {
    rows: usize,
    cols: usize,
    words: Vec<u64>,
}

impl ArrayBitmap {
    fn new<S: Builtin>(ring: &S, array: ArrayView2<S::Value>, control: &Control) -> Result<Self> {
        let width = array.ncols().div_ceil(BITS);
        let mut words = fallible::zeroed(array.nrows() * width)?;
        let shared = Disjoint::new(&mut words);
        let cost = array.len() as Cycles;
        let parts = cost.div_ceil(GRAIN).min(array.nrows().div_ceil(LEAST_ROWS) as u64) as usize;
        team::share(control, parts, cost, &|tasks| {
            for task in tasks {
                let rows = team::part(array.nrows(), task, parts);
                // SAFETY: each row belongs to one task.
                let words = unsafe { shared.slice(rows.start * width..rows.end * width) };
                let own = array.slice(ndarray::s![rows, ..]);
                if !own.fold(false, |any, value| any | ring.is_absent(value)) {
                    words.chunks_mut(width).for_each(|row| fill(row, array.ncols()));
                    continue;
                }
                for (row, words) in own.rows().into_iter().zip(words.chunks_mut(width)) {
                    for (col, value) in row.iter().enumerate() {
                        words[col / BITS] |= u64::from(!ring.is_absent(value)) << (col % BITS);
                    }
                }
            }
            Ok(())
        })?;
        Ok(Self { rows: array.nrows(), cols: array.ncols(), words })
    }

    fn row(&self, row: usize) -> &[u64] {
        let width = self.cols.div_ceil(BITS);
        &self.words[row * width..][..width]
    }
}

/// Sets all `len` bits of `words`.
fn fill(words: &mut [u64], len: usize) {
    words.fill(u64::MAX);
    if !len.is_multiple_of(BITS) {
        words[len / BITS] = bit(len as u32) - 1;
    }
}

fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// The positions of the set bits.
fn ones(words: &[u64]) -> impl Iterator<Item = usize> {
    let starts = (0..).step_by(BITS);
    words.iter().zip(starts).flat_map(|(&word, start)| set_bits(word).map(move |bit| start + bit))
}

/// Which entries an operand has.
enum Presence<'a> {
    Sparse(&'a Pattern<'a>),
    Dense(ArrayBitmap),
}

impl<'a> Presence<'a> {
    fn new<S: Builtin>(
        ring: &S,
        operand: Operand<'a, S::Value>,
        control: &Control,
    ) -> Result<Self> {
        match operand {
            Operand::Sparse(matrix) => Ok(Self::Sparse(matrix.pattern)),
            Operand::Dense(array) => ArrayBitmap::new(ring, array, control).map(Self::Dense),
        }
    }

    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(pattern) => pattern.shape(),
            Self::Dense(bitmap) => (bitmap.rows, bitmap.cols),
        }
    }

    /// Sets the bits of the columns of `row` in `words`, and returns the steps that it took.
    fn mark(&self, row: usize, words: &mut [u64]) -> usize {
        match self {
            Self::Sparse(pattern) => {
                pattern.row(row).iter().for_each(|&col| words[col as usize / BITS] |= bit(col));
                pattern.span(row).len()
            }
            Self::Dense(bitmap) => {
                words.iter_mut().zip(bitmap.row(row)).for_each(|(word, more)| *word |= more);
                words.len()
            }
        }
    }
}

/// Finds the columns of X, a row at a time.
struct RowFinder<'a> {
    a: &'a Presence<'a>,
    b: &'a Presence<'a>,
    excluded: Option<&'a Pattern<'a>>,
    /// The columns in which B has an entry: the most that a row of X can have.
    reachable: Vec<u64>,
}

impl RowFinder<'_> {
    /// Sets `words` to the columns of a row of X.
    fn mark(&self, row: usize, words: &mut [u64], meter: &mut Meter) -> Result<()> {
        words.fill(0);
        let steps = match self.a {
            Presence::Sparse(a) => self.unite(a.row(row).iter().map(|&j| j as usize), words),
            Presence::Dense(a) if count(a.row(row)) < a.cols => self.unite(ones(a.row(row)), words),
            Presence::Dense(_) => {
                words.copy_from_slice(&self.reachable);
                0
            }
        };
        for &col in self.excluded.map_or(&[][..], |excluded| excluded.row(row)) {
            words[col as usize / BITS] &= !bit(col);
        }
        meter.add(steps + words.len())
    }

    /// Marks these rows of B until nothing is left to reach, and returns the steps that it took.
    fn unite(&self, middles: impl Iterator<Item = usize>, words: &mut [u64]) -> usize {
        let mut steps = 0;
        let mut compared_at = 0;
        for j in middles {
            steps += self.b.mark(j, words);
            if steps >= compared_at + words.len() {
                if words.iter().eq(&self.reachable) {
                    break;
                }
                compared_at = steps;
            }
        }
        steps
    }
}

fn find(
    a: &Presence,
    b: &Presence,
    excluded: Option<&Pattern>,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    let (rows, _) = a.shape();
    let (middles, cols) = b.shape();
    let width = cols.div_ceil(BITS);
    let mut reachable = fallible::zeroed(width)?;
    for j in 0..middles {
        b.mark(j, &mut reachable);
    }
    let all = fallible::collect(ones(&reachable).map(|col| col as u32))?;
    let finder = RowFinder { a, b, excluded, reachable };
    let cost = rows as Cycles * (PER_ROW + PER_WORD * width as u64 + all.len() as u64);
    let parts = cost.div_ceil(GRAIN).min(rows as u64) as usize;

    let allowance = Allowance::new(budget, MASK_ENTRY_BYTES);
    let mut indptr = fallible::zeroed(rows + 1)?;
    let lengths = Disjoint::new(&mut indptr[1..]);
    team::share(control, parts, cost, &|tasks| {
        let mut words = fallible::zeroed(width)?;
        let mut meter = Meter::new(control);
        for task in tasks {
            let mut entries = 0;
            for row in team::part(rows, task, parts) {
                finder.mark(row, &mut words, &mut meter)?;
                let len = count(&words);
                entries += len as u64;
                // SAFETY: each row belongs to one task.
                unsafe { lengths.set(row, len as u32) };
            }
            allowance.add(entries)?;
        }
        Ok(())
    })?;
    let mut indices = fallible::zeroed(allowance.total()?)?;
    for row in 0..rows {
        indptr[row + 1] += indptr[row];
    }

    let shared = Disjoint::new(&mut indices);
    team::share(control, parts, cost, &|tasks| {
        let mut words = fallible::zeroed(width)?;
        let mut meter = Meter::new(control);
        for row in tasks.flat_map(|task| team::part(rows, task, parts)) {
            // SAFETY: each row belongs to one task.
            let own = unsafe { shared.slice(indptr[row] as usize..indptr[row + 1] as usize) };
            if own.len() == all.len() {
                own.copy_from_slice(&all);
                continue;
            }
            finder.mark(row, &mut words, &mut meter)?;
            own.iter_mut().zip(ones(&words)).for_each(|(to, col)| *to = col as u32);
        }
        Ok(())
    })?;
    Ok(Pattern::trusted(cols, indptr, indices))
}
