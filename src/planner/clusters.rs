//! Finds disjoint clusters among the triangles that are left.

use std::cmp::Reverse;

use super::Instance;
use crate::Result;
use crate::sparse::{Lists, Triangle};

/// Nodes of I, J and K in increasing order, and the triangles among them that were still left.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cluster {
    pub nodes: [Vec<u32>; 3],
    pub triangles: usize,
}

/// Triangles in order of i, indexed by row and by entry of B.
pub struct Index<'a> {
    pub instance: &'a Instance<'a>,
    triangles: &'a [Triangle],
    row_starts: Vec<usize>,
    /// The i of each triangle on an entry of B.
    on_edge: Lists<u32>,
}

impl<'a> Index<'a> {
    pub fn new(instance: &'a Instance<'a>, triangles: &'a [Triangle]) -> Result<Self> {
        let start = |&first: &u32| triangles.partition_point(|triangle| triangle.a < first);
        let row_starts = instance.support.a.indptr().iter().map(start).collect();
        let pairs = triangles.iter().map(|t| (t.b, instance.position(0, t.a)[0]));
        let on_edge = Lists::group(instance.support.b.nnz(), pairs, instance.control)?;
        Ok(Self { instance, triangles, row_starts, on_edge })
    }

    pub fn row(&self, i: u32) -> &'a [Triangle] {
        &self.triangles[self.row_starts[i as usize]..self.row_starts[i as usize + 1]]
    }

    pub fn on_edge(&self, b: u32) -> &[u32] {
        &self.on_edge[b as usize]
    }

    /// The rows that have triangles, the fullest first.
    pub fn seeds(&self) -> Vec<u32> {
        let rows = 0..self.row_starts.len() as u32 - 1;
        let mut seeds: Vec<u32> = rows.filter(|&i| !self.row(i).is_empty()).collect();
        seeds.sort_by_key(|&i| Reverse(self.row(i).len()));
        seeds
    }
}

/// The search for one layer. It sees only triangles that touch none of the layer's clusters.
pub struct Search<'a> {
    pub index: &'a Index<'a>,
    pub used: [Vec<bool>; 3],
    /// Whether to leave out nodes with few triangles, which another cluster may have better use for.
    choosy: bool,
    /// Zero between calls.
    counts: [Vec<u32>; 3],
    /// False between calls.
    inside: [Vec<bool>; 3],
}

impl<'a> Search<'a> {
    pub fn new(index: &'a Index<'a>, choosy: bool) -> Self {
        let sides = index.instance.support.sides();
        let flags = || sides.map(|side| vec![false; side]);
        Self {
            index,
            choosy,
            used: flags(),
            counts: sides.map(|side| vec![0; side]),
            inside: flags(),
        }
    }

    pub fn is_free(&self, nodes: [u32; 3]) -> bool {
        (0..3).all(|axis| !self.used[axis][nodes[axis] as usize])
    }

    /// Whether at least `least` triangles are left on entry `b`, whose own two nodes are free.
    pub fn is_heavy(&self, b: u32, least: usize) -> bool {
        let free = self.index.on_edge(b).iter().filter(|&&i| !self.used[0][i as usize]);
        free.take(least).count() == least
    }

    /// The construction of the one-cluster lemma: the corners of the heavy triangles of `seed`,
    /// then the rows with the most heavy triangles among those. Each side has at most `size` nodes.
    pub fn around(&mut self, seed: u32, size: usize, heavy: usize) -> Cluster {
        let mut touched: [Vec<u32>; 3] = Default::default();
        for triangle in self.index.row(seed) {
            let nodes = self.index.instance.nodes(triangle);
            if self.is_free(nodes) && self.is_heavy(triangle.b, heavy) {
                (1..3).for_each(|axis| self.tally(axis, nodes[axis], &mut touched[axis]));
            }
        }
        let mut cluster = Cluster::default();
        for (axis, touched) in touched.into_iter().enumerate().skip(1) {
            self.keep_best(&mut cluster, axis, touched, size);
        }
        self.choose(&mut cluster, 0, size, heavy);
        cluster
    }

    /// Replaces one side of `cluster` by the free nodes with the most triangles on the other two.
    pub fn choose(&mut self, cluster: &mut Cluster, axis: usize, size: usize, heavy: usize) {
        let (index, mut touched) = (self.index, Vec::new());
        self.mark(cluster, true);
        if axis == 0 {
            let b = &index.instance.support.b;
            for entry in cluster.nodes[1].iter().flat_map(|&j| b.span(j as usize)) {
                if self.inside[2][b.indices()[entry] as usize] && self.is_heavy(entry as u32, heavy)
                {
                    index
                        .on_edge(entry as u32)
                        .iter()
                        .for_each(|&i| self.tally(0, i, &mut touched));
                }
            }
        } else {
            for triangle in cluster.nodes[0].iter().flat_map(|&i| index.row(i)) {
                let nodes = index.instance.nodes(triangle);
                if self.inside[3 - axis][nodes[3 - axis] as usize] {
                    self.tally(axis, nodes[axis], &mut touched);
                }
            }
        }
        self.mark(cluster, false);
        self.keep_best(cluster, axis, touched, size);
    }

    pub fn claim(&mut self, cluster: &Cluster) {
        for (used, nodes) in self.used.iter_mut().zip(&cluster.nodes) {
            nodes.iter().for_each(|&node| used[node as usize] = true);
        }
    }

    fn mark(&mut self, cluster: &Cluster, value: bool) {
        for (inside, nodes) in self.inside.iter_mut().zip(&cluster.nodes) {
            nodes.iter().for_each(|&node| inside[node as usize] = value);
        }
    }

    #[inline]
    fn tally(&mut self, axis: usize, node: u32, touched: &mut Vec<u32>) {
        let count = &mut self.counts[axis][node as usize];
        if *count == 0 {
            touched.push(node);
        }
        *count += 1;
    }

    fn keep_best(&mut self, cluster: &mut Cluster, axis: usize, touched: Vec<u32>, size: usize) {
        let counted = touched
            .into_iter()
            .map(|node| (Reverse(std::mem::take(&mut self.counts[axis][node as usize])), node));
        let mut best: Vec<_> =
            counted.filter(|&(_, node)| !self.used[axis][node as usize]).collect();
        best.sort_unstable();
        best.truncate(size);
        if self.choosy {
            let mean =
                best.iter().map(|(count, _)| count.0 as usize).sum::<usize>() / best.len().max(1);
            best.retain(|(count, _)| 4 * count.0 as usize >= mean);
        }
        cluster.triangles = best.iter().map(|(count, _)| count.0 as usize).sum();
        cluster.nodes[axis] = best.into_iter().map(|(_, node)| node).collect();
        cluster.nodes[axis].sort_unstable();
    }
}

impl Cluster {
    /// The computers that own the cluster's rows of A and of B.
    pub fn owners(&self, instance: &Instance) -> Vec<u32> {
        let owners = &instance.support.owners;
        let sides = [&owners.rows, &owners.middle].into_iter().zip(&self.nodes);
        let mut computers: Vec<u32> = sides
            .flat_map(|(owners, nodes)| nodes.iter().map(|&node| owners[node as usize]))
            .collect();
        computers.sort_unstable();
        computers.dedup();
        computers
    }

    pub fn sides(&self) -> [usize; 3] {
        self.nodes.each_ref().map(Vec::len)
    }
}
