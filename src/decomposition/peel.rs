//! Peels layers off the triangles, and chooses the size of their clusters.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;

use crate::planner::clusters::{self, Search, Stragglers};
use crate::planner::{Cluster, Left, Remaining};
use crate::runtime::{Budget, Control, fallible, parallel, threads};
use crate::sparse::{Axis, Incidence, Pattern, check_shapes, product_pattern};
use crate::{Result, require};

/// The peak memory for each entry: its row, its counts, and A again by columns.
const ENTRY_BYTES: f64 = 40.0;
/// For each node, in each search that runs at once: flags, tallies, and a cluster's vectors.
const SEARCH_BYTES: f64 = 64.0;
/// For each node of each layer, at worst, when every cluster is a single triangle.
const LAYER_BYTES: f64 = 64.0;
/// A size is considered only if its first layer holds this share of the triangles. Without this
/// rule, the many tiny cliques of a social graph would win over its large, thinner core.
const FIRST_SHARE: f64 = 0.3;
/// A smaller size or a hub must be this many times better, since either cuts up cliques that a
/// reader expects to see whole.
const CLEAR_GAIN: f64 = 1.5;
/// A cluster is grown again this much larger. With more room it starts to swallow its neighbours.
const ROOM: f64 = 1.2;
/// A layer with less than this share of the triangles would hardly show, and is the last.
const LAST_SHARE: f64 = 0.02;
/// The chosen size is doubled until the layers hold this share.
const LEAST_HELD: f64 = 0.5;
/// Looking for a hub walks all triangles, so a layer stops at the first failure, or after so many.
const MOST_HUBS: usize = 16;
/// A seed other than 0 shuffles the rows in runs of this many, so that full ones still come early.
const SHUFFLED_RUN: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The most nodes on each side of a cluster. `None` chooses it.
    pub size: Option<usize>,
    pub max_layers: usize,
    pub seed: u64,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Decomposition {
    pub size: usize,
    /// The clusters of each layer, those with the most triangles first.
    pub layers: Vec<Vec<Cluster>>,
    /// The triangles that are in no layer.
    pub left: u64,
}

/// The layers of `A B` under `mask`. Without a mask it also returns the one that it made, of every
/// entry that has a product.
pub fn decompose(
    a: &Pattern,
    b: &Pattern,
    mask: Option<&Pattern>,
    settings: Settings,
    budget: &Budget,
    control: &Control,
) -> Result<(Decomposition, Option<Pattern<'static>>)> {
    check_shapes(a, b, mask)?;
    require!(settings.size != Some(0), "size must be at least 1");
    require!(settings.max_layers > 0, "max_layers must be at least 1");
    let Some(mask) = mask else {
        let product = product_pattern(a, b, ENTRY_BYTES, budget, control)?;
        let (found, _) = decompose(a, b, Some(&product), settings, budget, control)?;
        return Ok((found, Some(product)));
    };
    admit([a, b, mask], settings.max_layers, budget)?;
    let found = control.run(|| {
        let incidence = Incidence::new([a, b, mask])?;
        let counts = incidence.walk().count(control)?;
        let total = counts.iter().map(|&count| u64::from(count)).sum();
        Peeler { incidence: &incidence, counts: &counts, total, settings, control }.run()
    })?;
    Ok((found, None))
}

fn admit(patterns: [&Pattern; 3], layers: usize, budget: &Budget) -> Result<()> {
    let [a, b, _] = patterns;
    let entries: usize = patterns.iter().map(|pattern| pattern.nnz()).sum();
    let nodes = (a.rows() + b.rows() + b.cols()) as f64;
    let layer_bits = 8 * layers.div_ceil(64);
    // The layers shrink quickly, so that all together have about as many nodes as two full ones.
    let bytes = entries as f64 * (ENTRY_BYTES + layer_bits as f64)
        + nodes * SEARCH_BYTES * threads() as f64
        + nodes.min(entries as f64) * 2.0 * LAYER_BYTES;
    let job = format!("finding the layers of {entries} stored entries");
    budget.admit(bytes, &job, "Pass sparser matrices, or raise max_memory.")
}

struct Peeler<'a> {
    incidence: &'a Incidence<'a>,
    /// The triangles on each entry of A.
    counts: &'a [u32],
    total: u64,
    settings: Settings,
    control: &'a Control<'a>,
}

