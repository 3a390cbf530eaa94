//! Trusses: what is left once no edge lies on too few triangles.
#![forbid(unsafe_code)]

use super::{Simple, per_edge};
use crate::Result;
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};

/// While more than one edge in this many is weak, counting afresh is cheaper than tracing the
/// triangles of each.
const MANY: usize = 8;

/// The largest subgraph in which every edge lies on at least `least` triangles.
pub fn truss(graph: &Simple, least: u32, control: &Control) -> Result<Simple<'static>> {
    let counts = per_edge(graph, control)?;
    // The graph shrinks by a fixed share each time, which bounds the depth and the total cost.
    if counts.iter().filter(|&&count| count < least).count() > graph.nnz() / MANY {
        let rest = graph.filter(|entry| counts[entry] >= least, control)?;
        drop(counts);
        return truss(&rest, least, control);
    }
    peel(graph, counts, least, control)
}

/// Removes weak edges one by one. An edge is known by the earlier of its two entries.
fn peel(
    graph: &Simple,
    mut counts: Vec<u32>,
    least: u32,
    control: &Control,
) -> Result<Simple<'static>> {
    let mirrors = graph.mirrors(control)?;
    let ends = graph.indices();
    let edge = |entry: usize| entry.min(mirrors[entry] as usize);
    let weak = (0..graph.nnz()).filter(|&entry| counts[entry] < least && edge(entry) == entry);
    let mut weak = fallible::collect(weak)?;
    let mut removed: Vec<bool> = fallible::zeroed(graph.nnz())?;
    let mut meter = Meter::new(control);
    while let Some(entry) = weak.pop() {
        let mirror = mirrors[entry] as usize;
        removed[entry] = true;
        removed[mirror] = true;
        let mut nodes = [ends[entry] as usize, ends[mirror] as usize];
        nodes.sort_unstable_by_key(|&node| graph.span(node).len());
        let [short, long] = nodes;
        let triangles = graph.span(short).filter(|&side| !removed[side]).filter_map(|side| {
            graph.find(long, ends[side]).filter(|&other| !removed[other]).map(|other| [side, other])
        });
        for side in triangles.take(counts[entry] as usize).flatten().map(edge) {
            if counts[side] == least {
                fallible::push(&mut weak, side)?;
            }
            counts[side] -= 1;
        }
        meter.add(graph.span(short).len())?;
    }
    graph.filter(|entry| !removed[entry], control)
}
