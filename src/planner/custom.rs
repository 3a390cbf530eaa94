//! A user's own assignment of triangles to computers, routed like any planner's.

use super::{Algorithm, Instance, Outcome};
use crate::model::{Assignment, within_limit};
use crate::runtime::fallible;
use crate::sparse::Triangle;
use crate::{Result, require};

/// The memory for each triangle: its entries twice, its nodes, and what the user makes of those.
const TRIANGLE_BYTES: f64 = 72.0;

/// Every triangle, in order of i, then j, then k.
pub fn triangles(instance: &Instance) -> Result<Vec<Triangle>> {
    let total = instance.total as f64;
    let demand = instance.demand();
    demand.admit(demand.likely_messages(), TRIANGLE_BYTES * total, instance.budget)?;
    within_limit(total, "the triangles that are handed to assignment=")?;
    instance.support.walk().list(|a| instance.counts[a] as usize, instance.control)
}

/// The nodes i, j and k of `triangles`.
pub fn nodes(instance: &Instance, triangles: &[Triangle]) -> Result<[Vec<i64>; 3]> {
    let [i, j, k] = [0, 1, 2].map(|axis| {
        fallible::collect(triangles.iter().map(|&own| instance.incidence.nodes(own)[axis].into()))
    });
    Ok([i?, j?, k?])
}

/// Gives each of `triangles` to the computer beside it.
pub fn plan(instance: &Instance, triangles: Vec<Triangle>, chosen: Vec<i64>) -> Result<Outcome> {
    let computers = instance.computers();
    require!(
        chosen.len() == triangles.len(),
        "assignment must return one computer for each of the {} triangles, not {}",
        triangles.len(),
        chosen.len()
    );
    for (&computer, &triangle) in chosen.iter().zip(&triangles) {
        require!(
            (0..computers as i64).contains(&computer),
            "assignment gives the triangle (i, j, k) = {:?} to computer {computer}, \
             but the computers are 0 to {}",
            <(u32, u32, u32)>::from(instance.incidence.nodes(triangle)),
            computers - 1
        );
    }
    let pairs = chosen.iter().map(|&computer| computer as u32).zip(triangles.iter().copied());
    let assignment = Assignment::of_triangles(pairs, computers, instance.control)?;
    drop((triangles, chosen));
    instance.schedule(Algorithm::ASSIGNMENT.name(), assignment)
}
