//! Canonical CSR patterns: validated once at the door, trusted inside.

use std::borrow::Cow;
use std::ops::Range;

use sprs::SpIndex;

use crate::runtime::{Control, fallible};
use crate::{Error, Result, require};

/// The most rows, columns or stored entries that a matrix may have.
pub const MAX_SIZE: usize = i32::MAX as usize;
/// Stands for "no index".
pub const NONE: u32 = u32::MAX;

/// An index type that CSR arrays arrive in.
pub trait Index: SpIndex + Into<i64> + std::fmt::Display {
    /// The indices, all from 0 to [`MAX_SIZE`], in 32 bits: uncopied if they have that width.
    fn narrow(indices: &[Self]) -> Cow<'_, [u32]>;

    /// Whether `theirs`, which need not be valid, holds the same numbers as `ours`.
    fn same(ours: &[u32], theirs: &[Self]) -> bool {
        if size_of::<Self>() == size_of::<u32>() {
            return *ours == *Self::narrow(theirs);
        }
        let differences = ours.iter().zip(theirs).map(|(&a, &b)| i64::from(a) ^ b.into());
        ours.len() == theirs.len() && differences.fold(0, |all, bits| all | bits) == 0
    }
}

impl Index for u32 {
    fn narrow(indices: &[Self]) -> Cow<'_, [u32]> {
        Cow::Borrowed(indices)
    }
}

impl Index for i32 {
    fn narrow(indices: &[Self]) -> Cow<'_, [u32]> {
        Cow::Borrowed(bytemuck::cast_slice(indices))
    }
}

impl Index for i64 {
    fn narrow(indices: &[Self]) -> Cow<'_, [u32]> {
        indices.iter().map(|&index| index as u32).collect()
    }
}

/// The stored positions of a matrix. Each row's columns are in range and strictly increasing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern<'a> {
    cols: usize,
    indptr: Cow<'a, [u32]>,
    indices: Cow<'a, [u32]>,
}

impl<'a> Pattern<'a> {
    /// Validates the CSR arrays of the argument `name`. `None` means sound but not canonical.
    pub fn parse<I: Index>(
        name: &str,
        shape: (usize, usize),
        indptr: &'a [I],
        indices: &'a [I],
    ) -> Result<Option<Self>> {
        check_indptr(name, shape, indptr, indices.len())?;
        let indices = &indices[..indptr[shape.0].index()];
        if !check_indices(name, shape.1, indptr, indices)? {
            return Ok(None);
        }
        Ok(Some(Self { cols: shape.1, indptr: I::narrow(indptr), indices: I::narrow(indices) }))
    }

    /// As [`Self::parse`], for arrays that have to be canonical already.
    pub fn checked<I: Index>(
        name: &str,
        shape: (usize, usize),
        indptr: &'a [I],
        indices: &'a [I],
    ) -> Result<Self> {
        Self::parse(name, shape, indptr, indices)?
            .ok_or_else(|| Error::Invalid(format!("{name} has unsorted or duplicated indices")))
    }

