//! Triangle counts: in all, per node and per edge.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Simple;
use super::build::admit;
use super::nodes::{gather, visit_all};
use super::within::{Prepared, Search};
use crate::Result;
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::Pattern;

pub fn total(graph: &Simple, control: &Control) -> Result<u64> {
    let prepared = Prepared::new(graph, control)?;
    let graph = &prepared.oriented;
    let start = || Ok((Search::new(&prepared)?, 0));
    let sums =
        visit_all(graph.nodes(), graph.steps(), control, start, |(search, sum), nodes, meter| {
            for node in graph.forks(nodes) {
                *sum += search.edges(graph.successors(node), meter)?;
            }
            Ok(())
        })?;
    Ok(sums.iter().map(|(_, sum)| sum).sum())
}

/// The triangles at each node.
pub fn per_node(graph: &Simple, control: &Control) -> Result<Vec<u64>> {
    let prepared = Prepared::new(graph, control)?;
    let graph = &prepared.oriented;
    let start = || Ok((Search::new(&prepared)?, fallible::zeroed(graph.nodes())?));
    let parts = visit_all(graph.nodes(), graph.steps(), control, start, |state, nodes, meter| {
        let (search, counts): &mut (Search, Vec<u64>) = state;
        let counts = &mut counts[..];
        for node in graph.forks(nodes) {
            let set = graph.successors(node);
            let credit = |place: usize, found| counts[set[place] as usize] += u64::from(found);
            let own = search.degrees(set, meter, credit)?;
            counts[node] += own;
        }
        Ok(())
    })?;
    let add = |mut sums: Vec<u64>, part: Vec<u64>| {
        sums.iter_mut().zip(part).for_each(|(sum, count)| *sum += count);
        sums
    };
    Ok(parts.into_iter().map(|(_, counts)| counts).reduce(add).unwrap_or_default())
}

/// The triangles on the edge of each entry.
pub fn per_edge(graph: &Simple, control: &Control) -> Result<Vec<u32>> {
    admit(graph.rows(), graph.nnz(), 18.0)?;
    let prepared = Prepared::new(graph, control)?;
    let steps = 3 * prepared.oriented.steps();
    let start = || Search::new(&prepared);
    gather(graph.rows(), steps, control, start, |search, node, counts, meter| {
        let set = graph.row(node);
        let first = counts.len();
        fallible::resize(counts, first + set.len(), 0)?;
        search.degrees(set, meter, |place, found| counts[first + place] += found).map(drop)
    })
}

/// Whether the simple graph of this square pattern has a triangle. Stops at the first.
pub fn any_triangle(graph: &Pattern, control: &Control) -> Result<bool> {
    if graph.rows() == graph.cols() && found_early(graph, control)? {
        return Ok(true);
    }
    let prepared = Prepared::new(&Simple::new(graph, control)?, control)?;
    let graph = &prepared.oriented;
    let start = || Search::new(&prepared);
    let found = AtomicBool::new(false);
    visit_all(graph.nodes(), graph.steps(), control, start, |search, nodes, meter| {
        for node in graph.forks(nodes).into_iter().take_while(|_| !found.load(Relaxed)) {
            if search.edges(graph.successors(node), meter)? > 0 {
                found.store(true, Relaxed);
            }
        }
        Ok(())
    })?;
    Ok(found.into_inner())
}

/// Looks for a triangle in the pattern as it stands, for a fraction of the cost of preparing it.
fn found_early(graph: &Pattern, control: &Control) -> Result<bool> {
    /// The search gives up after a step for this many entries, so that a failure costs little.
    const ENTRIES_PER_STEP: usize = 32;
    let mut allowance = graph.nnz() / ENTRIES_PER_STEP;
    let mut meter = Meter::new(control);
    for u in 0..graph.rows() {
        for v in graph.row(u).iter().map(|&v| v as usize).filter(|&v| v != u) {
            let [short, long] =
                if graph.span(u).len() < graph.span(v).len() { [u, v] } else { [v, u] };
            let Some(left) = allowance.checked_sub(graph.span(short).len() + 1) else {
                return Ok(false);
            };
            let third =
                |&w: &u32| w as usize != u && w as usize != v && graph.find(long, w).is_some();
            if graph.row(short).iter().any(third) {
                return Ok(true);
            }
            meter.add(allowance - left)?;
            allowance = left;
        }
    }
    Ok(false)
}
