//! Products whose triangles are found anew each time: little memory, and no fear of hubs.

use std::hint::select_unpredictable;

use super::matrix::{Line, Lines};
use super::memory::Disjoint;
use super::sweep::{MaskEntry, Matcher, Matches, Sweep, holds_row};
use super::{Builtin, Matrix, annihilated};
use crate::Result;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Control, fallible};

/// What so many steps of a [`walk`] cost.
pub fn cost_of_steps(steps: u64) -> Cycles {
    const PER_TWO_STEPS: Cycles = 3;
    PER_TWO_STEPS * steps / 2
}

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
        let left = left.into() as usize;
        let right = right.into() as usize;
        debug_assert!(left < a.len() && right < b.len());
        // SAFETY: the caller vouches for the offsets.
        unsafe { ring.multiply(a.get_unchecked(left), b.get_unchecked(right)) }
    };
    let (fours, rest) = pairs.as_chunks::<4>();
    // A tree of four keeps the chain of additions that wait for each other short.
    let mut sum = ring.zero();
    for [p, q, r, s] in fours {
        let front = ring.add(&product(p), &product(q));
        let back = ring.add(&product(r), &product(s));
        sum = ring.add(&sum, &ring.add(&front, &back));
    }
    for pair in rest {
        sum = ring.add(&sum, &product(pair));
    }
    sum
}

/// Computes the entries of `sweep`. `columns` is B transposed.
pub fn multiply<S: Builtin>(
    ring: &S,
    a: Matrix<S::Value>,
    columns: Matrix<S::Value>,
    sweep: &Sweep,
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    assert!(a.values.len() == a.pattern.nnz() && columns.values.len() == columns.pattern.nnz());
    assert_eq!(a.pattern.cols(), columns.pattern.cols());
    // A table holds a row or a column, whichever is longer, so its factors come in either order.
    let pads = S::COMMUTES
        && ring.vectorises()
        && annihilated(ring, a.values)
        && annihilated(ring, columns.values);
    let x = Disjoint::new(x);
    // SAFETY: a sweep holds each output once.
    let write = |entry: MaskEntry, sum| unsafe { x.set(entry.output as usize, sum) };
    team::share(control, sweep.tasks.len(), sweep.cost(), &|tasks| {
        let tasks = tasks.map(|task| sweep.entries(task));
        if pads {
            let mut held = HeldLine::new(ring, a, columns)?;
            for entries in tasks {
                for &entry in entries {
                    write(entry, held.sum(entry));
                }
            }
            return Ok(());
        }
        let mut matcher = Matcher::new(a.pattern, columns.pattern)?;
        for &entry in tasks.flatten() {
            let Matches { row_start, col_start, pairs } = matcher.triangles(entry);
            let row = &a.values[row_start..];
            let col = &columns.values[col_start..];
            // SAFETY: the pairs lie inside the row and the column, which have a value for each
            // entry by the assertion above.
            write(entry, unsafe { dot(ring, row, col, pairs) });
        }
        Ok(())
    })
}

/// The held row or column as a dense vector. Multiplying its zeros too is faster than matching.
struct HeldLine<'a, S: Builtin> {
    ring: &'a S,
    a: Lines<'a, S::Value>,
    columns: Lines<'a, S::Value>,
    rows: usize,
    cols: usize,
    held: &'a [u32],
    /// A value for each middle index, and one more that is always zero.
    dense: Vec<S::Value>,
}

impl<'a, S: Builtin> HeldLine<'a, S> {
    fn new(ring: &'a S, a: Matrix<'a, S::Value>, columns: Matrix<'a, S::Value>) -> Result<Self> {
        Ok(Self {
            ring,
            a: Lines::new(a),
            columns: Lines::new(columns),
            rows: a.pattern.rows(),
            cols: columns.pattern.rows(),
            held: &[],
            dense: fallible::filled(ring.zero(), a.pattern.cols() + 1)?,
        })
    }

    #[inline(always)]
    fn sum(&mut self, entry: MaskEntry) -> S::Value {
        let ring = self.ring;
        assert!((entry.row as usize) < self.rows && (entry.col as usize) < self.cols);
        // SAFETY: the assertion shows that the row and the column exist.
        let (row, col) = unsafe { (self.a.line(entry.row), self.columns.line(entry.col)) };
        let (held, walked) = if holds_row(row.len(), col.len()) { (row, col) } else { (col, row) };
        // B transposed is a copy, so a row and a column never have the same address.
        if !std::ptr::eq(self.held, held.indices) {
            for &j in self.held {
                self.dense[j as usize] = ring.zero();
            }
            for (&j, &value) in held.entries() {
                self.dense[j as usize] = value;
            }
            self.held = held.indices;
        }
        let step = |sum, held: &_, own: &_| ring.accumulate(&sum, held, own, false);
        // SAFETY: the walk is of columns of A or of B transposed, which `multiply` asserts to be as
        // wide as each other.
        unsafe { walk(&self.dense, walked, step, |p, q| ring.add(&p, &q)) }
    }
}

/// The sum over a line, which is not empty, of its values times those of `table` at its indices.
/// The last item of `table` is a spare zero. `step` adds one product to a sum.
///
/// # Safety
/// The indices must lie inside `table`.
#[inline(always)]
pub unsafe fn walk<T: Copy>(
    table: &[T],
    Line { indices: middles, values }: Line<T>,
    step: impl Fn(T, &T, &T) -> T,
    add: impl Fn(T, T) -> T,
) -> T {
    let len = middles.len();
    let spare = table.len() - 1;
    // SAFETY: `j` is `spare`, or an index that the caller vouches for.
    let held = |j: usize| unsafe { table.get_unchecked(j) };
    let mut sums = [table[spare]; 4];
    for (middles, values) in middles.as_chunks::<4>().0.iter().zip(values.as_chunks::<4>().0) {
        (0..4).for_each(|n| sums[n] = step(sums[n], held(middles[n] as usize), &values[n]));
        // Else this loop may be compiled to gather instructions, which are slower.
        std::hint::black_box(());
    }
    // Always three more steps, idle ones against the spare zero, cost less than a loop would.
    for (n, sum) in sums[..3].iter_mut().enumerate() {
        let at = len.saturating_sub(n + 1);
        let j = select_unpredictable(n < len % 4, middles[at] as usize, spare);
        *sum = step(*sum, held(j), &values[at]);
    }
    add(add(sums[0], sums[1]), add(sums[2], sums[3]))
}