    pub fn into_owned(self) -> Pattern<'static> {
        let (indptr, indices) = (self.indptr.into_owned(), self.indices.into_owned());
        Pattern { cols: self.cols, indptr: indptr.into(), indices: indices.into() }
    }

    /// As [`Self::into_owned`], where a copy may not fit into memory.
    pub fn try_into_owned(self) -> Result<Pattern<'static>> {
        let own = |array: Cow<[u32]>| match array {
            Cow::Borrowed(items) => fallible::to_vec(items).map(Cow::Owned),
            Cow::Owned(items) => Ok(Cow::Owned(items)),
        };
        Ok(Pattern { cols: self.cols, indptr: own(self.indptr)?, indices: own(self.indices)? })
    }

    /// `indptr` and `indices`.
    pub fn into_arrays(self) -> (Vec<u32>, Vec<u32>) {
        (self.indptr.into_owned(), self.indices.into_owned())
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.indptr.len() - 1
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols)
    }

    pub fn nnz(&self) -> usize {
        self.indices.len()
    }

    #[inline]
    pub fn indptr(&self) -> &[u32] {
        &self.indptr
    }

    #[inline]
    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// The positions of a row's entries.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.indptr[row] as usize..self.indptr[row + 1] as usize
    }

    /// The columns of a row's entries.
    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.indices[self.span(row)]
    }

    /// The position of an entry, if it is stored.
    pub fn find(&self, row: usize, col: u32) -> Option<usize> {
        self.row(row).binary_search(&col).ok().map(|at| at + self.indptr[row] as usize)
    }

    /// The row of the entry at this position.
    pub fn row_of(&self, at: usize) -> usize {
        self.indptr.partition_point(|&start| start as usize <= at) - 1
    }

    /// The row of each entry.
    pub fn entry_rows(&self) -> Vec<u32> {
        self.fill_entry_rows(vec![0; self.nnz() + 1])
    }

    /// As [`Self::entry_rows`], where that may not fit into memory.
    pub fn try_entry_rows(&self) -> Result<Vec<u32>> {
        Ok(self.fill_entry_rows(fallible::zeroed(self.nnz() + 1)?))
    }

    fn fill_entry_rows(&self, mut rows: Vec<u32>) -> Vec<u32> {
        // Marking where rows start, and summing the marks, has no loop of unpredictable length.
        self.indptr[1..].iter().for_each(|&start| rows[start as usize] += 1);
        rows.pop();
        accumulate(&mut rows);
        rows
    }

    /// The number of entries in each row.
    pub fn row_counts(&self) -> Vec<u32> {
        self.indptr.iter().zip(&self.indptr[1..]).map(|(start, end)| end - start).collect()
    }

    /// The number of entries in each column.
    pub fn column_counts(&self) -> Vec<u32> {
        self.fill_column_counts(vec![0; self.cols])
    }

    /// As [`Self::column_counts`], where that may not fit into memory.
    pub fn try_column_counts(&self) -> Result<Vec<u32>> {
        Ok(self.fill_column_counts(fallible::zeroed(self.cols)?))
    }

    fn fill_column_counts(&self, mut counts: Vec<u32>) -> Vec<u32> {
        self.indices.iter().for_each(|&col| counts[col as usize] += 1);
        counts
    }

    /// The most entries in any row or column.
    pub fn degree(&self) -> usize {
        let in_rows = self.indptr.windows(2).map(|ends| ends[1] - ends[0]);
        in_rows.chain(self.column_counts()).max().unwrap_or(0) as usize
    }

    /// The transposed pattern, and for each of its entries the position in `self`.
    pub fn transpose(&self) -> (Pattern<'static>, Vec<u32>) {
        self.transpose_watched(&Control::default()).expect("nothing stops unwatched work")
    }

    /// As [`Self::transpose`], for work that can be interrupted.
    pub fn transpose_watched(&self, control: &Control) -> Result<(Pattern<'static>, Vec<u32>)> {
        let mut positions = fallible::zeroed(self.nnz())?;
        let moved = |from, to| positions[to] = from as u32;
        Ok((self.transpose_with(self.try_column_counts()?, moved, control)?, positions))
    }

    /// The transposed pattern, given [`Self::column_counts`]. `moved` hears the old and the new
    /// position of each entry.
    pub(crate) fn transpose_with(
        &self,
        counts: Vec<u32>,
        mut moved: impl FnMut(usize, usize),
        control: &Control,
    ) -> Result<Pattern<'static>> {
        // Entries are placed from the back, so each column's end turns into its start.
        let mut indptr = counts;
        indptr.try_reserve_exact(1).map_err(|_| fallible::refused::<u32>(self.cols + 1))?;
        indptr.push(0);
        accumulate(&mut indptr);
        let mut indices = fallible::zeroed(self.nnz())?;
        for (from, (row, &col)) in
            self.try_entry_rows()?.into_iter().zip(self.indices()).enumerate().rev()
        {
            let place = &mut indptr[col as usize];
            *place -= 1;
            let to = *place as usize;
            indices[to] = row;
            moved(from, to);
            control.tick(from)?;
        }
        Ok(Pattern { cols: self.rows(), indptr: indptr.into(), indices: indices.into() })
    }

    /// For each entry (i, j) of a square pattern, the position of (j, i). `None` if one is missing.
    pub fn mirrors(&self, control: &Control) -> Result<Option<Vec<u32>>> {
        let (indptr, indices) = (self.indptr(), self.indices());
        let mut mirrors = fallible::zeroed(self.nnz())?;
        let mut pairs = 0;
        // In each row, the first entry that is not the mirror image of one in an earlier row.
        let mut open = fallible::to_vec(indptr)?;
        for row in 0..self.rows() {
            control.tick(row)?;
            for at in open[row]..indptr[row + 1] {
                let col = indices[at as usize] as usize;
                let mirror = open[col];
                if col < row || mirror == indptr[col + 1] || indices[mirror as usize] != row as u32
                {
                    return Ok(None);
                }
                open[col] += 1;
                (mirrors[at as usize], mirrors[mirror as usize]) = (mirror, at);
                pairs += 1;
                control.tick(pairs)?;
            }
        }
        Ok(Some(mirrors))
    }

    /// The pattern of these rows, in this order. No row may be taken twice.
    pub fn take_rows(&self, rows: &[u32]) -> Pattern<'static> {
        let (mut indptr, mut indices) = (vec![0], Vec::with_capacity(self.nnz()));
        for &row in rows {
            indices.extend_from_slice(self.row(row as usize));
            indptr.push(indices.len() as u32);
        }
        assert!(indices.len() <= MAX_SIZE);
        Pattern { cols: self.cols, indptr: indptr.into(), indices: indices.into() }
    }

    /// The pattern of the entries at which `keep` is true.
    pub fn select(&self, keep: &[bool]) -> Pattern<'static> {
        let (mut indptr, mut indices) = (vec![0], Vec::new());
        for row in 0..self.rows() {
            indices.extend(self.span(row).filter(|&at| keep[at]).map(|at| self.indices[at]));
            indptr.push(indices.len() as u32);
        }
        Pattern { cols: self.cols, indptr: indptr.into(), indices: indices.into() }
    }

    /// Whether these CSR arrays, which need not be valid, spell this very pattern.
    pub fn equals<I: Index>(&self, shape: (usize, usize), indptr: &[I], indices: &[I]) -> bool {
        shape == self.shape() && I::same(&self.indptr, indptr) && I::same(&self.indices, indices)
    }

    /// For each entry of `part`, which has this shape, its position here or [`NONE`].
    pub fn locate(&self, part: &Pattern) -> Vec<u32> {
        let mut positions = Vec::with_capacity(part.nnz());
        for row in 0..part.rows() {
            let Range { start: mut at, end } = self.span(row);
            let indices = &self.indices[..end];
            positions.extend(part.row(row).iter().map(|&col| {
                while at < end && indices[at] < col {
                    at += 1;
                }
                if indices.get(at) == Some(&col) { at as u32 } else { NONE }
            }));
        }
        positions
    }

    pub fn bytes(&self) -> usize {
        4 * (self.indptr.len() + self.indices.len())
    }
}

