//! Orders the nodes so that those with many triangles in common are neighbours.
//!
//! Nodes join the neighbour to which they are tied most closely, level after level. The order
//! lists each cluster of each level in one piece.

use std::ops::Range;

use crate::Result;
use crate::model::Block;
use crate::planner::Instance;
use crate::runtime::{Control, Scratch, fallible, parallel};
use crate::sparse::{Axis, Lists, NONE, Role, batches, draw};

/// Nodes choose in order of size, which chance changes by up to this share.
const SHUFFLE: f32 = 0.1;
/// The ties that one parallel job contracts.
const JOB_TIES: usize = 1 << 14;

pub struct Hierarchy {
    /// Where the nodes of each axis start among all nodes.
    offsets: [u32; 3],
    /// For each level, the cluster of the next that each of its clusters joins.
    parents: Vec<Vec<u32>>,
    /// The place of each node in the order.
    places: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
struct Tie {
    neighbour: u32,
    /// The triangles in common.
    weight: f32,
}

type Graph = Lists<Tie>;

impl Hierarchy {
    /// For the entries of `block`, with the triangles on each in `counts`.
    pub fn new(instance: &Instance, block: &Block, counts: &[u32]) -> Result<Self> {
        let control = instance.control;
        let [rows, middle, _] = instance.support.sides();
        let offsets = [0, rows, rows + middle].map(|offset| offset as u32);
        let by_axis =
            parallel::map(Axis::ALL, |axis| ties_of(instance, block, counts, axis, offsets))?;
        let mut graph = Lists::concat(by_axis)?;
        let size = |ties: &[Tie]| ties.iter().map(|tie| tie.weight).sum();
        let mut sizes: Vec<f32> = fallible::collect(graph.iter().map(size))?;
        let mut parents = Vec::new();
        while !graph.items.is_empty() {
            let parent = join(&graph, &mut sizes, instance.options.seed, control)?;
            graph = contract(&graph, &parent, sizes.len(), control)?;
            parents.push(parent);
        }
        let mut places = fallible::collect(0..graph.len() as u32)?;
        for parent in parents.iter().rev() {
            let children = (0..).zip(parent).map(|(child, &own)| (places[own as usize], child));
            let order: Vec<u32> = Lists::group(places.len(), children, control)?.items;
            places = fallible::zeroed(order.len())?;
            for (place, child) in (0..).zip(order) {
                places[child as usize] = place;
            }
        }
        Ok(Self { offsets, parents, places })
    }

    /// The number of levels at which two nodes are apart.
    fn distance(&self, mut one: u32, mut other: u32) -> usize {
        for (level, parent) in self.parents.iter().enumerate() {
            one = parent[one as usize];
            other = parent[other as usize];
            if one == other {
                return level;
            }
        }
        self.parents.len()
    }

