//! Finds disjoint clusters among the triangles that are left. It needs the three patterns alone.

use std::cmp::Reverse;

use super::remaining::Left;
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{Axis, Role, Triangle};

/// A node with fewer triangles than the mean of its side, divided by this, is a straggler.
const STRAGGLER: u64 = 4;

/// Nodes of I, J and K in increasing order, and the triangles among them that were still left.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cluster {
    pub nodes: [Vec<u32>; 3],
    pub triangles: u64,
}

impl Cluster {
    pub fn sides(&self) -> [usize; 3] {
        self.nodes.each_ref().map(Vec::len)
    }
}

/// Whether a side keeps nodes with few triangles, which another cluster may have better use for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stragglers {
    Keep,
    Drop,
}

/// The rows that have triangles, the fullest first, given the triangles on each entry of A.
pub fn seeds(left: Left, counts: &[u32]) -> Result<Vec<u32>> {
    let a = left.incidence.patterns[Role::A];
    let in_row = |i: usize| counts[a.span(i)].iter().map(|&count| u64::from(count)).sum::<u64>();
    let rows = (0..a.rows()).map(|i| (Reverse(in_row(i)), i as u32));
    let mut rows = fallible::collect(rows.filter(|&(Reverse(count), _)| count > 0))?;
    rows.sort_unstable();
    fallible::collect(rows.into_iter().map(|(_, i)| i))
}

/// The triangles counted for each node of one axis. All are zero between uses.
struct Tally {
    counts: Vec<u64>,
    touched: Vec<u32>,
}

impl Tally {
    #[inline]
    fn add(&mut self, node: u32, triangles: usize) {
        let count = &mut self.counts[node as usize];
        if *count == 0 && triangles > 0 {
            self.touched.push(node);
        }
        *count += triangles as u64;
    }
}

/// The search for one layer. It sees only triangles that touch none of the layer's clusters.
pub struct Search<'a> {
    left: Left<'a>,
    stragglers: Stragglers,
    /// The nodes of the layer's clusters.
    pub used: [Vec<bool>; 3],
    tallies: [Tally; 3],
    /// False between calls.
    inside: [Vec<bool>; 3],
    places: Vec<u32>,
}

impl<'a> Search<'a> {
    pub fn new(left: Left<'a>, stragglers: Stragglers) -> Result<Self> {
        let [rows, middle, columns] = left.incidence.sides();
        let none = |nodes| fallible::filled(false, nodes);
        let flags = || Ok::<_, crate::Error>([none(rows)?, none(middle)?, none(columns)?]);
        let tally =
            |nodes| fallible::zeroed(nodes).map(|counts| Tally { counts, touched: Vec::new() });
        Ok(Self {
            left,
            stragglers,
            used: flags()?,
            tallies: [tally(rows)?, tally(middle)?, tally(columns)?],
            inside: flags()?,
            places: fallible::zeroed(columns)?,
        })
    }

    /// Shows `found` each triangle left in row `i` whose nodes j and k are free, and those nodes.
    pub fn free_triangles(&mut self, i: u32, mut found: impl FnMut(Triangle, [u32; 2])) {
        let Self { left, used, places, .. } = self;
        left.incidence.walk().rows(i as usize..i as usize + 1, places, |a, partners| {
            for &[b, x] in partners.iter().filter(|&&[b, _]| left.has(a, b)) {
                let [j, k] = left.incidence.position(Role::B, b);
                if !used[Axis::J][j as usize] && !used[Axis::K][k as usize] {
                    found(Triangle { a, b, x }, [j, k]);
                }
            }
        });
    }

    /// The construction of the one-cluster lemma: the corners of the triangles of `seed` whose entry
    /// of B `is_heavy`, then the rows with the most such triangles among those corners. Each side
    /// has at most `size` nodes.
    pub fn around(
        &mut self,
        seed: u32,
        size: usize,
        is_heavy: impl Fn(u32) -> bool,
    ) -> Result<Cluster> {
        let mut corners = Vec::new();
        self.free_triangles(seed, |triangle, nodes| {
            if is_heavy(triangle.b) {
                corners.push(nodes);
            }
        });
        for [j, k] in corners {
            self.tallies[Axis::J].add(j, 1);
            self.tallies[Axis::K].add(k, 1);
        }
        let mut cluster = Cluster::default();
        self.keep_best(&mut cluster, Axis::J, size);
        self.keep_best(&mut cluster, Axis::K, size);
        self.mark(&cluster, true);
        self.tally_rows(&cluster, is_heavy)?;
        self.mark(&cluster, false);
        self.keep_best(&mut cluster, Axis::I, size);
        Ok(cluster)
    }

