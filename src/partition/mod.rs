//! Deals the rows of a product to computers, so that the busiest port has little to carry.
//!
//! Rows that share triangles are joined in a [`graph`], which is cut in halves, and those again
//! ([`bisect`]). The result is made to keep the [`balance`] rule, and then single rows are moved
//! against the [`ports`], with the messages counted entry by entry ([`nets`]).
//!
//! No library does this job here. METIS cannot be interrupted and only aims at its balance, the
//! hypergraph partitioners need a C++ build, and all of them minimise the total, not the busiest port.
#![forbid(unsafe_code)]

mod balance;
mod bisect;
mod coarsen;
mod graph;
mod halves;
mod nets;
mod ports;
mod rows;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus as Random;

use self::balance::Parts;
use self::nets::Nets;
use self::rows::Rows;
use crate::runtime::{Budget, Control, threads};
use crate::sparse::{Pattern, check_shapes, product_pattern};
use crate::{Result, require};

/// The peak memory for each entry of A, which makes two edges in the graphs of several levels.
const EDGE_BYTES: f64 = 64.0;
/// The same for each entry of B and of the mask, and for each row.
const ENTRY_BYTES: f64 = 8.0;
const ROW_BYTES: f64 = 160.0;

/// The computer of each row.
#[derive(Debug, PartialEq, Eq)]
pub struct Dealt {
    /// For the rows of A and X.
    pub rows: Vec<u32>,
    /// For the rows of B. It equals `rows` if A and B have equally many.
    pub middle: Vec<u32>,
}

/// A layout for `A B` under `mask`, which defaults to every entry that has a product.
///
/// No computer gets more than 1.1 times the mean of the stored entries, plus one row of each matrix.
pub fn layout(
    a: &Pattern,
    b: &Pattern,
    mask: Option<&Pattern>,
    computers: usize,
    seed: u64,
    budget: &Budget,
    control: &Control,
) -> Result<Dealt> {
    check_shapes(a, b, mask)?;
    require!(computers > 0, "computers must be at least 1");
    let product;
    let mask = match mask {
        Some(mask) => mask,
        None => {
            product = product_pattern(a, b, ENTRY_BYTES, budget, control)?;
            &product
        }
    };
    let bytes = a.nnz() as f64 * EDGE_BYTES
        + (b.nnz() + mask.nnz()) as f64 * ENTRY_BYTES
        + (a.rows() + b.rows()) as f64 * ROW_BYTES
        + (b.cols() * threads()) as f64 * 4.0;
    let job = format!("a layout for {} stored entries", a.nnz() + b.nnz() + mask.nnz());
    budget.admit(bytes, &job, "Pass sparser matrices, or raise max_memory.")?;

    control.run(|| {
        let rows = Rows::new(a, b, mask);
        let parts = partition(&rows, computers, seed, budget, control)?;
        Ok(rows.deal(&parts, computers))
    })
}

/// The computer of each vertex.
fn partition(
    rows: &Rows,
    computers: usize,
    seed: u64,
    budget: &Budget,
    control: &Control,
) -> Result<Vec<u32>> {
    let used = computers.min(rows.weights.len());
    if used <= 1 {
        return Ok(vec![0; rows.weights.len()]);
    }
    let links = rows.links(control)?;
    let graph = rows.graph(&links, control)?;
    let fair = balance::fair_share(&graph, computers);
    let mut random = Random::seed_from_u64(seed);

    control.begin("cutting the rows into parts", graph.len());
    let labels = bisect::recursively(&graph, used, fair, &mut random, control)?;
    let mut parts = Parts::new(&graph, labels, used, fair);
    parts.enforce_limit(&graph, control)?;
    if let Some(nets) = Nets::sample(rows, &links, budget, control)? {
        ports::relieve(&graph, &nets, &mut parts, &mut random, control)?;
    }
    Ok(parts.of)
}