    /// The group of each of `nodes`: up to 64 runs of the order, of about equal degree in all, that
    /// end where neighbours are furthest apart.
    pub fn group(&self, axis: Axis, nodes: &[u32], degrees: &[u32]) -> Vec<u8> {
        let node = |at: usize| self.offsets[axis] + nodes[at];
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_unstable_by_key(|&at| self.places[node(at) as usize]);
        let mut starts: Vec<usize> = (1..nodes.len().min(64)).collect();
        if nodes.len() > 64 {
            let total: usize = degrees.iter().map(|&degree| degree as usize).sum();
            let mut passed = 0;
            let mut widest = [None; 63];
            for place in 1..order.len() {
                passed += degrees[order[place - 1]] as usize;
                let gap = self.distance(node(order[place - 1]), node(order[place]));
                let window = &mut widest[passed * 63 / total];
                *window = (*window).max(Some((gap, place)));
            }
            starts = widest.into_iter().flatten().map(|(_, place)| place).collect();
        }
        let mut groups = vec![0; nodes.len()];
        let mut group = 0;
        for (place, at) in order.into_iter().enumerate() {
            group += usize::from(starts.get(group) == Some(&place));
            groups[at] = group as u8;
        }
        groups
    }
}

/// The ties of the nodes of one axis: an entry ties its row to its column.
fn ties_of(
    instance: &Instance,
    block: &Block,
    counts: &[u32],
    axis: Axis,
    offsets: [u32; 3],
) -> Result<Graph> {
    let along = Role::ALL.into_iter().filter(|&role| role != axis.across());
    let ties = along.flat_map(|role| {
        let counts = &counts[instance.homes.span(role)];
        let mut ends = [instance.incidence.rows(role), instance.incidence.columns(role)];
        let mut offset = offsets[role.column_axis()];
        if role.column_axis() == axis {
            ends.reverse();
            offset = offsets[role.row_axis()];
        }
        let [own, other] = ends;
        block.entries[role].iter().map(move |&entry| {
            let entry = entry as usize;
            (own[entry], Tie { neighbour: offset + other[entry], weight: counts[entry] as f32 })
        })
    });
    Lists::group(instance.support.sides()[axis], ties, instance.control)
}

/// The cluster of each node. `sizes` become those of the clusters. No node with a neighbour stays alone.
fn join(graph: &Graph, sizes: &mut Vec<f32>, seed: u64, control: &Control) -> Result<Vec<u32>> {
    let key = |node: u32| {
        let size = sizes[node as usize] * (1.0 + SHUFFLE * draw(seed, node));
        u64::from(size.to_bits()) << 32 | u64::from(node)
    };
    let tied = (0..graph.len() as u32).filter(|&node| !graph[node as usize].is_empty());
    let mut order = fallible::collect(tied.map(key))?;
    order.sort_unstable();
    let mut parent = fallible::filled(NONE, graph.len())?;
    let mut merged: Vec<f32> = fallible::with_capacity(graph.len())?;
    for (count, node) in order.into_iter().map(|key| key as u32 as usize).enumerate() {
        control.tick(count)?;
        if parent[node] != NONE {
            continue;
        }
        let mut closest = node;
        let mut strongest = -1.0;
        for tie in &graph[node] {
            let other = tie.neighbour as usize;
            let strength = tie.weight / merged.get(parent[other] as usize).unwrap_or(&sizes[other]);
            if strength > strongest {
                strongest = strength;
                closest = other;
            }
        }
        if parent[closest] == NONE {
            parent[closest] = merged.len() as u32;
            merged.push(sizes[closest]);
        }
        parent[node] = parent[closest];
        merged[parent[node] as usize] += sizes[node];
    }
    for (parent, &size) in parent.iter_mut().zip(&*sizes).filter(|(parent, _)| **parent == NONE) {
        *parent = merged.len() as u32;
        merged.push(size);
    }
    *sizes = merged;
    Ok(parent)
}

/// The graph of the clusters.
fn contract(graph: &Graph, parent: &[u32], clusters: usize, control: &Control) -> Result<Graph> {
    let members = Lists::group(clusters, parent.iter().copied().zip(0u32..), control)?;
    let ties_in = |own: &[u32]| own.iter().map(|&node| 1 + graph.span(node as usize).len()).sum();
    let jobs = batches(members.iter().map(ties_in), JOB_TIES);
    let spaces =
        Scratch::new(|| Ok((fallible::zeroed(clusters)?, fallible::zeroed(clusters + 1)?)));
    let contract_some = |job: Range<usize>, weights: &mut [f32], touched: &mut [u32]| {
        let mut coarse = Graph::default();
        for cluster in job {
            let mut count = 0;
            for &node in &members[cluster] {
                for tie in &graph[node as usize] {
                    let other = parent[tie.neighbour as usize];
                    touched[count] = other;
                    count += usize::from(weights[other as usize] == 0.0);
                    weights[other as usize] += tie.weight;
                }
            }
            fallible::reserve(&mut coarse.items, count)?;
            for &neighbour in &touched[..count] {
                let weight = std::mem::take(&mut weights[neighbour as usize]);
                if neighbour as usize != cluster {
                    coarse.items.push(Tie { neighbour, weight });
                }
            }
            coarse.close();
        }
        Ok(coarse)
    };
    Lists::concat(parallel::map(jobs, |job| {
        control.check()?;
        spaces.try_with(|(weights, touched): &mut (Vec<f32>, Vec<u32>)| {
            contract_some(job, weights, touched)
        })
    })?)
}
