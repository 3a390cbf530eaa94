//! Counts the triangles that given clusters take on each entry, which is what the pictures shade.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{Lists, MAX_SIZE, Pattern, Walk, batches, check_shapes};
use crate::{Result, require};

/// The nodes of a cluster in I, J and K.
pub type Nodes = [Vec<u32>; 3];

/// The triangles on each entry of `patterns[matrix]`: a row of counts for each stage, and a last
/// row for those in no cluster. A triangle falls to the first stage that has a cluster around it.
pub fn tally(
    patterns: [&Pattern; 3],
    stages: &[Vec<Nodes>],
    matrix: usize,
    control: &Control,
) -> Result<Vec<u32>> {
    let [a, b, mask] = patterns;
    check_shapes(a, b, Some(mask))?;
    require!(matrix < patterns.len(), "matrix must be 0, 1 or 2, not {matrix}");
    let clusters: Vec<&Nodes> = stages.iter().flatten().collect();
    let mut stage_of = Vec::new();
    for (stage, own) in stages.iter().enumerate() {
        fallible::extend(&mut stage_of, own.iter().map(|_| stage))?;
    }
    let of_row = clusters_of_nodes(&clusters, 0, a.rows(), control)?;
    let of_middle = clusters_of_nodes(&clusters, 1, b.rows(), control)?;
    let of_column = clusters_of_nodes(&clusters, 2, b.cols(), control)?;

    let entries = patterns[matrix].nnz();
    let counts = fallible::collect((0..(stages.len() + 1) * entries).map(|_| AtomicU32::new(0)))?;
    let walk = Walk::new(patterns);
    let places = Scratch::new(|| vec![0; b.cols()]);
    let count_rows = |rows: std::ops::Range<usize>, places: &mut [u32]| {
        let mut i = rows.start;
        let mut shared: Vec<u32> = Vec::new();
        walk.rows(rows, places, |in_a, partners| {
            while a.span(i).end <= in_a as usize {
                i += 1;
            }
            let around_j = &of_middle[a.indices()[in_a as usize] as usize];
            shared.clear();
            shared.extend(of_row[i].iter().filter(|c| around_j.binary_search(c).is_ok()));
            for &[in_b, in_mask] in partners {
                let around_k = &of_column[b.indices()[in_b as usize] as usize];
                let first = shared.iter().find(|c| around_k.binary_search(c).is_ok());
                let stage = first.map_or(stages.len(), |&cluster| stage_of[cluster as usize]);
                let entry = [in_a, in_b, in_mask][matrix] as usize;
                counts[stage * entries + entry].fetch_add(1, Relaxed);
            }
        });
    };
    control.run(|| {
        parallel::each(batches(walk.costs(), Walk::BATCH), |rows| {
            places.with(|places| count_rows(rows, places));
            control.check()
        })
    })?;
    Ok(counts.into_iter().map(AtomicU32::into_inner).collect())
}

/// For each of the `side` nodes on one axis, the clusters that it is in, in increasing order.
fn clusters_of_nodes(
    clusters: &[&Nodes],
    axis: usize,
    side: usize,
    control: &Control,
) -> Result<Lists<u32>> {
    let pairs = clusters
        .iter()
        .enumerate()
        .flat_map(|(number, nodes)| nodes[axis].iter().map(move |&node| (node, number as u32)));
    require!(pairs.clone().count() <= MAX_SIZE, "the clusters have more than {MAX_SIZE} nodes");
    let inside = pairs.clone().all(|(node, _)| (node as usize) < side);
    require!(inside, "a cluster has a node outside the {side} of its pattern");
    Lists::group(side, pairs, control)
}
