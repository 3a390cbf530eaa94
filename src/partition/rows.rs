//! The rows of a product as vertices, and the entries of A as the links between them.

use super::Dealt;
use super::graph::{Edge, Graph};
use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE, Pattern, Walk};

/// Edges weigh whole numbers: this many for one message.
const UNITS_PER_MESSAGE: f32 = 4.0;

/// A vertex is a row of A with its row of X, or a row of B, or all three if A and B have equally
/// many rows. Rows without entries have no vertex.
pub struct Rows<'a> {
    pub a: &'a Pattern<'a>,
    pub b: &'a Pattern<'a>,
    pub mask: &'a Pattern<'a>,
    /// The vertex of each row of A, or [`NONE`].
    pub vertex_of_row: Vec<u32>,
    /// The vertex of each row of B, or [`NONE`].
    pub vertex_of_middle: Vec<u32>,
    /// The stored entries of each vertex.
    pub weights: Vec<u64>,
}

/// What happens to the triangles on `A[i,j]` if rows i and j are on different computers.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub triangles: u32,
    /// Their estimated share of the messages.
    pub messages: f32,
    /// Whether it is cheaper to multiply them where row j is than to fetch their entries of B.
    pub at_middle: bool,
}

impl<'a> Rows<'a> {
    pub fn new(a: &'a Pattern<'a>, b: &'a Pattern<'a>, mask: &'a Pattern<'a>) -> Self {
        let mut weights = Vec::new();
        let mut add_vertex = |entries: usize| {
            if entries == 0 {
                return NONE;
            }
            weights.push(entries as u64);
            weights.len() as u32 - 1
        };
        let in_row = |i: usize| a.span(i).len() + mask.span(i).len();
        let vertex_of_row: Vec<u32>;
        let vertex_of_middle: Vec<u32>;
        if a.rows() == b.rows() {
            vertex_of_row =
                (0..a.rows()).map(|i| add_vertex(in_row(i) + b.span(i).len())).collect();
            vertex_of_middle = vertex_of_row.clone();
        } else {
            vertex_of_row = (0..a.rows()).map(|i| add_vertex(in_row(i))).collect();
            vertex_of_middle = (0..b.rows()).map(|j| add_vertex(b.span(j).len())).collect();
        }
        Self { a, b, mask, vertex_of_row, vertex_of_middle, weights }
    }

    /// The link of each entry of A.
    ///
    /// A value that serves n triangles costs each of them a whole message if only that one is cut,
    /// and 1/n if all are. The estimate is the geometric mean of the two.
    pub fn links(&self, control: &Control) -> Result<Vec<Link>> {
        let counts = Walk::new([self.a, self.b, self.mask]).count(control)?;
        let mut through_middle = vec![0u64; self.b.rows()];
        control.each(self.a.indices().iter().zip(&counts), |(&j, &count)| {
            through_middle[j as usize] += u64::from(count);
        })?;
        let share = |triangles: u64, entries: usize| {
            (entries as f32 / triangles.max(1) as f32).min(1.0).sqrt()
        };

        let mut links = fallible::with_capacity(counts.len())?;
        for i in 0..self.a.rows() {
            control.tick(i)?;
            let counts = &counts[self.a.span(i)];
            let in_row = counts.iter().map(|&count| u64::from(count)).sum();
            let per_sum = share(in_row, self.mask.span(i).len());
            for (&j, &triangles) in self.a.row(i).iter().zip(counts) {
                let per_fetch = share(through_middle[j as usize], self.b.span(j as usize).len());
                let fetching = triangles as f32 * per_fetch;
                let sending = 1.0 + triangles as f32 * per_sum;
                let at_middle = sending < fetching;
                links.push(Link { triangles, messages: fetching.min(sending), at_middle });
            }
        }
        Ok(links)
    }

    /// The graph in which each link that has triangles joins its two rows.
    pub fn graph(&self, links: &[Link], control: &Control) -> Result<Graph> {
        let both_ways = (0..self.a.rows()).flat_map(|i| {
            let from = self.vertex_of_row[i];
            let own = self.a.row(i).iter().zip(&links[self.a.span(i)]);
            own.filter(|(_, link)| link.triangles > 0).flat_map(move |(&j, link)| {
                let to = self.vertex_of_middle[j as usize];
                let weight = (link.messages * UNITS_PER_MESSAGE).ceil() as u32;
                [(from, Edge { to, weight }), (to, Edge { to: from, weight })]
            })
        });
        let edges = Lists::group(self.weights.len(), both_ways, control)?;
        // Contracting nothing still drops the loops and merges (i, j) with (j, i).
        let alone: Vec<u32> = (0..self.weights.len() as u32).collect();
        Graph { weights: self.weights.clone(), edges }.contract(&alone, alone.len(), control)
    }

    /// The layout in which each row follows its vertex. Empty rows are dealt in blocks.
    pub fn deal(&self, parts: &[u32], computers: usize) -> Dealt {
        let owners = |vertices: &[u32]| {
            let owner = |(row, &vertex): (usize, &u32)| match vertex {
                NONE => (row as u64 * computers as u64 / vertices.len() as u64) as u32,
                vertex => parts[vertex as usize],
            };
            vertices.iter().enumerate().map(owner).collect()
        };
        Dealt { rows: owners(&self.vertex_of_row), middle: owners(&self.vertex_of_middle) }
    }
}
