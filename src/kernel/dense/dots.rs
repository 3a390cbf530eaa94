//! Two dense factors at a sparse mask: a vector dot product for each entry.
//!
//! Entries are taken four at a time whatever their rows, so that no loop depends on a row's length.

use std::hint::select_unpredictable;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut1};

use super::{Operand, absent_is_zero, add_product, count_spoilt, in_row_order, is_spoilt, walks};
use crate::Result;
use crate::kernel::memory::{Disjoint, LINE, prefetch_line};
use crate::kernel::simd::Vectors;
use crate::kernel::{Builtin, Path};
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

/// Four sums hide the latency of an addition.
const GROUP: usize = 4;
/// From this many vectors a line on, it pays to see whether a group can share the loads of its row.
const SHARED_FROM: usize = 4;
/// A B of more bytes than this is not in a core's own cache, so the first [`FETCHED`] bytes of its
/// columns are asked for [`AHEAD`] entries early.
const CACHED: usize = 1 << 21;
const FETCHED: usize = 512;
const AHEAD: usize = 3 * GROUP;
/// Columns of up to this many vectors arrive in time without being asked for.
const UNFETCHED_VECTORS: usize = 2;
const PER_ENTRY: Cycles = 4;
const PER_VECTOR: Cycles = 2;
/// A task is larger than most, since it starts with a search for its first row.
const PER_TASK: Cycles = 2 * GRAIN;
/// Row numbers are written this many at a time, so that most rows need no loop.
const AT_ONCE: usize = 16;

pub fn multiply<S: Builtin, const LANES: usize>(
    ring: &S,
    a: ArrayView2<S::Value>,
    b: ArrayView2<S::Value>,
    mask: &Pattern,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let rank = a.ncols();
    let columns = in_row_order(b.t(), control)?;
    let per_entry = PER_ENTRY + PER_VECTOR * rank.div_ceil(LANES) as u64;
    let per_task = ((PER_TASK / per_entry) as usize + 1).next_multiple_of(GROUP);
    let path = Path::current();
    let x = Disjoint::new(x);
    let cost = per_entry.saturating_mul(mask.nnz() as u64);
    team::share(control, mask.nnz().div_ceil(per_task), cost, &|tasks| {
        let mut numbers = vec![0; per_task.min(mask.nnz()) + AT_ONCE];
        let mut copied = Vec::new();
        for task in tasks {
            let outputs = task * per_task..mask.nnz().min((task + 1) * per_task);
            let numbers = number_rows(mask, outputs.clone(), &mut numbers);
            let rows = match a.to_slice() {
                Some(rows) => rows,
                None => copy_rows(a, numbers, &mut copied)?,
            };
            let cols = &mask.indices()[outputs.clone()];
            // SAFETY: each entry belongs to one task.
            let x = unsafe { x.slice(outputs.clone()) };
            let factors = Factors { rows, columns: &columns, rank };
            let exact = |at: usize| {
                let row = mask.row_of(outputs.start + at);
                walks::with_column(ring, &Operand::Dense(a), row, b.column(cols[at] as usize))
            };
            path.run_for::<S, _>(
                #[inline(always)]
                |vectors| factors.multiply::<S, LANES>(ring, vectors, [numbers, cols], x, &exact),
            );
        }
        Ok(())
    })
}

/// The row of each of `outputs`, in `room`, which has [`AT_ONCE`] places to spare.
fn number_rows<'a>(mask: &Pattern, outputs: Range<usize>, room: &'a mut [u32]) -> &'a mut [u32] {
    let first = mask.row_of(outputs.start);
    let mut at = 0;
    for (row, &end) in (first as u32..).zip(&mask.indptr()[first + 1..]) {
        let end = outputs.end.min(end as usize) - outputs.start;
        loop {
            room[at..at + AT_ONCE].fill(row);
            at += AT_ONCE;
            if at >= end {
                break;
            }
            // Else this loop may be unrolled, though it mostly runs once.
            std::hint::black_box(());
        }
        at = end;
        if at == outputs.len() {
            break;
        }
    }
    &mut room[..outputs.len()]
}

