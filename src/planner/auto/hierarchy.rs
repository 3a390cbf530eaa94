//! Orders the nodes so that those with many triangles in common are neighbours.
//!
//! Nodes join the neighbour to which they are tied most closely, level after level. The order
//! lists each cluster of each level in one piece.

use crate::Result;
use crate::runtime::Control;
use crate::sparse::{Lists, NONE, draw};

pub struct Hierarchy {
    /// For each level, the cluster of the next that each of its clusters joins.
    parents: Vec<Vec<u32>>,
    /// The place of each node in the order.
    pub places: Vec<u32>,
}

/// Neighbours, with the weight of the tie.
type Graph = Lists<(u32, f32)>;

impl Hierarchy {
    pub fn new(
        nodes: usize,
        edges: impl Iterator<Item = (u32, u32, f32)> + Clone,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let mut graph =
            Lists::group(nodes, edges.flat_map(|(u, v, w)| [(u, (v, w)), (v, (u, w))]), control)?;
        let mut sizes: Vec<f32> =
            graph.iter().map(|ties| ties.iter().map(|tie| tie.1).sum()).collect();
        let mut parents = Vec::new();
        while !graph.items.is_empty() {
            let parent;
            (parent, sizes) = join(&graph, &sizes, seed, control)?;
            graph = contract(&graph, &parent, sizes.len(), control)?;
            parents.push(parent);
        }
        let mut places: Vec<u32> = (0..graph.len() as u32).collect();
        for parent in parents.iter().rev() {
            let children =
                (0..).zip(parent).map(|(child, &parent)| (places[parent as usize], child));
            let order = Lists::group(places.len(), children, control)?.items;
            places = vec![0; order.len()];
            (0..).zip(order).for_each(|(place, child): (u32, u32)| places[child as usize] = place);
        }
        Ok(Self { parents, places })
    }

    /// The number of levels at which `u` and `v` are apart.
    pub fn distance(&self, mut u: u32, mut v: u32) -> usize {
        let apart = |parent: &&Vec<u32>| {
            (u, v) = (parent[u as usize], parent[v as usize]);
            u != v
        };
        self.parents.iter().take_while(apart).count()
    }
}

/// The cluster of each node, and the size of each cluster. No node with a neighbour stays alone.
fn join(
    graph: &Graph,
    sizes: &[f32],
    seed: u64,
    control: &Control,
) -> Result<(Vec<u32>, Vec<f32>)> {
    let mut order: Vec<u32> =
        (0..graph.len() as u32).filter(|&u| !graph[u as usize].is_empty()).collect();
    order.sort_by_cached_key(|&node| {
        (sizes[node as usize] * (1.0 + 0.1 * draw(seed, node))).to_bits()
    });
    let (mut parent, mut merged) = (vec![NONE; graph.len()], Vec::new());
    // The size of each node's cluster is looked up through this, whether it has one yet or not.
    let size = |node: u32, parent: &[u32], merged: &[f32]| {
        *merged.get(parent[node as usize] as usize).unwrap_or(&sizes[node as usize])
    };
    for (count, node) in order.into_iter().enumerate() {
        control.tick(count)?;
        if parent[node as usize] == NONE {
            let ties =
                graph[node as usize].iter().map(|&(v, w)| (w / size(v, &parent, &merged), v));
            let (_, closest) =
                ties.fold((-1.0, node), |best, tie| if tie.0 > best.0 { tie } else { best });
            if parent[closest as usize] == NONE {
                parent[closest as usize] = merged.len() as u32;
                merged.push(sizes[closest as usize]);
            }
            parent[node as usize] = parent[closest as usize];
            merged[parent[node as usize] as usize] += sizes[node as usize];
        }
    }
    for (parent, &size) in parent.iter_mut().zip(sizes).filter(|(parent, _)| **parent == NONE) {
        *parent = merged.len() as u32;
        merged.push(size);
    }
    Ok((parent, merged))
}

fn contract(graph: &Graph, parent: &[u32], clusters: usize, control: &Control) -> Result<Graph> {
    let members = Lists::group(clusters, parent.iter().copied().zip(0u32..), control)?;
    let (mut coarse, mut weights) = (Graph::default(), vec![0f32; clusters]);
    let mut touched = vec![0; clusters + 1];
    for (cluster, members) in members.iter().enumerate() {
        control.tick(cluster)?;
        let mut count = 0;
        for &(other, weight) in members.iter().flat_map(|&node| &graph[node as usize]) {
            let other = parent[other as usize];
            touched[count] = other;
            count += usize::from(weights[other as usize] == 0.0);
            weights[other as usize] += weight;
        }
        let ties = touched[..count].iter().map(|&v| (v, std::mem::take(&mut weights[v as usize])));
        coarse.items.extend(ties.filter(|&(other, _)| other as usize != cluster));
        coarse.close();
    }
    Ok(coarse)
}
