//! How many triangles each entry lies in.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Result;
use crate::bounds::Count;
use crate::model::{Homes, Support};
use crate::runtime::{Control, Scratch, parallel};
use crate::sparse::{Walk, batches, split};

/// The counts of all entries, numbered as in [`Homes`], and the triangles of each row.
/// `admit` sees the total so far, so that it can refuse a huge job early.
pub fn count(
    support: &Support,
    homes: &Homes,
    admit: impl Fn(u64) -> Result<()> + Sync,
    control: &Control,
) -> Result<Vec<Count>> {
    let (a, b, mask) = (&*support.a, &*support.b, &*support.mask);
    let walk = Walk::new([a, b, mask]);
    let ranges = batches(walk.costs(), Walk::BATCH);
    let mut counts = vec![Count::default(); homes.of.len()];
    let (of_a, rest) = counts.split_at_mut(a.nnz());
    let (of_b, of_x) = rest.split_at_mut(b.nnz());
    let [of_a, of_x] = [(of_a, a), (of_x, mask)].map(|(counts, pattern)| {
        split(
            counts,
            ranges
                .iter()
                .map(|rows| (pattern.indptr()[rows.end] - pattern.indptr()[rows.start]) as usize),
        )
    });
    // Rows of A and of the mask belong to one job each. All jobs share B, so each thread counts apart.
    let spaces = Scratch::new(|| (vec![0; b.cols()], vec![Count::default(); b.nnz()]));
    let total = AtomicU64::new(0);
    control.begin("counting triangles", ranges.len());
    parallel::each(ranges.iter().zip(of_a).zip(of_x), |((rows, of_a), of_x)| {
        let (first_a, first_x, mut found) = (a.indptr()[rows.start], mask.indptr()[rows.start], 0);
        spaces.with(|(places, of_b)| {
            walk.rows(rows.clone(), places, |entry, partners| {
                let middle = support.owners.middle[a.indices()[entry as usize] as usize];
                let split = u32::from(homes.of[entry as usize] != middle);
                let (all, one) = (partners.len() as u32, Count { all: 1, split });
                of_a[(entry - first_a) as usize] = Count { all, split: all * split };
                for &[b, x] in partners {
                    of_b[b as usize] += one;
                    of_x[(x - first_x) as usize] += one;
                }
                found += u64::from(all);
            });
        });
        admit(total.fetch_add(found, Relaxed) + found)?;
        control.advance(1)
    })?;
    for (_, part) in spaces.into_spaces() {
        of_b.iter_mut().zip(part).for_each(|(count, part)| *count += part);
    }
    Ok(counts)
}
