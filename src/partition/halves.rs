//! Two sides of a graph, improved by the method of Fiduccia and Mattheyses.

use std::collections::BinaryHeap;

use super::graph::Graph;
use crate::Result;
use crate::runtime::Control;

/// Later passes seldom gain anything.
const MOST_PASSES: usize = 6;
/// A pass ends after a run of moves without a new best: one for this many vertices, within bounds.
const VERTICES_PER_IDLE_MOVE: usize = 16;
const FEWEST_IDLE_MOVES: usize = 20;
const MOST_IDLE_MOVES: usize = 300;

/// Lower is better, and balance comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score {
    overweight: u64,
    cut: i64,
}

pub struct Halves<'a> {
    graph: &'a Graph,
    /// The side of each vertex, 0 or 1.
    pub sides: Vec<u8>,
    /// The most that each side should weigh.
    limits: [u64; 2],
    weights: [u64; 2],
    /// By how much the cut would fall if a vertex changed sides.
    gains: Vec<i64>,
    /// The weight of all edges at a vertex. Its gain is minus this if none of them is cut.
    degrees: Vec<i64>,
    cut: i64,
}

/// The vertices of one side by gain. An item is stale once the vertex has moved or its gain changed.
type Queue = BinaryHeap<(i64, u32)>;

impl<'a> Halves<'a> {
    pub fn new(graph: &'a Graph, sides: Vec<u8>, limits: [u64; 2]) -> Self {
        let mut weights = [0; 2];
        let mut gains = Vec::with_capacity(graph.len());
        let mut degrees = Vec::with_capacity(graph.len());
        let mut cut_twice = 0;
        for (vertex, &side) in sides.iter().enumerate() {
            weights[usize::from(side)] += graph.weights[vertex];
            let mut degree = 0;
            let mut across = 0;
            for edge in &graph.edges[vertex] {
                degree += i64::from(edge.weight);
                across += i64::from(edge.weight) * i64::from(sides[edge.to as usize] != side);
            }
            gains.push(2 * across - degree);
            degrees.push(degree);
            cut_twice += across;
        }
        Self { graph, sides, limits, weights, gains, degrees, cut: cut_twice / 2 }
    }

    pub fn score(&self) -> Score {
        let overweight = self.excess(0).max(self.excess(1)).max(0) as u64;
        Score { overweight, cut: self.cut }
    }

    /// Moves vertices between the sides while that improves the score.
    pub fn refine(&mut self, control: &Control) -> Result<()> {
        for _ in 0..MOST_PASSES {
            let before = self.score();
            self.pass(control)?;
            if self.score() == before {
                break;
            }
        }
        Ok(())
    }

    /// Moves each vertex at most once, also at a loss, and goes back to the best state on the way.
    fn pass(&mut self, control: &Control) -> Result<()> {
        let mut queues = [Queue::new(), Queue::new()];
        for (vertex, &side) in self.sides.iter().enumerate() {
            let side = usize::from(side);
            let inland = self.degrees[vertex] > 0 && self.gains[vertex] == -self.degrees[vertex];
            if !inland || self.excess(side) > 0 {
                queues[side].push((self.gains[vertex], vertex as u32));
            }
        }
        let patience =
            (self.graph.len() / VERTICES_PER_IDLE_MOVE).clamp(FEWEST_IDLE_MOVES, MOST_IDLE_MOVES);
        let mut locked = vec![false; self.graph.len()];
        let mut best = self.score();
        let mut since_best = Vec::new();
        while since_best.len() < patience
            && let Some(vertex) = self.next_move(&mut queues, &locked)
        {
            control.check()?;
            locked[vertex] = true;
            self.flip(vertex);
            for edge in &self.graph.edges[vertex] {
                let other = edge.to as usize;
                if !locked[other] {
                    queues[usize::from(self.sides[other])].push((self.gains[other], edge.to));
                }
            }
            since_best.push(vertex);
            if self.score() < best {
                best = self.score();
                since_best.clear();
            }
        }
        for vertex in since_best {
            self.flip(vertex);
        }
        Ok(())
    }

    /// The best vertex of a side that is too heavy, or else of either side.
    fn next_move(&self, queues: &mut [Queue; 2], locked: &[bool]) -> Option<usize> {
        for queue in queues.iter_mut() {
            while let Some(&(gain, vertex)) = queue.peek()
                && (locked[vertex as usize] || gain != self.gains[vertex as usize])
            {
                queue.pop();
            }
        }
        let urgency = |side: usize| {
            let gain = queues[side].peek().map(|&(gain, _)| gain);
            (self.excess(side).max(0), gain, self.excess(side))
        };
        let side = usize::from(urgency(1) > urgency(0));
        queues[side].pop().map(|(_, vertex)| vertex as usize)
    }

    fn excess(&self, side: usize) -> i64 {
        self.weights[side] as i64 - self.limits[side] as i64
    }

    fn flip(&mut self, vertex: usize) {
        let from = self.sides[vertex];
        self.sides[vertex] = 1 - from;
        self.weights[usize::from(from)] -= self.graph.weights[vertex];
        self.weights[usize::from(1 - from)] += self.graph.weights[vertex];
        self.cut -= self.gains[vertex];
        self.gains[vertex] = -self.gains[vertex];
        for edge in &self.graph.edges[vertex] {
            let change = if self.sides[edge.to as usize] == from { 2 } else { -2 };
            self.gains[edge.to as usize] += change * i64::from(edge.weight);
        }
    }
}
