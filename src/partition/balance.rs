//! The balance rule: no part weighs more than 1.1 times the mean, plus the heaviest vertex.

use std::collections::BTreeSet;

use super::graph::Graph;
use crate::Result;
use crate::runtime::Control;

const TOLERANCE: f64 = 1.1;

/// What a computer may hold, besides one more vertex.
pub fn fair_share(graph: &Graph, computers: usize) -> f64 {
    TOLERANCE * graph.total_weight() as f64 / computers as f64
}

/// Vertices in parts, with the weight of each part.
pub struct Parts {
    /// The part of each vertex.
    pub of: Vec<u32>,
    weights: Vec<u64>,
    limit: u64,
}

impl Parts {
    pub fn new(graph: &Graph, of: Vec<u32>, count: usize, fair: f64) -> Self {
        let mut weights = vec![0; count];
        for (&part, weight) in of.iter().zip(&graph.weights) {
            weights[part as usize] += weight;
        }
        let heaviest = graph.weights.iter().copied().max().unwrap_or(0);
        // Rounding must not lift the share to a whole number that is just beyond the rule.
        let limit = fair.next_down().next_down() as u64 + heaviest;
        Self { of, weights, limit }
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    pub fn has_room(&self, part: u32, weight: u64) -> bool {
        self.weights[part as usize] + weight <= self.limit
    }

    pub fn transfer(&mut self, vertex: usize, weight: u64, to: u32) {
        self.weights[self.of[vertex] as usize] -= weight;
        self.weights[to as usize] += weight;
        self.of[vertex] = to;
    }

    /// Moves vertices from the parts above the limit to the lightest, the loosely tied ones first.
    ///
    /// The lightest part always has room. It is at most the mean, or else there are as many parts
    /// as vertices, and it is empty.
    pub fn enforce_limit(&mut self, graph: &Graph, control: &Control) -> Result<()> {
        let mut candidates = Vec::new();
        for (vertex, &part) in self.of.iter().enumerate() {
            control.tick(vertex)?;
            if !self.has_room(part, 0) {
                let inside = graph.edges[vertex].iter().filter(|e| self.of[e.to as usize] == part);
                let tie: u64 = inside.map(|edge| u64::from(edge.weight)).sum();
                candidates.push((tie as f64 / graph.weights[vertex] as f64, vertex));
            }
        }
        if candidates.is_empty() {
            return Ok(());
        }
        candidates.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        let mut by_weight: BTreeSet<(u64, u32)> = self.weights.iter().copied().zip(0..).collect();
        control.each(candidates.into_iter(), |(_, vertex)| {
            let from = self.of[vertex];
            if !self.has_room(from, 0) {
                let (_, to) = by_weight.pop_first().expect("there are parts");
                by_weight.remove(&(self.weights[from as usize], from));
                self.transfer(vertex, graph.weights[vertex], to);
                by_weight.extend([from, to].map(|part| (self.weights[part as usize], part)));
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::sparse::Lists;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn any_start_ends_within_the_rule(
            weights in prop::collection::vec(1u64..40, 1..30),
            computers in 1usize..40,
        ) {
            let control = Control::default();
            let edges = Lists::group(weights.len(), std::iter::empty(), &control).unwrap();
            let graph = Graph { weights, edges };
            let used = computers.min(graph.len());
            let mut parts = Parts::new(&graph, vec![0; graph.len()], used, fair_share(&graph, computers));
            parts.enforce_limit(&graph, &control).unwrap();

            let mut held = vec![0; used];
            for (&part, weight) in parts.of.iter().zip(&graph.weights) {
                held[part as usize] += weight;
            }
            let above_one_row = held.iter().max().unwrap() - graph.weights.iter().max().unwrap();
            assert!(10 * above_one_row * computers as u64 <= 11 * graph.total_weight());
        }
    }
}
