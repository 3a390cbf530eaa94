//! The graph kernels against plain loops over a dense adjacency matrix.

use proptest::prelude::*;

use super::*;
use crate::runtime::Control;
use crate::sparse::Pattern;

const NODES: usize = 12;
type Dense = [[bool; NODES]; NODES];

fn dense(pattern: &Pattern) -> Dense {
    std::array::from_fn(|u| std::array::from_fn(|v| pattern.find(u, v as u32).is_some()))
}

fn shared(joined: &Dense, u: usize, v: usize) -> u32 {
    (0..NODES).filter(|&w| joined[u][v] && joined[u][w] && joined[v][w]).count() as u32
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn counts_and_trusses_agree_with_plain_loops(
        edges in prop::collection::vec([0..NODES as u32, 0..NODES as u32], 0..120),
        mirrored in 0..240usize,
        least in 0..7u32,
    ) {
        let control = Control::default();
        let mirrors = edges.iter().take(mirrored).map(|&[u, v]| [v, u]);
        let ends: Vec<u32> = edges.iter().copied().chain(mirrors).flatten().collect();
        let mut joined = Dense::default();
        for [u, v] in edges.iter().map(|edge| edge.map(|end| end as usize)) {
            (joined[u][v], joined[v][u]) = (u != v, u != v);
        }
        let pattern = from_edges(NODES, &ends, &control)?;
        let graph = Simple::new(&pattern, &control)?;
        prop_assert_eq!(dense(&graph), joined);

        let entries = graph.entry_rows().into_iter().zip(graph.indices());
        let on_edges = entries.map(|(u, &v)| shared(&joined, u as usize, v as usize));
        prop_assert_eq!(per_edge(&graph, &control)?, on_edges.collect::<Vec<_>>());
        let at = |u| (0..NODES).map(|v| u64::from(shared(&joined, u, v))).sum::<u64>() / 2;
        prop_assert_eq!(per_node(&graph, &control)?, (0..NODES).map(at).collect::<Vec<_>>());
        let all = (0..NODES).map(at).sum::<u64>() / 3;
        prop_assert_eq!(total(&graph, &control)?, all);
        prop_assert_eq!(any_triangle(&pattern, &control)?, all > 0);

        for _ in 0..NODES * NODES / 2 {
            let strong = |u: usize, v: usize| joined[u][v] && shared(&joined, u, v) >= least;
            joined = std::array::from_fn(|u| std::array::from_fn(|v| strong(u, v)));
        }
        prop_assert_eq!(dense(&*truss(&graph, least, &control)?), joined);
    }
}
