//! Adjacency patterns from unsorted rows, from lists of edges, and from a part of a graph.
#![forbid(unsafe_code)]

use crate::runtime::work::Meter;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Lists, MAX_SIZE, NONE, Pattern};
use crate::{Result, require};

/// A count keeps about six arrays of 32 bits with an item for each node.
const NODE_BYTES: f64 = 24.0;
/// A flat pass over entries looks for Ctrl-C after this many.
const PIECE: usize = 1 << 16;

/// The rows of a square pattern in the making: in any order within a row, and with any repeats.
pub struct Rows {
    pub indptr: Vec<u32>,
    pub indices: Vec<u32>,
}

impl Rows {
    pub fn with_capacity(nodes: usize, entries: usize) -> Result<Self> {
        let mut indptr = fallible::with_capacity(nodes + 1)?;
        indptr.push(0);
        Ok(Self { indptr, indices: fallible::with_capacity(entries)? })
    }

    /// Closes the row that the entries since the last call make up.
    #[inline]
    pub fn end_row(&mut self) -> Result<()> {
        check_entries(self.indices.len())?;
        fallible::push(&mut self.indptr, self.indices.len() as u32)
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.indptr.windows(2).map(|ends| &self.indices[ends[0] as usize..ends[1] as usize])
    }

    /// The transpose, whose rows come out sorted.
    pub fn transposed(&self, control: &Control) -> Result<Self> {
        let columns = columns(&self.indptr, &self.indices, control)?;
        Ok(Self { indptr: fallible::to_vec(columns.starts())?, indices: columns.items })
    }

    /// The rows, which must be sorted and free of repeats.
    pub fn into_pattern(self) -> Result<Pattern<'static>> {
        let nodes = self.indptr.len() - 1;
        Pattern::owned((nodes, nodes), self.indptr, self.indices)
    }
}

#[inline]
fn check_entries(entries: usize) -> Result<()> {
    require!(entries <= MAX_SIZE, "the graph is too large: it has over {MAX_SIZE} entries");
    Ok(())
}

/// Refuses to start on a graph whose working arrays, of `entry_bytes` an entry, would not fit.
pub(super) fn admit(nodes: usize, entries: usize, entry_bytes: f64) -> Result<()> {
    let bytes = NODE_BYTES * nodes as f64 + entry_bytes * entries as f64;
    let ways_out = "Pass a part of the graph, or number its nodes without gaps.";
    Budget::default().admit(bytes, "this graph", ways_out)
}

/// For each column of a square pattern, the rows that hold it, in increasing order.
pub(super) fn columns(indptr: &[u32], indices: &[u32], control: &Control) -> Result<Lists<u32>> {
    let entries = (0..).zip(indptr.windows(2)).flat_map(|(row, ends)| {
        indices[ends[0] as usize..ends[1] as usize].iter().map(move |&col| (col, row))
    });
    Lists::group(indptr.len() - 1, entries, control)
}

/// The pattern of the edges `ends[0] -> ends[1]`, `ends[2] -> ends[3]`, ..., without repeats.
pub fn from_edges(nodes: usize, ends: &[u32], control: &Control) -> Result<Pattern<'static>> {
    check_entries(nodes.max(ends.len() / 2))?;
    require!(ends.iter().all(|&end| (end as usize) < nodes), "an edge leaves the {nodes} nodes");
    admit(nodes, ends.len(), 6.0)?;
    let (edges, _) = ends.as_chunks::<2>();
    // Grouping by target and then by source leaves each source's targets sorted.
    let by_target = edges.iter().map(|&[source, target]| (target, source));
    let sources = Lists::group(nodes, by_target, control)?;
    let targets = columns(sources.starts(), &sources.items, control)?;
    drop(sources);
    let mut rows = Rows::with_capacity(nodes, edges.len())?;
    let mut meter = Meter::new(control);
    for row in targets.iter() {
        rows.indices.extend(row.chunk_by(|a, b| a == b).map(|repeats| repeats[0]));
        rows.end_row()?;
        meter.add(row.len())?;
    }
    rows.into_pattern()
}

/// The part of a graph that holds all edges and triangles at some of its nodes.
pub struct Neighbourhood {
    pub pattern: Pattern<'static>,
    /// The node of each row.
    pub nodes: Vec<u32>,
    /// The position of each entry in the whole graph.
    pub entries: Vec<u32>,
}

/// The graph induced by `centres` and their neighbours in either direction.
pub fn neighbourhood(graph: &Pattern, centres: &[u32], control: &Control) -> Result<Neighbourhood> {
    let size = graph.rows();
    require!(graph.cols() == size, "an adjacency matrix must be square");
    require!(centres.iter().all(|&node| (node as usize) < size), "a node is not in the graph");
    let is_near = near(graph, centres, control)?;
    let nodes = fallible::collect((0..size as u32).filter(|&node| is_near[node as usize]))?;
    let mut renamed = fallible::filled(NONE, nodes.last().map_or(0, |&last| last as usize + 1))?;
    for (new, &old) in nodes.iter().enumerate() {
        renamed[old as usize] = new as u32;
    }
    let mut rows = Rows::with_capacity(nodes.len(), 0)?;
    let mut entries = Vec::new();
    let mut meter = Meter::new(control);
    for &node in &nodes {
        for (entry, &other) in graph.span(node as usize).zip(graph.row(node as usize)) {
            if is_near[other as usize] {
                fallible::push(&mut rows.indices, renamed[other as usize])?;
                fallible::push(&mut entries, entry as u32)?;
            }
        }
        rows.end_row()?;
        meter.add(graph.span(node as usize).len())?;
    }
    Ok(Neighbourhood { pattern: rows.into_pattern()?, nodes, entries })
}

/// For each node, whether it is a centre or shares an entry with one.
fn near(graph: &Pattern, centres: &[u32], control: &Control) -> Result<Vec<bool>> {
    let mut is_centre: Vec<bool> = fallible::zeroed(graph.rows())?;
    let mut is_near: Vec<bool> = fallible::zeroed(graph.rows())?;
    for &centre in centres {
        if !std::mem::replace(&mut is_centre[centre as usize], true) {
            is_near[centre as usize] = true;
            for &node in graph.row(centre as usize) {
                is_near[node as usize] = true;
            }
        }
    }
    // One flat pass finds the rows that point at a centre, without a branch per row.
    let mut row = 0;
    for (piece, cols) in graph.indices().chunks(PIECE).enumerate() {
        for (at, _) in cols.iter().enumerate().filter(|&(_, &col)| is_centre[col as usize]) {
            while graph.span(row).end <= piece * PIECE + at {
                row += 1;
            }
            is_near[row] = true;
        }
        control.check()?;
    }
    Ok(is_near)
}
