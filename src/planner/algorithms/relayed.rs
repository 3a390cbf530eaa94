//! Fetches B as `trivial` does, but from any holder. It helps where B's owners are the bottleneck.

use super::trivial;
use crate::Result;
use crate::planner::Instance;
use crate::planner::table::{Draft, Estimate, Planner};

pub const PLANNER: Planner =
    Planner { name: "relayed fetch", is_public: false, subtracts: false, estimate, draft };

/// Relayed routes are found greedily, and leave the busiest port idle for about this share.
const IDLE: f64 = 0.01;

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let fetched = instance.trivial.receive.iter().copied().fold(0, u32::max);
    Ok(instance.estimate(f64::from(fetched) * (1.0 + IDLE), instance.trivial.volume as f64))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    Ok(Some(Draft::Assigned(trivial::assign(instance)?)))
}