impl Pattern<'static> {
    /// Takes over CSR arrays built inside the library, after the same checks as any others.
    pub fn owned(shape: (usize, usize), indptr: Vec<u32>, mut indices: Vec<u32>) -> Result<Self> {
        let nnz = Pattern::checked("a pattern", shape, &indptr, &indices)?.nnz();
        indices.truncate(nnz);
        Ok(Self { cols: shape.1, indptr: indptr.into(), indices: indices.into() })
    }

    /// Takes over CSR arrays that the caller has made or found canonical. The kernel's unchecked
    /// loops rely on that.
    pub(crate) fn trusted(cols: usize, indptr: Vec<u32>, indices: Vec<u32>) -> Self {
        debug_assert!(
            Pattern::checked("a pattern", (indptr.len() - 1, cols), &indptr, &indices)
                .is_ok_and(|pattern| pattern.nnz() == indices.len())
        );
        Self { cols, indptr: indptr.into(), indices: indices.into() }
    }

    /// The pattern of these (row, column) pairs, in any order and with any repeats.
    pub fn from_entries(shape: (usize, usize), mut entries: Vec<(u32, u32)>) -> Result<Self> {
        check_size("a pattern", shape, entries.len())?;
        entries.sort_unstable();
        entries.dedup();
        let inside = entries.last().is_none_or(|&(row, _)| (row as usize) < shape.0);
        require!(inside, "an entry lies below the last of {} rows", shape.0);
        let mut indptr = fallible::zeroed(shape.0 + 1)?;
        entries.iter().for_each(|&(row, _)| indptr[row as usize + 1] += 1);
        accumulate(&mut indptr);
        Self::owned(shape, indptr, fallible::collect(entries.iter().map(|&(_, col)| col))?)
    }
}

