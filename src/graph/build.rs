//! Adjacency patterns from unsorted rows, from lists of edges, and from a part of a graph.
#![forbid(unsafe_code)]

use crate::runtime::work::Meter;
use crate::runtime::{Budget, Control};
use crate::sparse::{MAX_SIZE, NONE, Pattern};
use crate::{Result, require};

/// The rows of a square pattern in the making: in any order within a row, and with any repeats.
pub struct Rows {
    pub indptr: Vec<u32>,
    pub indices: Vec<u32>,
}

impl Rows {
    pub fn with_capacity(nodes: usize, entries: usize) -> Self {
        let mut indptr = Vec::with_capacity(nodes + 1);
        indptr.push(0);
        Self { indptr, indices: Vec::with_capacity(entries) }
    }

    /// Closes the row that the entries since the last call make up.
    #[inline]
    pub fn end_row(&mut self) -> Result<()> {
        check_entries(self.indices.len())?;
        self.indptr.push(self.indices.len() as u32);
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.indptr.windows(2).map(|ends| &self.indices[ends[0] as usize..ends[1] as usize])
    }

    /// The transpose, whose rows come out sorted.
    pub fn transposed(&self, control: &Control) -> Result<Self> {
        transpose(&self.indptr, &self.indices, control)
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
    let bytes = 24.0 * nodes as f64 + entry_bytes * entries as f64;
    let ways_out = "Pass a part of the graph, or number its nodes without gaps.";
    Budget::default().admit(bytes, "this graph", ways_out)
}

/// A counting sort's `indptr`, one place late: filling row `i` moves item `i + 1` to its end.
fn cursors(nodes: usize, rows: &[u32], meter: &mut Meter) -> Result<Vec<u32>> {
    let mut cursors = vec![0; nodes + 2];
    for piece in rows.chunks(1 << 16) {
        piece.iter().for_each(|&row| cursors[row as usize + 2] += 1);
        meter.add(piece.len())?;
    }
    (2..nodes + 2).for_each(|at| cursors[at] += cursors[at - 1]);
    cursors.pop();
    Ok(cursors)
}

pub(super) fn transpose(indptr: &[u32], indices: &[u32], control: &Control) -> Result<Rows> {
    let mut meter = Meter::new(control);
    let mut next = cursors(indptr.len() - 1, indices, &mut meter)?;
    let mut sources = vec![0; indices.len()];
    for (row, ends) in indptr.windows(2).enumerate() {
        for &col in &indices[ends[0] as usize..ends[1] as usize] {
            let at = &mut next[col as usize + 1];
            sources[*at as usize] = row as u32;
            *at += 1;
        }
        meter.add((ends[1] - ends[0]) as usize)?;
    }
    Ok(Rows { indptr: next, indices: sources })
}

/// The pattern of the edges `ends[0] -> ends[1]`, `ends[2] -> ends[3]`, ..., without repeats.
pub fn from_edges(nodes: usize, ends: &[u32], control: &Control) -> Result<Pattern<'static>> {
    check_entries(nodes.max(ends.len() / 2))?;
    require!(ends.iter().all(|&end| (end as usize) < nodes), "an edge leaves the {nodes} nodes");
    admit(nodes, ends.len(), 6.0)?;
    let (edges, mut meter) = (ends.as_chunks::<2>().0, Meter::new(control));
    let mut sources: Vec<u32> = edges.iter().map(|edge| edge[1]).collect();
    let mut next = cursors(nodes, &sources, &mut meter)?;
    for &[source, target] in edges {
        let at = &mut next[target as usize + 1];
        sources[*at as usize] = source;
        *at += 1;
        meter.add(1)?;
    }
    let sorted = transpose(&next, &sources, control)?;
    let mut rows = Rows::with_capacity(nodes, edges.len());
    for row in sorted.iter() {
        rows.indices.extend(row.chunk_by(|a, b| a == b).map(|repeats| repeats[0]));
        rows.end_row()?;
        meter.add(row.len())?;
    }
    rows.into_pattern()
}

/// The graph induced by `centres` and their neighbours in either direction, which holds all their
/// edges and triangles. Returns its pattern, its nodes, and the position of each of its entries.
pub fn neighbourhood(
    graph: &Pattern,
    centres: &[u32],
    control: &Control,
) -> Result<(Pattern<'static>, Vec<u32>, Vec<u32>)> {
    let (nodes, mut meter) = (graph.rows(), Meter::new(control));
    require!(graph.cols() == nodes, "an adjacency matrix must be square");
    require!(centres.iter().all(|&node| (node as usize) < nodes), "a node is not in the graph");
    let (mut central, mut inside) = (vec![false; nodes], vec![false; nodes]);
    for &centre in centres {
        if !std::mem::replace(&mut central[centre as usize], true) {
            inside[centre as usize] = true;
            graph.row(centre as usize).iter().for_each(|&node| inside[node as usize] = true);
        }
    }
    // One flat pass finds the rows that point at a centre, without a branch per row.
    let mut row = 0;
    for (piece, cols) in graph.indices().chunks(1 << 16).enumerate() {
        for (at, _) in cols.iter().enumerate().filter(|&(_, &col)| central[col as usize]) {
            while graph.span(row).end <= (piece << 16) + at {
                row += 1;
            }
            inside[row] = true;
        }
        meter.add(cols.len())?;
    }
    let members: Vec<u32> = (0..nodes as u32).filter(|&node| inside[node as usize]).collect();
    let mut renamed = vec![NONE; members.last().map_or(0, |&last| last as usize + 1)];
    members.iter().enumerate().for_each(|(new, &old)| renamed[old as usize] = new as u32);
    let (mut rows, mut positions) = (Rows::with_capacity(members.len(), 0), Vec::new());
    for &member in &members {
        for (at, &col) in graph.span(member as usize).zip(graph.row(member as usize)) {
            if inside[col as usize] {
                rows.indices.push(renamed[col as usize]);
                positions.push(at as u32);
            }
        }
        rows.end_row()?;
        meter.add(graph.span(member as usize).len())?;
    }
    Ok((rows.into_pattern()?, members, positions))
}