    /// Replaces one side of `cluster` by the free nodes with the most triangles on the other two.
    /// That never loses a triangle, other than a straggler's. Returns whether the side changed.
    pub fn choose(&mut self, cluster: &mut Cluster, axis: Axis, size: usize) -> Result<bool> {
        self.mark(cluster, true);
        match axis {
            Axis::I => self.tally_rows(cluster, |_| true)?,
            _ => self.tally_from_rows(cluster, axis)?,
        }
        self.mark(cluster, false);
        let before = std::mem::take(&mut cluster.nodes[axis]);
        self.keep_best(cluster, axis, size);
        Ok(before != cluster.nodes[axis])
    }

    /// A dense cluster near row `seed`, with at most `size` nodes a side, and its exact triangles.
    pub fn grow(&mut self, seed: u32, size: usize) -> Result<Cluster> {
        let mut cluster = self.around(seed, size, |_| true)?;
        let full = cluster.sides().iter().map(|&side| side as u64).product::<u64>();
        if cluster.triangles == full && cluster.sides() == [size; 3] {
            return Ok(cluster);
        }
        let moved_j = self.choose(&mut cluster, Axis::J, size)?;
        let moved_k = self.choose(&mut cluster, Axis::K, size)?;
        if moved_j || moved_k {
            self.choose(&mut cluster, Axis::I, size)?;
        }
        Ok(cluster)
    }

    pub fn claim(&mut self, cluster: &Cluster) {
        set(&mut self.used, cluster, true);
    }

    fn mark(&mut self, cluster: &Cluster, value: bool) {
        set(&mut self.inside, cluster, value);
    }

    /// Counts each row's triangles on the marked nodes of J and K.
    fn tally_rows(&mut self, cluster: &Cluster, is_heavy: impl Fn(u32) -> bool) -> Result<()> {
        let Self { left, inside, tallies, places, .. } = self;
        let by_columns = left.incidence.columns_of_a(left.control)?;
        let walk = left.incidence.walk_by_middle(left.control)?;
        let columns = left.incidence.columns(Role::B);
        for &j in &cluster.nodes[Axis::J] {
            walk.rows(j as usize..j as usize + 1, places, |at, partners| {
                let a = by_columns.entries[at as usize];
                let counts = |&&[_, b]: &&[u32; 2]| {
                    inside[Axis::K][columns[b as usize] as usize] && left.has(a, b) && is_heavy(b)
                };
                let i = by_columns.pattern.indices()[at as usize];
                tallies[Axis::I].add(i, partners.iter().filter(counts).count());
            });
            left.control.check()?;
        }
        Ok(())
    }

    /// Counts the triangles of each node of `axis`, J or K, on the cluster's other two sides.
    fn tally_from_rows(&mut self, cluster: &Cluster, axis: Axis) -> Result<()> {
        let Self { left, inside, tallies, places, .. } = self;
        let middle = left.incidence.columns(Role::A);
        let columns = left.incidence.columns(Role::B);
        let pattern = left.incidence.patterns[Role::A];
        let entries = cluster.nodes[Axis::I].iter().flat_map(|&i| pattern.span(i as usize));
        let wanted = entries.filter(|&a| axis == Axis::J || inside[Axis::J][middle[a] as usize]);
        let strip = fallible::collect(wanted.map(|a| a as u32))?;
        let tally = &mut tallies[axis];
        left.incidence.walk_entries(&strip, places, left.control, |a, partners| {
            let own = partners.iter().filter(|&&[b, _]| left.has(a, b));
            let ends = own.map(|&[b, _]| columns[b as usize]);
            if axis == Axis::J {
                tally
                    .add(middle[a as usize], ends.filter(|&k| inside[Axis::K][k as usize]).count());
            } else {
                ends.for_each(|k| tally.add(k, 1));
            }
        })
    }

    /// Makes the free nodes with the highest tally one side of `cluster`.
    fn keep_best(&mut self, cluster: &mut Cluster, axis: Axis, size: usize) {
        let Tally { counts, touched } = &mut self.tallies[axis];
        let mut best = Vec::with_capacity(touched.len());
        for node in touched.drain(..) {
            let count = std::mem::take(&mut counts[node as usize]);
            if !self.used[axis][node as usize] {
                best.push((Reverse(count), node));
            }
        }
        best.sort_unstable();
        best.truncate(size);
        let total =
            |best: &[(Reverse<u64>, u32)]| best.iter().map(|(count, _)| count.0).sum::<u64>();
        if self.stragglers == Stragglers::Drop {
            let mean = total(&best) / best.len().max(1) as u64;
            best.retain(|(count, _)| STRAGGLER * count.0 >= mean);
        }
        cluster.triangles = total(&best);
        cluster.nodes[axis] = best.into_iter().map(|(_, node)| node).collect();
        cluster.nodes[axis].sort_unstable();
    }
}

fn set(flags: &mut [Vec<bool>; 3], cluster: &Cluster, value: bool) {
    for (flags, nodes) in flags.iter_mut().zip(&cluster.nodes) {
        for &node in nodes {
            flags[node as usize] = value;
        }
    }
}
