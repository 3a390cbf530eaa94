//! Clustering coefficients and transitivity, with networkx's rules for weights and directions.
#![forbid(unsafe_code)]

use super::build::admit;
use super::nodes::gather;
use super::{Oriented, Simple, per_node, total};
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Pattern};
use crate::{Result, require};

/// A step here meets each triangle at all three corners and reads its sides, so it costs this many
/// steps of a plain count.
const WEIGHTED_STEP: u64 = 10;

/// For an entry (u, v) of the simple graph, where the given graph has u -> v and v -> u, or [`NONE`].
type Arcs = [u32; 2];

fn present(arcs: Arcs) -> impl Iterator<Item = usize> {
    arcs.into_iter().filter(|&arc| arc != NONE).map(|arc| arc as usize)
}

/// The clustering coefficient of each node.
///
/// A triangle weighs the geometric mean of its `weights`, which are given per entry and already
/// scaled. If the graph is `directed`, each choice of one arc per side counts as a triangle.
pub fn clustering(
    graph: &Pattern,
    weights: Option<&[f64]>,
    directed: bool,
    control: &Control,
) -> Result<Vec<f64>> {
    require!(weights.is_none_or(|all| all.len() == graph.nnz()), "each entry needs one weight");
    let simple = Simple::new(graph, control)?;
    let ratio = |closed: f64, possible: f64| if closed == 0.0 { 0.0 } else { closed / possible };
    let undirected = |(node, triangles): (usize, f64)| {
        let degree = simple.span(node).len() as f64;
        ratio(2.0 * triangles, degree * (degree - 1.0))
    };
    if weights.is_none() && !directed {
        let counts = per_node(&simple, control)?.into_iter().map(|count| count as f64);
        return fallible::collect(counts.enumerate().map(undirected));
    }
    let mut arcs = arcs(graph, &simple, control)?;
    if !directed {
        arcs.iter_mut().for_each(|arcs| *arcs = [arcs[0].min(arcs[1]), NONE]);
    }
    let sums = match weights {
        None => sum_triangles(&simple, &arcs, control, |sides| {
            sides.map(|side| present(side).count()).iter().product::<usize>() as f64
        }),
        Some(weights) => {
            let roots = roots(weights, control)?;
            let mean = |a: usize, b: usize, c: usize| {
                // Three equal weights give that very weight, as in networkx, not a rounding of it.
                let equal = (weights[a] == weights[b]) & (weights[a] == weights[c]);
                if equal { weights[a] } else { roots[a] * roots[b] * roots[c] }
            };
            sum_triangles(&simple, &arcs, control, |[a, b, c]| {
                let mut sum = 0.0;
                for a in present(a) {
                    for b in present(b) {
                        for c in present(c) {
                            sum += mean(a, b, c);
                        }
                    }
                }
                sum
            })
        }
    }?;
    if !directed {
        return fallible::collect(sums.into_iter().enumerate().map(undirected));
    }
    let coefficient = |(node, sum): (usize, f64)| {
        let sides = &arcs[simple.span(node)];
        let degree = sides.iter().flat_map(|&side| present(side)).count() as f64;
        let mutual = degree - sides.len() as f64;
        ratio(sum, degree * (degree - 1.0) - 2.0 * mutual)
    };
    fallible::collect(sums.into_iter().enumerate().map(coefficient))
}

/// The share of the ordered pairs of a node's neighbours, or successors, that an edge joins.
pub fn transitivity(graph: &Pattern, directed: bool, control: &Control) -> Result<f64> {
    let simple = Simple::new(graph, control)?;
    let pairs = |degree: usize| degree as u64 * (degree as u64).saturating_sub(1);
    if !directed {
        let all: u64 = (0..simple.rows()).map(|node| pairs(simple.span(node).len())).sum();
        return Ok((6 * total(&simple, control)?) as f64 / all.max(1) as f64);
    }
    let arcs = arcs(graph, &simple, control)?;
    let joined = sum_triangles(&simple, &arcs, control, |[a, b, opposite]| {
        if a[0] != NONE && b[0] != NONE { present(opposite).count() as f64 } else { 0.0 }
    })?;
    let successors = |node| arcs[simple.span(node)].iter().filter(|side| side[0] != NONE).count();
    let all: u64 = (0..simple.rows()).map(successors).map(pairs).sum();
    Ok(joined.iter().sum::<f64>() / all.max(1) as f64)
}

fn roots(weights: &[f64], control: &Control) -> Result<Vec<f64>> {
    let mut roots = fallible::with_capacity(weights.len())?;
    control.each(weights.iter(), |weight| roots.push(weight.cbrt()))?;
    Ok(roots)
}

fn arcs(graph: &Pattern, simple: &Simple, control: &Control) -> Result<Vec<Arcs>> {
    admit(simple.rows(), simple.nnz(), 32.0)?;
    let forward = graph.locate(simple);
    let mirrors = simple.mirrors(control)?;
    let both_ways = forward.iter().zip(mirrors).map(|(&arc, back)| [arc, forward[back as usize]]);
    fallible::collect(both_ways)
}

/// For each node, the sum over its triangles of `value`, which gets the two sides that leave the
/// node and then the opposite one. One thread adds up a whole node, so the bits never vary.
fn sum_triangles(
    graph: &Simple,
    arcs: &[Arcs],
    control: &Control,
    value: impl Fn([Arcs; 3]) -> f64 + Sync,
) -> Result<Vec<f64>> {
    let oriented = Oriented::new(graph, control)?;
    let steps = WEIGHTED_STEP * oriented.steps();
    let oriented = oriented.into_pattern()?;
    let opposite = graph.locate(&oriented);
    let start = || fallible::filled(NONE, graph.rows());
    gather(graph.rows(), steps, control, start, |entries, node, sums, meter| {
        for (entry, &other) in graph.span(node).zip(graph.row(node)) {
            entries[other as usize] = entry as u32;
        }
        let mut sum = 0.0;
        for (first, &other) in graph.span(node).zip(graph.row(node)) {
            let thirds = oriented.row(other as usize);
            for (&third, &across) in thirds.iter().zip(&opposite[oriented.span(other as usize)]) {
                let second = entries[third as usize];
                if second != NONE {
                    sum += value([arcs[first], arcs[second as usize], arcs[across as usize]]);
                }
            }
            meter.add(thirds.len())?;
        }
        for &other in graph.row(node) {
            entries[other as usize] = NONE;
        }
        fallible::push(sums, sum)
    })
}
