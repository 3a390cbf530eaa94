//! Gathers for the usual case in graphs: A, B and the mask are one symmetric pattern.
//!
//! Entries (i, k) and (k, i) of X then have the same middle indices, so one walk with two values
//! at each step gives both. Each node is held once, and its neighbours of lower degree are walked.

use std::hint::select_unpredictable;

use super::gathers::{cost_of_steps, walk};
use super::matrix::Lines;
use super::memory::Disjoint;
use super::product::Product;
use super::sample::pick;
use super::sweep::{PER_ENTRY, PER_STEP};
use super::{Builtin, Matrix, Path};
use crate::Result;
use crate::algebra::Semiring;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::Pattern;

const PER_ROW: Cycles = 40;
/// What it costs to put a value of B beside its mirror image in A.
const PER_PAIRING: Cycles = 8;
/// With more entries than this, finding mirror images misses the cache, and only walks of
/// [`LONG_WALK`] steps make up for that.
const CACHED_ENTRIES: usize = 1 << 18;
const LONG_WALK: u64 = 24;
/// The mean walk is estimated from one entry in this many, and from [`MOST_SAMPLES`] at most.
const ENTRIES_PER_SAMPLE: usize = 512;
const MOST_SAMPLES: usize = 256;

type Both<S> = [<S as Semiring>::Value; 2];

/// Writes every entry of X, unless the method does not apply or would cost more than `limit`.
pub fn try_multiply<S: Builtin>(
    product: &Product<S>,
    limit: Cycles,
    x: &mut [S::Value],
    control: &Control,
) -> Result<bool> {
    let Product { ring, a, b, mask, .. } = *product;
    // Patterns that are equal and can be multiplied are square.
    let applies = S::COMMUTES
        && is_same(a.pattern, mask)
        && is_same(b.pattern, mask)
        && pays(mask, limit)
        && product.allows_padding();
    if !applies {
        return Ok(false);
    }
    let per_entry = size_of::<u32>() + size_of::<Both<S>>();
    let per_row = size_of::<u32>() + size_of::<Cycles>();
    let bytes = per_entry * mask.nnz() + per_row * mask.rows();
    Budget::default().admit(bytes as f64, "this product", "Multiply a few rows of A at a time.")?;
    let Some(mirrors) = mask.mirrors(control)? else { return Ok(false) };
    let (values, costs) = pair(a, b.values, &mirrors, control)?;
    multiply(ring, Matrix { pattern: mask, values: &values }, &mirrors, &costs, x, control)?;
    Ok(true)
}

fn is_same(one: &Pattern, other: &Pattern) -> bool {
    std::ptr::eq(one, other) || one == other
}

/// Judges by a sample of the entries.
fn pays(pattern: &Pattern, limit: Cycles) -> bool {
    let nnz = pattern.nnz();
    let samples = nnz.div_ceil(ENTRIES_PER_SAMPLE).min(MOST_SAMPLES);
    let mut steps = 0;
    for n in 0..samples {
        let at = pick(n, nnz);
        let row_len = pattern.span(pattern.row_of(at)).len();
        steps += row_len.min(pattern.span(pattern.indices()[at] as usize).len()) as u64;
    }
    let mean_walk = steps / samples.max(1) as u64;
    let cost = (cost_of_steps(mean_walk) + PER_ENTRY + PER_PAIRING) * nnz as u64
        + PER_ROW * pattern.rows() as u64;
    cost < limit && (nnz <= CACHED_ENTRIES || mean_walk >= LONG_WALK)
}

/// Orders nodes by degree, and then by number.
#[inline(always)]
fn rank(pattern: &Pattern, node: usize) -> u64 {
    (pattern.span(node).len() as u64) << u32::BITS | node as u64
}

/// Whether `node` is held while `neighbour` is walked.
#[inline(always)]
fn holds(pattern: &Pattern, node: usize, neighbour: u32) -> bool {
    rank(pattern, neighbour as usize) <= rank(pattern, node)
}