/// Copies the rows of `a` that `numbers` names, and changes those to the numbers of the copies.
fn copy_rows<'a, T: bytemuck::Pod>(
    a: ArrayView2<T>,
    numbers: &mut [u32],
    copied: &'a mut Vec<T>,
) -> Result<&'a [T]> {
    let rank = a.ncols();
    for (copy, equal) in numbers.chunk_by_mut(|one, other| one == other).enumerate() {
        if copied.len() < (copy + 1) * rank {
            fallible::resize(copied, (copy + 1) * rank, T::zeroed())?;
        }
        ArrayViewMut1::from(&mut copied[copy * rank..][..rank]).assign(&a.row(equal[0] as usize));
        equal.fill(copy as u32);
    }
    // What earlier tasks left must not count, since it depends on the threads.
    let count = numbers.last().map_or(0, |&last| last as usize + 1);
    Ok(&copied[..count * rank])
}

/// Rows of A and columns of B, each of `rank` consecutive values.
#[derive(Clone, Copy)]
struct Factors<'a, T> {
    rows: &'a [T],
    columns: &'a [T],
    rank: usize,
}

impl<T: bytemuck::Pod> Factors<'_, T> {
    /// Computes the entries at these `rows` and `cols`. `exact` gives those that vectors cannot.
    #[inline(always)]
    fn multiply<S: Builtin<Value = T>, const LANES: usize>(
        self,
        ring: &S,
        vectors: Vectors,
        [rows, cols]: [&[u32]; 2],
        x: &mut [T],
        exact: &dyn Fn(usize) -> T,
    ) {
        // A line that is shorter than a vector is read past its end, so the last few are left out.
        let reach = self.rank.max(LANES);
        let readable = |values: &[T]| match values.len().checked_sub(reach) {
            Some(room) => room / self.rank.max(1) + 1,
            None => 0,
        };
        let row_limit = readable(self.rows);
        let col_limit = readable(self.columns);
        let is_readable =
            |at: usize| (rows[at] as usize) < row_limit && (cols[at] as usize) < col_limit;
        let all_readable = largest(rows) < row_limit && largest(cols) < col_limit;
        let shares_rows = S::IS_FLOAT && self.rank >= SHARED_FROM * LANES;
        let fetches = size_of_val(self.columns) > CACHED && self.rank > UNFETCHED_VECTORS * LANES;
        let mut later = cols.get(AHEAD..).unwrap_or_default().as_chunks::<GROUP>().0.iter();
        let (groups, rest) = x.as_chunks_mut::<GROUP>();
        let in_groups = GROUP * groups.len();
        let lines = rows.as_chunks::<GROUP>().0.iter().zip(cols.as_chunks::<GROUP>().0);
        for (group, (results, (&rows, &cols))) in groups.iter_mut().zip(lines).enumerate() {
            if fetches && let Some(&cols) = later.next() {
                self.fetch(cols);
            }
            let own = GROUP * group..GROUP * (group + 1);
            if !all_readable && !own.clone().all(is_readable) {
                one_by_one(own.start, results, exact);
                continue;
            }
            // SAFETY: each line is below its limit.
            let sums = unsafe {
                if shares_rows && rows == [rows[0]; GROUP] {
                    self.dots::<S, LANES>(ring, vectors, [rows[0]; GROUP], cols)
                } else {
                    self.dots(ring, vectors, rows, cols)
                }
            };
            *results = totals(ring, vectors, sums);
        }
        one_by_one(in_groups, rest, exact);
        if count_spoilt(ring, x) > 0 {
            for (at, sum) in x.iter_mut().enumerate().filter(|(_, sum)| is_spoilt(ring, sum)) {
                *sum = exact(at);
            }
        }
    }

    /// Starts loading these columns of B. The processor follows a long one by itself.
    #[inline(always)]
    fn fetch(self, cols: [u32; GROUP]) {
        let starts = cols.map(|col| self.columns.as_ptr().wrapping_add(col as usize * self.rank));
        let mut offset = 0;
        while offset <= FETCHED.min(self.rank * size_of::<T>()) {
            for start in starts {
                prefetch_line(start.wrapping_byte_add(offset));
            }
            offset += LINE;
            // Else this short loop may be unrolled.
            std::hint::black_box(());
        }
    }

    /// For each pair of a row and a column, the sums of their products, lane by lane.
    ///
    /// # Safety
    /// Each line must have a vector's length of values after its start, and `rank`.
    #[inline(always)]
    unsafe fn dots<S: Builtin<Value = T>, const LANES: usize>(
        self,
        ring: &S,
        vectors: Vectors,
        rows: [u32; GROUP],
        cols: [u32; GROUP],
    ) -> [[T; LANES]; GROUP] {
        let rank = self.rank;
        let load = |values: &[T], line: u32, at: usize| {
            // SAFETY: `at` is 0 or at most `rank - LANES`, and the caller vouches for the line.
            unsafe { values.as_ptr().add(line as usize * rank + at).cast::<[T; LANES]>().read() }
        };
        let mut sums = [[ring.zero(); LANES]; GROUP];
        let whole = rank - rank % LANES;
        let mut at = 0;
        while at < whole {
            for n in 0..GROUP {
                let factors = [load(self.rows, rows[n], at), load(self.columns, cols[n], at)];
                add_lanes(ring, vectors.fused, &mut sums[n], factors, [true; LANES]);
            }
            at += LANES;
            // Else the compiler may put the steps into the lanes.
            std::hint::black_box(());
        }
        if whole < rank {
            // The last vector steps back to end with its line, or runs past a line that is shorter.
            let last = rank.saturating_sub(LANES);
            let counts = std::array::from_fn(|lane| (whole..rank).contains(&(last + lane)));
            for n in 0..GROUP {
                let factors = [load(self.rows, rows[n], last), load(self.columns, cols[n], last)];
                add_lanes(ring, vectors.fused, &mut sums[n], factors, counts);
            }
        }
        sums
    }
}