/// Replaces each count by the sum up to it.
fn accumulate(counts: &mut [u32]) {
    let mut total = 0;
    for count in counts {
        total += *count;
        *count = total;
    }
}

fn check_size(name: &str, (rows, cols): (usize, usize), stored: usize) -> Result<()> {
    require!(
        rows.max(cols).max(stored) <= MAX_SIZE,
        "{name} is too large: it is {rows} x {cols} with {stored} stored entries, \
         and the limit for each is {MAX_SIZE}"
    );
    Ok(())
}

fn check_indptr<I: Index>(
    name: &str,
    shape: (usize, usize),
    indptr: &[I],
    stored: usize,
) -> Result<()> {
    check_size(name, shape, stored)?;
    let (length, expected) = (indptr.len(), shape.0 + 1);
    require!(length == expected, "{name} is corrupt: indptr has {length} items, not {expected}");
    require!(indptr[0].into() == 0, "{name} is corrupt: indptr starts at {}, not 0", indptr[0]);
    require!(descents(indptr, |a, b| a > b) == 0, "{name} is corrupt: indptr decreases");
    let end = indptr[shape.0];
    require!(
        end.into() <= stored as i64,
        "{name} is corrupt: indptr ends at {end}, past its {stored} indices"
    );
    Ok(())
}

/// Whether each row increases strictly. Whole-array passes keep this vectorised on short rows.
fn check_indices<I: Index>(name: &str, cols: usize, indptr: &[I], indices: &[I]) -> Result<bool> {
    let (zero, limit) = (I::zero(), I::from_usize(cols));
    let outside = |index: &I| (*index < zero) | (*index >= limit);
    if indices.iter().fold(false, |any, index| any | outside(index)) {
        let index = indices.iter().find(|index| outside(index)).unwrap_or(&zero);
        let text = format!("{name} is corrupt: indices holds {index}, outside a size of {cols}");
        return Err(Error::Invalid(text));
    }
    // Canonical means that every step down is the start of a row.
    let mut at_row_starts = 0;
    for (&start, &end) in indptr.iter().zip(&indptr[1..]) {
        if let Some(&[last, first, ..]) = indices.get(start.index_unchecked().wrapping_sub(1)..) {
            at_row_starts += u32::from((start < end) & (last >= first));
        }
    }
    Ok(descents(indices, |a, b| a >= b) == at_row_starts)
}

fn descents<I: Index>(items: &[I], down: impl Fn(I, I) -> bool) -> u32 {
    let next = items.get(1..).unwrap_or_default();
    items.iter().zip(next).map(|(&a, &b)| u32::from(down(a, b))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn validation_agrees_with_sprs(
            inner in prop::collection::vec(0i64..5, 2),
            indices in prop::collection::vec(0i64..6, 4),
        ) {
            let indptr = [0, inner[0], inner[1], 4];
            let ours = matches!(Pattern::parse("A", (3, 5), &indptr, &indices), Ok(Some(_)));
            let theirs = sprs::CsMatViewI::try_new((3, 5), &indptr[..], &indices[..], &[(); 4][..]);
            prop_assert_eq!(ours, theirs.is_ok());
        }
    }

    #[test]
    fn transposing_and_locating_keep_track_of_entries() {
        let pattern = Pattern::from_entries((2, 3), vec![(1, 0), (0, 2), (0, 0), (1, 0)]).unwrap();
        let (transposed, positions) = pattern.transpose();
        assert_eq!(transposed.indptr(), [0, 2, 2, 3]);
        assert_eq!(positions, [0, 2, 1]);
        let part = Pattern::from_entries((2, 3), vec![(0, 1), (0, 2), (1, 2)]).unwrap();
        assert_eq!(pattern.locate(&part), [NONE, 1, NONE]);
    }
}
