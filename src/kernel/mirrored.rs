//! Gathers for the usual case in graphs: A, B and the mask are one symmetric pattern.
//!
//! Entries (i, k) and (k, i) of X then have the same middle indices, so one walk with two values
//! at each step gives both. Each node is held once, and its neighbours of lower degree are walked.

use std::hint::select_unpredictable;

use super::gathers::walk;
use super::matrix::Lines;
use super::memory::Disjoint;
use super::sweep::{PER_ENTRY, PER_STEP, pick};
use super::{Builtin, Matrix, Path, annihilated};
use crate::Result;
use crate::algebra::Semiring;
use crate::runtime::team::{self, Cycles, Division};
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

const PER_ROW: Cycles = 40;
/// What it costs to put a value of B beside its mirror image in A.
const PER_PAIRING: Cycles = 8;
/// With more entries than this, finding mirror images misses the cache, and only walks of
/// [`LONG`] steps make up for that.
const CACHED: usize = 1 << 18;
const LONG: u64 = 24;

type Both<S> = [<S as Semiring>::Value; 2];

/// Writes every entry of X, unless the method does not apply or would cost more than `limit`.
pub fn try_multiply<S: Builtin>(
    ring: &S,
    (a, b, mask): (Matrix<S::Value>, Matrix<S::Value>, &Pattern),
    limit: Cycles,
    x: &mut [S::Value],
    control: &Control,
) -> Result<bool> {
    let is_mask = |pattern: &Pattern| std::ptr::eq(pattern, mask) || pattern == mask;
    // Patterns that are equal and can be multiplied are square.
    let applies = S::COMMUTES
        && ring.vectorises()
        && is_mask(a.pattern)
        && is_mask(b.pattern)
        && pays(mask, limit);
    if !applies || !annihilated(ring, a.values) || !annihilated(ring, b.values) {
        return Ok(false);
    }
    let Some(mirrors) = mask.mirrors(control)? else { return Ok(false) };
    let (values, costs) = pair(a, b.values, &mirrors, control)?;
    multiply(ring, Matrix { pattern: mask, values: &values }, &mirrors, &costs, x, control)?;
    Ok(true)
}

/// Judges by a sample of the entries.
fn pays(pattern: &Pattern, limit: Cycles) -> bool {
    let (nnz, degree) = (pattern.nnz(), |node: usize| pattern.span(node).len() as u64);
    let samples = nnz.div_ceil(512).min(256);
    let steps = |at| degree(pattern.row_of(at)).min(degree(pattern.indices()[at] as usize));
    let mean = (0..samples).map(|n| steps(pick(n, nnz))).sum::<u64>() / samples.max(1) as u64;
    let cost = (mean * 3 / 2 + PER_ENTRY + PER_PAIRING) * nnz as u64;
    cost + PER_ROW * (pattern.rows() as u64) < limit && (nnz <= CACHED || mean >= LONG)
}

/// Whether `node` is held while `neighbour` is walked.
#[inline(always)]
fn holds(pattern: &Pattern, node: usize, neighbour: u32) -> bool {
    let rank = |node: usize| (pattern.span(node).len() as u64) << 32 | node as u64;
    rank(neighbour as usize) <= rank(node)
}

/// `A[i,j]` and `B[j,i]` for each entry (i, j), and the cost of each node's walks.
fn pair<T: bytemuck::Pod + Send + Sync>(
    Matrix { pattern, values: a }: Matrix<T>,
    b: &[T],
    mirrors: &[u32],
    control: &Control,
) -> Result<(Vec<[T; 2]>, Vec<Cycles>)> {
    let mut values = fallible::zeroed(a.len())?;
    let mut costs = fallible::zeroed(pattern.rows())?;
    let shared = (Disjoint::new(&mut values), Disjoint::new(&mut costs));
    let pairing = |row| PER_ROW + PER_PAIRING * pattern.span(row).len() as u64;
    let Division { tasks: stretches, cost: work } = team::divide((0..pattern.rows()).map(pairing))?;
    team::share(control, stretches.len(), work, &|tasks| {
        for row in tasks.flat_map(|task| stretches[task].clone()) {
            let (span, mut cost) = (pattern.span(row), 0);
            let given = a[span.clone()].iter().zip(&mirrors[span.clone()]).zip(pattern.row(row));
            // SAFETY: each row belongs to one task.
            let pairs = unsafe { shared.0.slice(span) };
            for (pair, ((&left, &mirror), &col)) in pairs.iter_mut().zip(given) {
                *pair = [left, b[mirror as usize]];
                let walk = PER_ENTRY + PER_STEP * pattern.span(col as usize).len() as u64;
                cost += select_unpredictable(holds(pattern, row, col), walk, 0);
            }
            // SAFETY: each row belongs to one task.
            unsafe { shared.1.set(row, cost) };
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
    let Division { tasks: stretches, cost: work } = team::divide(costs.iter().copied())?;
    let (pattern, lines, zeros) = (paired.pattern, Lines::new(paired), [ring.zero(); 2]);
    let (x, path) = (Disjoint::new(x), Path::current());
    assert_eq!(pattern.rows(), pattern.cols());
    team::share(control, stretches.len(), work, &|tasks| {
        let mut table = fallible::filled(zeros, pattern.cols() + 1)?;
        let mut walks = Vec::new();
        for row in tasks.flat_map(|task| stretches[task].clone()).filter(|&row| costs[row] > 0) {
            let (span, mut count) = (pattern.span(row), 0);
            if walks.len() < span.len() {
                fallible::resize(&mut walks, span.len(), (0, 0))?;
            }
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
                            let [theirs, ours] = walk(&table, lines.line(col), step, add);
                            x.set(mirrors[at] as usize, theirs);
                            x.set(at, ours);
                        }
                    }
                },
            );
            pattern.row(row).iter().for_each(|&col| table[col as usize] = zeros);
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
            let (ring, mut x) = (PlusTimes::<i64>::default(), vec![-1; pattern.nnz()]);
            let done = try_multiply(&ring, (left, right, pattern), Cycles::MAX, &mut x, &Control::default());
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
