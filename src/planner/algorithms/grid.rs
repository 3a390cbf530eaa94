//! The 3D algorithm for few computers. They form a grid, and a row belongs to the part in which its
//! owner stands, so every box holds its own computer's rows of A, of B and of X.

use crate::Result;
use crate::model::Assignment;
use crate::planner::Instance;
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::tools::boxes::{self, Region};
use crate::runtime::fallible;
use crate::sparse::Axis;

pub const PLANNER: Planner =
    Planner { name: "owners' grid", is_public: false, subtracts: false, estimate, draft };

/// With more computers, a box owns too small a share of its entries to beat `cube`.
const MOST_COMPUTERS: usize = 256;

/// The grid of all computers with the fewest messages if entries are spread evenly, and those.
/// Grids of one line are left out, as `trivial` and `B in place` are such.
fn best_grid(instance: &Instance) -> Option<([usize; 3], f64)> {
    let computers = instance.computers();
    let mut best: Option<([usize; 3], f64)> = None;
    for rows in (1..computers).filter(|&rows| computers.is_multiple_of(rows)) {
        let rest = computers / rows;
        for middle in (1..computers.min(rest + 1)).filter(|&middle| rest.is_multiple_of(middle)) {
            let parts = [rows, middle, rest / middle];
            let messages = boxes::expected_entries(instance, parts) - owned(instance, parts);
            if best.is_none_or(|(_, fewest)| messages < fewest) {
                best = Some((parts, messages));
            }
        }
    }
    best
}

/// The entries that lie in their owner's box.
fn owned(instance: &Instance, [_, middle, columns]: [usize; 3]) -> f64 {
    let [a, b, x] = instance.live_sizes.map(|size| size as f64);
    a / middle as f64 + (b + x) / columns as f64
}

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let applies = instance.has_few_computers && instance.computers() <= MOST_COMPUTERS;
    let Some((_, messages)) = applies.then(|| best_grid(instance)).flatten() else {
        return Ok(None);
    };
    Ok(instance.estimate(messages / instance.computers() as f64, messages))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    let Some((parts, _)) = best_grid(instance) else { return Ok(None) };
    let [rows, middle, _] = parts.map(|count| count as u32);
    let owners = &instance.support.owners;
    let region = Region::whole(instance)?;
    // Neighbouring computers tend to hold related rows, so they share a part of I.
    let per_row = instance.computers() as u32 / rows;
    let mut part_of = [
        fallible::collect(owners.rows.iter().map(|owner| owner / per_row))?,
        fallible::collect(owners.middle.iter().map(|owner| owner % middle))?,
        fallible::zeroed(instance.support.b.cols())?,
    ];
    region.deal(Axis::K, parts[Axis::K], instance.options.seed, &mut part_of[Axis::K]);
    let remaining = instance.remaining();
    let mut assignment = Assignment::default();
    for own in boxes::cut(instance, remaining.left(), &[(&region, parts)], &part_of)?.remove(0) {
        let [i, j, k] = own.position;
        for block in own.blocks {
            assignment.add_block(i * per_row + k * middle + j, block);
        }
    }
    Ok(Some(Draft::Assigned(assignment)))
}
