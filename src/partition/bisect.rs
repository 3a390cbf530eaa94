//! Multilevel recursive bisection: cuts a coarse copy of the graph, and refines the cut on the way back.

use rand::{RngExt, SeedableRng};

use super::graph::Graph;
use super::halves::Halves;
use super::{Random, coarsen};
use crate::Result;
use crate::runtime::{Control, parallel};

/// A graph with at most this many vertices is cut without coarsening.
const COARSEST: usize = 100;
/// A group may weigh this many times the mean of the finer graph, so that levels shrink gradually.
const GROWTH: u64 = 4;
/// A group may hold one in this many of the total weight, so that the sides can still be balanced.
const FEWEST_GROUPS: u64 = 40;
/// Coarsening ends when it leaves more than this share of the vertices.
const STALLED: f64 = 0.9;
/// The coarsest graph is cut from this many starting vertices.
const STARTS: usize = 6;
/// Each cut is the best of several, as many as visit this number of edges over all levels of cuts.
const EFFORT: usize = 1 << 22;
const MOST_ATTEMPTS: usize = 6;

/// The part, below `parts`, of each vertex. It aims to keep every part within the weight `fair`.
pub fn recursively(
    graph: &Graph,
    parts: usize,
    fair: f64,
    random: &mut Random,
    control: &Control,
) -> Result<Vec<u32>> {
    // Cutting a coarsest graph takes about as long as visiting this many edges.
    let overhead = parts * COARSEST * STARTS;
    let one_attempt = (graph.edges.items.len() + graph.len() + overhead) * levels(parts);
    let attempts = (EFFORT / one_attempt).clamp(1, MOST_ATTEMPTS);
    Cutter { fair, attempts, control }.divide(graph, parts, random)
}

/// The depth of the cuts that make `parts` parts.
fn levels(parts: usize) -> usize {
    parts.next_power_of_two().ilog2() as usize
}

struct Cutter<'a> {
    fair: f64,
    attempts: usize,
    control: &'a Control<'a>,
}

impl Cutter<'_> {
    fn divide(&self, graph: &Graph, parts: usize, random: &mut Random) -> Result<Vec<u32>> {
        if parts == 1 || graph.len() <= parts {
            self.control.advance(graph.len())?;
            return Ok((0..graph.len()).map(|vertex| (vertex % parts) as u32).collect());
        }
        let shares = [parts / 2, parts - parts / 2];
        let limits = self.limits(graph, shares);
        let seeds: Vec<u64> = (0..self.attempts).map(|_| random.random()).collect();
        let cuts = parallel::map(seeds, |seed| {
            self.multilevel(graph, limits, &mut Random::seed_from_u64(seed))
        })?;
        let sides = cuts.into_iter().min_by_key(Halves::score).expect("there is an attempt").sides;

        let jobs: [(u8, u64); 2] = [(0, random.random()), (1, random.random())];
        let divided = parallel::map(jobs, |(side, seed)| {
            let on_side = |vertex: &u32| sides[*vertex as usize] == side;
            let vertices: Vec<u32> = (0..graph.len() as u32).filter(on_side).collect();
            let half = graph.among(&vertices, self.control)?;
            let share = shares[usize::from(side)];
            let labels = self.divide(&half, share, &mut Random::seed_from_u64(seed))?;
            Ok((vertices, labels))
        })?;
        let mut result = vec![0; graph.len()];
        for ((vertices, labels), first) in divided.into_iter().zip([0, shares[0] as u32]) {
            for (vertex, label) in vertices.into_iter().zip(labels) {
                result[vertex as usize] = first + label;
            }
        }
        Ok(result)
    }

    /// The most that each side should weigh. The room that is left is shared among the cuts to come.
    fn limits(&self, graph: &Graph, shares: [usize; 2]) -> [u64; 2] {
        let parts = shares[0] + shares[1];
        let mean = graph.total_weight() as f64 / parts as f64;
        let room = (self.fair - mean).max(0.0) / levels(parts) as f64;
        shares.map(|share| ((mean + room) * share as f64).ceil() as u64)
    }

    fn multilevel<'g>(
        &self,
        graph: &'g Graph,
        limits: [u64; 2],
        random: &mut Random,
    ) -> Result<Halves<'g>> {
        if graph.len() <= COARSEST {
            return self.grow(graph, limits, random);
        }
        let total = graph.total_weight();
        let heaviest = (GROWTH * total / graph.len() as u64).min(total / FEWEST_GROUPS);
        let groups = coarsen::group(graph, heaviest, random, self.control)?;
        if groups.count as f64 > STALLED * graph.len() as f64 {
            return self.grow(graph, limits, random);
        }
        let coarse = graph.contract(&groups.of, groups.count, self.control)?;
        let coarse_sides = self.multilevel(&coarse, limits, random)?.sides;
        let sides = groups.of.iter().map(|&group| coarse_sides[group as usize]).collect();
        let mut halves = Halves::new(graph, sides, limits);
        halves.refine(self.control)?;
        Ok(halves)
    }

    /// The best cut that grows from one vertex: refining takes from the heavy side what fits best.
    fn grow<'g>(
        &self,
        graph: &'g Graph,
        limits: [u64; 2],
        random: &mut Random,
    ) -> Result<Halves<'g>> {
        let mut cuts = Vec::new();
        for _ in 0..STARTS.min(graph.len()) {
            let mut sides = vec![1; graph.len()];
            sides[random.random_range(0..graph.len() as u32) as usize] = 0;
            let mut halves = Halves::new(graph, sides, limits);
            halves.refine(self.control)?;
            cuts.push(halves);
        }
        Ok(cuts.into_iter().min_by_key(Halves::score).expect("the graph has a vertex"))
    }
}
