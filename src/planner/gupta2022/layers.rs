//! The one-cluster lemma, and its repeated use to find a layer.

use super::Scale;
use crate::planner::Instance;
use crate::planner::clusters::{Cluster, Index, Search};
use crate::sparse::{Pattern, Triangle};
use crate::{Error, Result};

/// Takes clusters, and sets aside the triangles that they touch, while d^(2-ε) n triangles remain.
pub fn layer(instance: &Instance, left: &[Triangle], epsilon: f64) -> Result<Vec<Cluster>> {
    instance.control.begin("finding clusters", 0);
    let (scale, index) = (Scale::of(instance), Index::new(instance, left)?);
    let (mut search, mut clusters) = (Search::new(&index, false), Vec::new());
    let columns = instance.support.b.transpose();
    let heavy = (scale.d.powf(1.0 - epsilon) / 2.0).ceil() as usize;
    let mut remaining = left.len();
    // Counts only fall within a layer, so a row that fails once need not be tried again.
    for seed in index.seeds() {
        while remaining as f64 >= scale.triangles(epsilon) && is_rich(&search, seed, heavy, epsilon)
        {
            instance.control.check()?;
            let cluster = search.around(seed, instance.degree, heavy);
            remaining -= set_aside(&mut search, &cluster, &columns);
            clusters.push(cluster);
        }
        instance.control.check()?;
    }
    if clusters.is_empty() {
        return Err(Error::Illegal("the one-cluster lemma found no cluster".into()));
    }
    Ok(clusters)
}

/// Whether `seed` touches at least d^(2-ε) / 2 heavy triangles, as the lemma's node x must.
fn is_rich(search: &Search, seed: u32, heavy: usize, epsilon: f64) -> bool {
    let (instance, row) = (search.index.instance, search.index.row(seed));
    let needed = Scale::of(instance).d.powf(2.0 - epsilon) / 2.0;
    let counts = |t: &&Triangle| search.is_free(instance.nodes(t)) && search.is_heavy(t.b, heavy);
    row.len() as f64 >= needed && row.iter().filter(counts).count() as f64 >= needed
}

/// Claims the nodes of `cluster`, and returns how many triangles that takes out of the search.
fn set_aside(
    search: &mut Search,
    cluster: &Cluster,
    (columns, entries): &(Pattern, Vec<u32>),
) -> usize {
    let (index, mut touched) = (search.index, 0);
    for (axis, nodes) in cluster.nodes.iter().enumerate() {
        for &node in nodes {
            let on_edge = |b: u32| {
                let [j, k] = index.instance.position(1, b);
                index.on_edge(b).iter().filter(|&&i| search.is_free([i, j, k])).count()
            };
            touched += match axis {
                0 => index
                    .row(node)
                    .iter()
                    .filter(|t| search.is_free(index.instance.nodes(t)))
                    .count(),
                1 => index.instance.support.b.span(node as usize).map(|b| on_edge(b as u32)).sum(),
                _ => entries[columns.span(node as usize)].iter().map(|&b| on_edge(b)).sum(),
            };
            search.used[axis][node as usize] = true;
        }
    }
    touched
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::planner::gupta2022::peel;
    use crate::testing::{banded, with_instance};

    /// The least ε at which `triangles` meet the lemmas' premise.
    fn tight_epsilon(scale: Scale, triangles: usize) -> f64 {
        2.0 - (triangles as f64 / scale.n).log(scale.d) + 1e-9
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(24))]

        #[test]
        fn one_cluster_holds_what_the_lemma_promises(width in 8usize..24, density in 0.7f32..1.2, seed: u64) {
            with_instance(&banded(120, width, density, seed), |instance| {
                let (scale, mut left) = (Scale::of(instance), instance.triangles().unwrap());
                let epsilon = tight_epsilon(scale, left.len());
                                let first = &peel(instance, &mut left, epsilon).unwrap().clusters[0];
                assert!(first.sides().iter().all(|&side| side <= instance.degree));
                assert!(first.triangles as f64 >= scale.d.powf(3.0 - 4.0 * epsilon) / 24.0);
            });
        }

        #[test]
        fn layers_are_as_large_and_as_few_as_the_lemmas_promise(width in 8usize..20, seed: u64) {
            with_instance(&banded(200, width, 0.95, seed), |instance| {
                let (scale, mut left) = (Scale::of(instance), instance.triangles().unwrap());
                // "d is sufficiently large" means that d^δ is at least 2.
                let (before, delta) = (tight_epsilon(scale, left.len()) - 2e-9, 2f64.log(scale.d));
                let (epsilon, mut layers) = (before + 0.2, 0);
                while left.len() as f64 > scale.triangles(epsilon) {
                    let peeled = peel(instance, &mut left, epsilon + delta).unwrap();
                    for axis in 0..3 {
                        let mut nodes: Vec<_> = peeled.clusters.iter().flat_map(|c| &c.nodes[axis]).collect();
                        nodes.sort();
                        assert!(nodes.windows(2).all(|pair| pair[0] != pair[1]));
                    }
                    let taken = peeled.boxes.triangles.len();
                    assert!(taken as f64 >= scale.triangles(5.0 * epsilon + 4.0 * delta) / 144.0);
                    layers += 1;
                }
                assert!(layers > 0);
                assert!(f64::from(layers) <= 144.0 * scale.d.powf(5.0 * epsilon - before + 4.0 * delta));
            });
        }
    }
}