#[inline(always)]
fn largest(lines: &[u32]) -> usize {
    lines.iter().fold(0, |most, &line| line.max(most)) as usize
}

/// Adds the products of two vectors, in the lanes that count.
#[inline(always)]
fn add_lanes<S: Builtin, const LANES: usize>(
    ring: &S,
    fused: bool,
    sums: &mut [S::Value; LANES],
    [left, right]: [[S::Value; LANES]; 2],
    counts: [bool; LANES],
) {
    for lane in 0..LANES {
        let mut left = left[lane];
        if absent_is_zero(ring) {
            left = select_unpredictable(counts[lane], left, ring.zero());
        }
        let absent = !counts[lane] | ring.is_absent(&left) | ring.is_absent(&right[lane]);
        sums[lane] = add_product(ring, sums[lane], [left, right[lane]], absent, fused);
    }
}

#[cold]
fn one_by_one<T>(first: usize, x: &mut [T], exact: &dyn Fn(usize) -> T) {
    for (at, result) in (first..).zip(x) {
        *result = exact(at);
    }
}

/// The sum of each vector's lanes, in the shuffles that stay within half a vector.
#[inline(always)]
fn totals<S: Builtin, const LANES: usize>(
    ring: &S,
    vectors: Vectors,
    sums: [[S::Value; LANES]; GROUP],
) -> [S::Value; GROUP] {
    let half = LANES / 2;
    let mut low = add_neighbours(ring, vectors, sums[0], sums[1]);
    let mut high = add_neighbours(ring, vectors, sums[2], sums[3]);
    if half == GROUP {
        low = add_neighbours(ring, vectors, low, high);
        high = low;
    }
    let mut fronts = low;
    let mut backs = high;
    fronts[half..].copy_from_slice(&high[..half]);
    backs[..half].copy_from_slice(&low[half..]);
    let totals = add_vectors(ring, vectors, fronts, backs);
    [totals[0], totals[1], totals[2], totals[3]]
}

/// In each half: the sums of the neighbouring lanes of `first`, and then those of `second`.
#[inline(always)]
fn add_neighbours<S: Builtin, const LANES: usize>(
    ring: &S,
    vectors: Vectors,
    first: [S::Value; LANES],
    second: [S::Value; LANES],
) -> [S::Value; LANES] {
    let half = LANES / 2;
    let sources = [vectors.pin(first), vectors.pin(second)];
    let mut evens = first;
    let mut odds = first;
    for lane in 0..LANES {
        let source = &sources[2 * (lane % half) / half];
        let even = lane / half * half + 2 * lane % half;
        evens[lane] = source[even];
        odds[lane] = source[even + 1];
    }
    add_vectors(ring, vectors, evens, odds)
}

#[inline(always)]
fn add_vectors<S: Builtin, const LANES: usize>(
    ring: &S,
    vectors: Vectors,
    first: [S::Value; LANES],
    second: [S::Value; LANES],
) -> [S::Value; LANES] {
    let mut sums = vectors.pin(first);
    for (sum, more) in sums.iter_mut().zip(vectors.pin(second)) {
        *sum = ring.add(sum, &more);
    }
    vectors.pin(sums)
}
