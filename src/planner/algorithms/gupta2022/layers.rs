//! The one-cluster lemma, and its repeated use to find a layer.

use super::Scale;
use crate::planner::tools::clusters::{Cluster, Search, Stragglers, seeds};
use crate::planner::{Instance, Left};
use crate::runtime::fallible;
use crate::sparse::{Axis, Pattern, Role};
use crate::{Error, Result};

/// The triangles that are left and touch none of a layer's clusters so far.
struct Untouched<'a> {
    search: Search<'a>,
    b: &'a Pattern<'a>,
    /// B by columns, and the position of each of those entries in B.
    columns: (Pattern<'static>, Vec<u32>),
    /// Their number on each entry of B.
    on_b: Vec<u32>,
    total: u64,
}

/// Takes clusters, and sets aside the triangles that they touch, while d^(2-ε) n triangles remain.
pub fn layer(instance: &Instance, left: Left, epsilon: f64) -> Result<Vec<Cluster>> {
    instance.control.begin("finding clusters", 0);
    let scale = Scale::of(instance);
    // An entry of B is heavy, and so are its triangles, from this many on.
    let heavy = (scale.d.powf(1.0 - epsilon) / 2.0).ceil() as u32;
    // The lemma's node x touches this many heavy triangles.
    let rich = scale.d.powf(2.0 - epsilon) / 2.0;
    let (mut untouched, on_a) = Untouched::new(instance, left)?;
    let mut clusters = Vec::new();
    // Counts only fall within a layer, so a row that fails once need not be tried again.
    for seed in seeds(left, &on_a)? {
        while untouched.total as f64 >= scale.triangles(epsilon)
            && untouched.heavy_triangles(seed, heavy) as f64 >= rich
        {
            let Untouched { search, on_b, .. } = &mut untouched;
            let mut cluster =
                search.around(seed, instance.degree, |b| on_b[b as usize] >= heavy)?;
            cluster.triangles = untouched.set_aside(&cluster);
            clusters.push(cluster);
        }
        instance.control.check()?;
    }
    if clusters.is_empty() {
        return Err(Error::Illegal("the one-cluster lemma found no cluster".into()));
    }
    Ok(clusters)
}

impl<'a> Untouched<'a> {
    /// Also returns the triangles left on each entry of A.
    fn new(instance: &'a Instance, left: Left<'a>) -> Result<(Self, Vec<u32>)> {
        let b = &*instance.support.b;
        let mut on_a: Vec<u32> = fallible::zeroed(instance.incidence.sizes()[Role::A])?;
        let mut on_b: Vec<u32> = fallible::zeroed(b.nnz())?;
        left.walk(|triangle| {
            on_a[triangle.a as usize] += 1;
            on_b[triangle.b as usize] += 1;
        })?;
        let total = on_b.iter().map(|&count| u64::from(count)).sum();
        let search = Search::new(left, Stragglers::Keep)?;
        let columns = b.transpose_watched(instance.control)?;
        Ok((Self { search, b, columns, on_b, total }, on_a))
    }

    fn heavy_triangles(&mut self, i: u32, heavy: u32) -> u64 {
        let mut count = 0;
        if !self.search.used[Axis::I][i as usize] {
            self.search.free_triangles(i, |triangle, _| {
                count += u64::from(self.on_b[triangle.b as usize] >= heavy);
            });
        }
        count
    }

    /// Claims the nodes of `cluster`, and returns the number of triangles inside it.
    fn set_aside(&mut self, cluster: &Cluster) -> u64 {
        let [rows, middle, columns] = &cluster.nodes;
        let (by_columns, entries) = &self.columns;
        let mut inside = 0;
        for &i in rows {
            self.search.free_triangles(i, |triangle, [j, k]| {
                self.on_b[triangle.b as usize] -= 1;
                self.total -= 1;
                inside += u64::from(
                    middle.binary_search(&j).is_ok() && columns.binary_search(&k).is_ok(),
                );
            });
        }
        let in_rows = middle.iter().flat_map(|&j| self.b.span(j as usize));
        let in_columns = columns.iter().flat_map(|&k| &entries[by_columns.span(k as usize)]);
        for b in in_rows.chain(in_columns.map(|&b| b as usize)) {
            self.total -= u64::from(std::mem::take(&mut self.on_b[b]));
        }
        self.search.claim(cluster);
        inside
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{banded, with_instance};

    /// The least ε at which `triangles` meet the lemmas' premise.
    fn tight_epsilon(scale: Scale, triangles: u64) -> f64 {
        2.0 - (triangles as f64 / scale.n).log(scale.d) + 1e-9
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(24))]

        #[test]
        fn one_cluster_holds_what_the_lemma_promises(width in 8usize..24, density in 0.7f32..1.2, seed: u64) {
            with_instance(&banded(120, width, density, seed), |instance| {
                let scale = Scale::of(instance);
                let epsilon = tight_epsilon(scale, instance.total);
                let first = &layer(instance, instance.remaining().left(), epsilon).unwrap()[0];
                assert!(first.sides().iter().all(|&side| side <= instance.degree));
                assert!(first.triangles as f64 >= scale.d.powf(3.0 - 4.0 * epsilon) / 24.0);
            });
        }

        #[test]
        fn layers_are_as_large_and_as_few_as_the_lemmas_promise(width in 8usize..20, seed: u64) {
            with_instance(&banded(200, width, 0.95, seed), |instance| {
                let scale = Scale::of(instance);
                let mut remaining = instance.remaining();
                let mut left = instance.total;
                // "d is sufficiently large" means that d^δ is at least 2.
                let delta = 2f64.log(scale.d);
                let before = tight_epsilon(scale, left) - 2e-9;
                let epsilon = before + 0.2;
                let mut layers = 0;
                while left as f64 > scale.triangles(epsilon) {
                    let clusters = layer(instance, remaining.left(), epsilon + delta).unwrap();
                    for axis in Axis::ALL {
                        let mut nodes: Vec<_> = clusters.iter().flat_map(|c| &c.nodes[axis]).collect();
                        nodes.sort();
                        assert!(nodes.windows(2).all(|pair| pair[0] != pair[1]));
                    }
                    let taken: u64 = clusters.iter().map(|cluster| cluster.triangles).sum();
                    assert!(taken as f64 >= scale.triangles(5.0 * epsilon + 4.0 * delta) / 144.0);
                    remaining.take(&clusters).unwrap();
                    left -= taken;
                    let counts = remaining.left().counts().unwrap();
                    assert_eq!(left, counts.iter().map(|&count| u64::from(count)).sum::<u64>());
                    layers += 1;
                }
                assert!(layers > 0);
                assert!(f64::from(layers) <= 144.0 * scale.d.powf(5.0 * epsilon - before + 4.0 * delta));
            });
        }
    }
}
