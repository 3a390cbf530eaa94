//! How many triangles each entry lies in.

use crate::Result;
use crate::bounds::Count;
use crate::model::{Homes, Support};
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{Pattern, Walk, batches, split};

/// The counts of all entries, numbered as in [`Homes`].
pub fn count(support: &Support, homes: &Homes, control: &Control) -> Result<Vec<Count>> {
    let Support { a, b, mask, owners } = support;
    let walk = support.walk();
    let jobs = batches(walk.costs(), Walk::BATCH);
    let mut counts = fallible::filled(Count::default(), homes.of.len())?;
    let (of_a, rest) = counts.split_at_mut(a.nnz());
    let (of_b, of_x) = rest.split_at_mut(b.nnz());
    let lengths = |pattern: &Pattern| -> Vec<usize> {
        let starts = pattern.indptr();
        jobs.iter().map(|rows| (starts[rows.end] - starts[rows.start]) as usize).collect()
    };
    let of_a = split(of_a, lengths(a));
    let of_x = split(of_x, lengths(mask));
    // Rows of A and of the mask belong to one job each. All jobs share B, so each thread counts
    // apart, with both figures in one word.
    let spaces = Scratch::new(|| Ok((fallible::zeroed(b.cols())?, fallible::zeroed(b.nnz())?)));
    control.begin("counting triangles", jobs.len());
    parallel::each(jobs.iter().zip(of_a).zip(of_x), |((rows, of_a), of_x)| {
        let first_a = a.indptr()[rows.start];
        let first_x = mask.indptr()[rows.start];
        let mut own_x: Vec<u64> = fallible::zeroed(of_x.len())?;
        spaces.try_with(|(places, own_b): &mut (Vec<u32>, Vec<u64>)| {
            walk.rows(rows.clone(), places, |entry, partners| {
                let middle = owners.middle[a.indices()[entry as usize] as usize];
                let is_split = homes.of[entry as usize] != middle;
                let one = u64::from(is_split) << 32 | 1;
                of_a[(entry - first_a) as usize] = unpack(one * partners.len() as u64);
                for &[b, x] in partners {
                    own_b[b as usize] += one;
                    own_x[(x - first_x) as usize] += one;
                }
            });
            Ok(())
        })?;
        for (count, packed) in of_x.iter_mut().zip(own_x) {
            *count = unpack(packed);
        }
        control.advance(1)
    })?;
    for space in spaces.into_spaces() {
        for (count, packed) in of_b.iter_mut().zip(space?.1) {
            *count += unpack(packed);
        }
    }
    Ok(counts)
}

fn unpack(packed: u64) -> Count {
    Count { all: packed as u32, split: (packed >> 32) as u32 }
}