/// `A[i,j]` and `B[j,i]` for each entry (i, j), and the cost of each node's walks.
fn pair<T: bytemuck::Pod + Send + Sync>(
    a: Matrix<T>,
    b: &[T],
    mirrors: &[u32],
    control: &Control,
) -> Result<(Vec<[T; 2]>, Vec<Cycles>)> {
    let pattern = a.pattern;
    let mut values = fallible::zeroed(pattern.nnz())?;
    let mut costs = fallible::zeroed(pattern.rows())?;
    let shared_values = Disjoint::new(&mut values);
    let shared_costs = Disjoint::new(&mut costs);
    let lengths = (0..pattern.rows()).map(|row| pattern.span(row).len() as u64);
    let division = team::divide(lengths.map(|len| PER_ROW + PER_PAIRING * len))?;
    team::share(control, division.tasks.len(), division.cost, &|tasks| {
        for row in tasks.flat_map(|task| division.tasks[task].clone()) {
            let span = pattern.span(row);
            let given = a.row(row).zip(&mirrors[span.clone()]);
            // SAFETY: each row belongs to one task.
            let pairs = unsafe { shared_values.slice(span) };
            let mut cost = 0;
            for (pair, ((&col, &left), &mirror)) in pairs.iter_mut().zip(given) {
                *pair = [left, b[mirror as usize]];
                let walk = PER_ENTRY + PER_STEP * pattern.span(col as usize).len() as u64;
                cost += select_unpredictable(holds(pattern, row, col), walk, 0);
            }
            // SAFETY: each row belongs to one task.
            unsafe { shared_costs.set(row, cost) };
        }
        Ok(())
    })?;
    Ok((values, costs))
}

fn multiply<S: Builtin>(
    ring: &S,
    paired: Matrix<Both<S>>,
    mirrors: &[u32],
    costs: &[Cycles],
    x: &mut [S::Value],
    control: &Control,
) -> Result<()> {
    let division = team::divide(costs.iter().copied())?;
    let pattern = paired.pattern;
    let lines = Lines::new(paired);
    let zeros = [ring.zero(); 2];
    let x = Disjoint::new(x);
    let path = Path::current();
    assert_eq!(pattern.rows(), pattern.cols());
    team::share(control, division.tasks.len(), division.cost, &|tasks| {
        let mut table = fallible::filled(zeros, pattern.cols() + 1)?;
        let mut walks = Vec::new();
        for row in tasks.flat_map(|task| division.tasks[task].clone()) {
            if costs[row] == 0 {
                continue;
            }
            let span = pattern.span(row);
            if walks.len() < span.len() {
                fallible::resize(&mut walks, span.len(), (0, 0))?;
            }
            let mut count = 0;
            for (at, (&col, &[left, right])) in span.zip(paired.row(row)) {
                table[col as usize] = [right, left];
                walks[count] = (at, col);
                count += usize::from(holds(pattern, row, col));
            }
            path.run(
                #[inline(always)]
                |vectors| {
                    let step = |sum: Both<S>, held: &Both<S>, own: &Both<S>| {
                        [0, 1].map(|n| ring.accumulate(&sum[n], &held[n], &own[n], vectors.fused))
                    };
                    let add = |p: Both<S>, q: Both<S>| [0, 1].map(|n| ring.add(&p[n], &q[n]));
                    for &(at, col) in &walks[..count] {
                        // SAFETY: the pattern is square, so `col` is a row, and the table has a
                        // place for each column. Only one of two nodes holds the other, so no other
                        // task writes these entries.
                        unsafe {
                            let sums = walk(&table, lines.line(col), step, add);
                            // Only a pair that is stored side by side is compiled to vector code.
                            let [theirs, ours] = std::hint::black_box(sums);
                            x.set(mirrors[at] as usize, theirs);
                            x.set(at, ours);
                        }
                    }
                },
            );
            for &col in pattern.row(row) {
                table[col as usize] = zeros;
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::algebra::PlusTimes;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_takes_exactly_the_symmetric_patterns(
            edges in prop::collection::vec((0u32..12, 0u32..12), 0..60),
            arrows in prop::collection::vec((0u32..12, 0u32..12), 0..3),
        ) {
            let entries = edges.iter().flat_map(|&(i, j)| [(i, j), (j, i)]).chain(arrows).collect();
            let pattern = &Pattern::from_entries((12, 12), entries).unwrap();
            let [a, b] = [3, 7].map(|by| Vec::from_iter((0..pattern.nnz() as i64).map(|n| n * by % 19)));
            let [left, right] = [&a, &b].map(|values| Matrix { pattern, values });
            let ring = PlusTimes::<i64>::default();
            let product = Product::new(&ring, left, right, pattern);
            let mut x = vec![-1; pattern.nnz()];
            let done = try_multiply(&product, Cycles::MAX, &mut x, &Control::default());
            assert_eq!(done.unwrap(), pattern.transpose().0 == *pattern);
            if pattern.transpose().0 == *pattern {
                for ((i, &k), sum) in pattern.entry_rows().into_iter().zip(pattern.indices()).zip(x) {
                    let term = |(&j, value): (&u32, &i64)| Some(value * b[pattern.find(j as usize, k)?]);
                    assert_eq!(sum, left.row(i as usize).filter_map(term).sum::<i64>());
                }
            }
        }
    }
}
