//! An undirected graph with weights, and the smaller graphs that are made from it.

use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE};

/// One direction of an edge.
#[derive(Clone, Copy, Default)]
pub struct Edge {
    pub to: u32,
    pub weight: u32,
}

pub struct Graph {
    pub weights: Vec<u64>,
    pub edges: Lists<Edge>,
}

impl Graph {
    /// The number of vertices.
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn total_weight(&self) -> u64 {
        self.weights.iter().sum()
    }

    /// The graph with one vertex for each group, of which there are `count`.
    pub fn contract(&self, groups: &[u32], count: usize, control: &Control) -> Result<Self> {
        let members = Lists::group(count, groups.iter().copied().zip(0u32..), control)?;
        let mut weights = vec![0; count];
        let mut edges = Lists::<Edge>::default();
        edges.items = fallible::with_capacity(self.edges.items.len())?;
        // Where the latest edge to each group is. One before `first` belongs to an earlier group.
        let mut latest = vec![NONE; count];
        for group in 0..count {
            let first = edges.items.len() as u32;
            for &vertex in &members[group] {
                control.tick(vertex as usize)?;
                weights[group] += self.weights[vertex as usize];
                for edge in &self.edges[vertex as usize] {
                    let to = groups[edge.to as usize];
                    let place = &mut latest[to as usize];
                    if *place != NONE && *place >= first {
                        let merged = &mut edges.items[*place as usize];
                        merged.weight = merged.weight.saturating_add(edge.weight);
                    } else if to as usize != group {
                        *place = edges.items.len() as u32;
                        edges.items.push(Edge { to, weight: edge.weight });
                    }
                }
            }
            edges.close();
        }
        edges.items.shrink_to_fit();
        Ok(Self { weights, edges })
    }

    /// The graph among `vertices`, numbered in their order.
    pub fn among(&self, vertices: &[u32], control: &Control) -> Result<Self> {
        let mut numbers = vec![NONE; self.len()];
        let mut most_edges = 0;
        for (number, &vertex) in (0..).zip(vertices) {
            numbers[vertex as usize] = number;
            most_edges += self.edges[vertex as usize].len();
        }
        let mut edges = Lists::default();
        edges.items = fallible::with_capacity(most_edges)?;
        for (done, &vertex) in vertices.iter().enumerate() {
            control.tick(done)?;
            for edge in &self.edges[vertex as usize] {
                let to = numbers[edge.to as usize];
                if to != NONE {
                    edges.items.push(Edge { to, weight: edge.weight });
                }
            }
            edges.close();
        }
        let weights = vertices.iter().map(|&vertex| self.weights[vertex as usize]).collect();
        Ok(Self { weights, edges })
    }
}
