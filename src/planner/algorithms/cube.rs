//! The 3D algorithm: cut I, J and K into balanced parts, and give each computer one box.

use crate::Result;
use crate::planner::Instance;
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::tools::boxes::{self, Region};

pub const PLANNER: Planner =
    Planner { name: "cube", is_public: true, subtracts: false, estimate, draft };

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let computers = instance.computers();
    let parts = boxes::best_parts(instance.support.sides(), instance.live_sizes, computers);
    let messages = boxes::expected_entries(instance, parts) * (1.0 - instance.luck());
    // Hardly any entry has all its triangles in its owner's box.
    let duty = f64::from(instance.duties.rounds()) * (1.0 - instance.luck());
    Ok(instance.estimate(instance.rounds_with_sums(messages, duty), messages))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    let everyone: Vec<u32> = (0..instance.computers() as u32).collect();
    let region = Region::whole(instance)?;
    let assignment = boxes::assign(instance, instance.remaining().left(), &[(&region, &everyone)])?;
    Ok(Some(Draft::Assigned(assignment)))
}