impl Peeler<'_> {
    fn run(&self) -> Result<Decomposition> {
        if self.total == 0 {
            let size = self.settings.size.unwrap_or(1);
            return Ok(Decomposition { size, layers: Vec::new(), left: 0 });
        }
        let untouched = Remaining::new(self.incidence, self.counts, self.control);
        let all = untouched.left();
        let rows = self.first_rows(all)?;
        if let Some(size) = self.settings.size {
            return self.peel(size, layer(all, &rows, size)?);
        }
        let first = self.best_first_layer(all, &rows)?;
        let mut found = self.peel(longest_side(&first), first)?;
        while self.share(self.total - found.left) < LEAST_HELD && found.size < self.degree() {
            let size = self.degree().min(2 * found.size);
            found = self.peel(size, layer(all, &rows, size)?)?;
        }
        Ok(found)
    }

    /// The paper's d, which is the size of its clusters and the largest that is tried here.
    fn degree(&self) -> usize {
        self.incidence.patterns.iter().map(|pattern| pattern.degree()).max().unwrap_or(0)
    }

    fn share(&self, triangles: u64) -> f64 {
        triangles as f64 / self.total as f64
    }

    /// Tries d, then the size of the best cluster that this gives, and halves of that while their
    /// layers hold enough.
    fn best_first_layer(&self, all: Left, rows: &[u32]) -> Result<Vec<Cluster>> {
        self.control.begin("choosing the size of clusters", 0);
        let mut best = layer(all, rows, self.degree())?;
        let mut size = longest_side(&best[..1]);
        if size == longest_side(&best) {
            size = size.div_ceil(2);
        }
        let mut holds_enough = true;
        while holds_enough {
            for tried in parallel::map([size, size.div_ceil(2)], |size| layer(all, rows, size))? {
                holds_enough &= self.share(triangles(&tried)) >= FIRST_SHARE;
                if holds_enough && worth(&tried) > CLEAR_GAIN * worth(&best) {
                    best = tried;
                }
            }
            holds_enough &= size > 2;
            size = size.div_ceil(4);
        }
        // Halving may just miss the size that the clusters have by nature. Given room, they stop there.
        let roomy = self.degree().min((ROOM * longest_side(&best) as f64) as usize);
        let mut search = Search::new(all, Stragglers::Drop)?;
        let row = best[0].nodes[Axis::I][0];
        let natural = longest_side(near(&mut search, row, roomy)?.as_slice());
        if natural > longest_side(&best) {
            let tried = layer(all, rows, natural)?;
            if worth(&tried) > worth(&best) {
                best = tried;
            }
        }
        Ok(best)
    }

    /// All layers, given the first.
    fn peel(&self, size: usize, first: Vec<Cluster>) -> Result<Decomposition> {
        let mut remaining = Remaining::new(self.incidence, self.counts, self.control);
        let mut found = Decomposition { size, layers: Vec::new(), left: self.total };
        let mut clusters = first;
        self.control.begin("peeling layers", self.settings.max_layers);
        loop {
            let taken = triangles(&clusters);
            remaining.take(&clusters)?;
            found.left -= taken;
            found.layers.push(clusters);
            self.control.advance(1)?;
            let is_full = found.layers.len() == self.settings.max_layers;
            let shows_enough = self.share(self.total - found.left) >= LEAST_HELD;
            if found.left == 0 || is_full || (shows_enough && self.share(taken) < LAST_SHARE) {
                return Ok(found);
            }
            clusters = layer(remaining.left(), &self.first_rows(remaining.left())?, size)?;
        }
    }

    /// The rows around which clusters are sought, in order.
    fn first_rows(&self, left: Left) -> Result<Vec<u32>> {
        let mut rows = clusters::seeds(left, &left.counts()?)?;
        if self.settings.seed != 0 {
            let mut random = Random::seed_from_u64(self.settings.seed);
            rows.chunks_mut(SHUFFLED_RUN).for_each(|run| run.shuffle(&mut random));
        }
        Ok(rows)
    }
}

/// A cluster near each of `rows` that is still free and has a triangle on free nodes.
fn layer(left: Left, rows: &[u32], size: usize) -> Result<Vec<Cluster>> {
    let mut search = Search::new(left, Stragglers::Drop)?;
    let mut clusters = Vec::new();
    let mut hubs_to_try = MOST_HUBS;
    for &row in rows {
        if search.used[Axis::I][row as usize] {
            continue;
        }
        left.control.check()?;
        let Some(mut cluster) = near(&mut search, row, size)? else { continue };
        if hubs_to_try > 0 {
            let wide = around_hubs(&mut search, &cluster, size)?;
            if wide.triangles as f64 > CLEAR_GAIN * cluster.triangles as f64 {
                cluster = wide;
                hubs_to_try -= 1;
            } else {
                hubs_to_try = 0;
            }
        }
        search.claim(&cluster);
        fallible::push(&mut clusters, cluster)?;
    }
    clusters.sort_by_key(|cluster| Reverse(cluster.triangles));
    Ok(clusters)
}

/// A cluster with at least one triangle, unless `row` has none on free nodes.
fn near(search: &mut Search, row: u32, size: usize) -> Result<Option<Cluster>> {
    let mut corners = None;
    search.free_triangles(row, |_, nodes| corners = Some(nodes));
    let Some([j, k]) = corners else { return Ok(None) };
    let mut cluster = search.grow(row, size)?;
    // The best nodes of J and those of K are picked apart, and may have no triangle together.
    if cluster.triangles == 0 {
        cluster.nodes = [vec![row], vec![j], vec![k]];
        for axis in Axis::ALL {
            search.choose(&mut cluster, axis, size)?;
        }
    }
    Ok(Some(cluster))
}

/// The better of two clusters: one that keeps the side J of `start`, and one that keeps its K.
///
/// The triangles on a hub may share no other node, so that no single side can grow alone.
fn around_hubs(search: &mut Search, start: &Cluster, size: usize) -> Result<Cluster> {
    let mut best = Cluster::default();
    for opened in [Axis::J, Axis::K] {
        let mut cluster = start.clone();
        let free = (0..).zip(&search.used[opened]).filter(|(_, used)| !**used);
        cluster.nodes[opened] = fallible::collect(free.map(|(node, _)| node))?;
        search.choose(&mut cluster, Axis::I, size)?;
        search.choose(&mut cluster, opened, size)?;
        if cluster.triangles > best.triangles {
            best = cluster;
        }
    }
    Ok(best)
}

/// The triangles of a layer for the s^(4/3) rounds in which clusters of side s are multiplied.
fn worth(layer: &[Cluster]) -> f64 {
    triangles(layer) as f64 / (longest_side(layer) as f64).powf(4.0 / 3.0)
}

fn triangles(layer: &[Cluster]) -> u64 {
    layer.iter().map(|cluster| cluster.triangles).sum()
}

fn longest_side(layer: &[Cluster]) -> usize {
    layer.iter().flat_map(Cluster::sides).max().unwrap_or(1)
}
