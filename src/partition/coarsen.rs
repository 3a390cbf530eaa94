//! Groups vertices that a good cut would not part.

use rand::seq::SliceRandom;

use super::Random;
use super::graph::Graph;
use crate::Result;
use crate::runtime::Control;
use crate::sparse::NONE;

/// Vertices are visited in random order within stretches of this length, which stay in the cache.
const STRETCH: usize = 1 << 12;

/// The groups that have been formed so far.
pub struct Groups {
    /// The group of each vertex.
    pub of: Vec<u32>,
    pub count: usize,
}

/// Lets each vertex join the neighbour or group to which it is tied most strongly for its weight.
/// No group of several vertices weighs more than `limit`.
pub fn group(graph: &Graph, limit: u64, random: &mut Random, control: &Control) -> Result<Groups> {
    let mut order: Vec<u32> = (0..graph.len() as u32).collect();
    for stretch in order.chunks_mut(STRETCH) {
        stretch.shuffle(random);
    }
    // A group goes by the name of one member, its leader.
    let mut leaders: Vec<u32> = (0..graph.len() as u32).collect();
    let mut weights = graph.weights.clone();
    let mut ties = vec![0u64; graph.len()];
    let mut tied = Vec::new();
    // For each group, and lastly for none, the latest vertex that wanted it and found no room.
    let mut turned_away = vec![NONE; graph.len() + 1];

    for (done, &vertex) in order.iter().enumerate() {
        control.tick(done)?;
        let own = graph.weights[vertex as usize];
        if weights[vertex as usize] > own {
            continue;
        }
        for edge in &graph.edges[vertex as usize] {
            let leader = leaders[edge.to as usize] as usize;
            if ties[leader] == 0 {
                tied.push(leader);
            }
            ties[leader] += u64::from(edge.weight);
        }
        let mut wanted = (0.0, graph.len());
        let mut chosen = (0.0, NONE);
        for leader in tied.drain(..) {
            let rating = std::mem::take(&mut ties[leader]) as f32 / weights[leader] as f32;
            if rating > wanted.0 {
                wanted = (rating, leader);
            }
            if rating > chosen.0 && weights[leader] + own <= limit {
                chosen = (rating, leader as u32);
            }
        }
        let mut leader = chosen.1;
        if leader == NONE {
            // The leaves of a hub, and vertices without edges, can only join each other.
            leader = turned_away[wanted.1];
            let open = leader != NONE
                && leaders[leader as usize] == leader
                && weights[leader as usize] + own <= limit;
            if !open {
                turned_away[wanted.1] = vertex;
                continue;
            }
        }
        leaders[vertex as usize] = leader;
        weights[leader as usize] += own;
    }
    Ok(numbered(leaders))
}

/// Numbers the groups in the order of their first members.
fn numbered(mut leaders: Vec<u32>) -> Groups {
    let mut numbers = vec![NONE; leaders.len()];
    let mut count = 0;
    for leader in &mut leaders {
        let number = &mut numbers[*leader as usize];
        if *number == NONE {
            *number = count as u32;
            count += 1;
        }
        *leader = *number;
    }
    Groups { of: leaders, count }
}
