//! Counts how a layer divides the triangles on each entry, which is what the pictures shade.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::planner::{Cluster, Remaining};
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{Axis, Incidence, Pattern, Role, Walk, batches, check_shapes};
use crate::{Result, require};

/// The triangles on each entry of one matrix, by when they are taken.
pub struct Tally {
    pub earlier: Vec<u32>,
    pub own: Vec<u32>,
    /// By later layers, or by none.
    pub later: Vec<u32>,
}

/// How `own` divides the triangles on the entries of `matrix`, after the `earlier` layers.
pub fn tally(
    patterns: [&Pattern; 3],
    earlier: &[Vec<Cluster>],
    own: &[Cluster],
    matrix: Role,
    control: &Control,
) -> Result<Tally> {
    let [a, b, mask] = patterns;
    check_shapes(a, b, Some(mask))?;
    let incidence = Incidence::new(patterns)?;
    for cluster in earlier.iter().flatten().chain(own) {
        for axis in Axis::ALL {
            let side = incidence.sides()[axis];
            let is_inside = cluster.nodes[axis].iter().all(|&node| (node as usize) < side);
            require!(is_inside, "a cluster has a node outside the {side} of its pattern");
        }
    }
    let zeros = || fallible::collect((0..patterns[matrix].nnz()).map(|_| AtomicU32::new(0)));
    let counts = [zeros()?, zeros()?, zeros()?];
    control.run(|| {
        let walk = incidence.walk();
        let totals = walk.count(control)?;
        let mut remaining = Remaining::new(&incidence, &totals, control);
        for layer in earlier {
            remaining.take(layer)?;
        }
        remaining.take(own)?;
        let before = remaining.after(earlier.len());
        let after = remaining.left();
        let count = |in_a: u32, partners: &[[u32; 2]]| {
            for &[in_b, in_mask] in partners {
                let survived = u8::from(before.has(in_a, in_b)) + u8::from(after.has(in_a, in_b));
                let entry = [in_a, in_b, in_mask][matrix];
                counts[usize::from(survived)][entry as usize].fetch_add(1, Relaxed);
            }
        };
        let places = Scratch::new(|| vec![0; b.cols()]);
        parallel::each(batches(walk.costs(), Walk::BATCH), |rows| {
            places.with(|places| walk.rows(rows, places, count));
            control.check()
        })
    })?;
    let plain = |counts: Vec<AtomicU32>| counts.into_iter().map(AtomicU32::into_inner).collect();
    let [earlier, own, later] = counts.map(plain);
    Ok(Tally { earlier, own, later })
}
