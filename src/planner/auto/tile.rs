//! A tile: all triangles that some entries of A, B and the mask form. It is held as those entries.
//!
//! Its nodes fall into at most 64 groups an axis, and each entry knows the groups that it shares a
//! triangle with. Cuts then cost time per entry, and triangles are walked only to form new groups.

use super::bisect::{Axis, Cut};
use super::hierarchy::Hierarchy;
use crate::Result;
use crate::planner::Instance;
use crate::planner::instance::AXES;
use crate::support::{NONE, Pattern, Triangle, Walk};

/// What all tiles share.
pub struct Context<'a> {
    pub instance: &'a Instance<'a>,
    pub hierarchy: Hierarchy,
    /// Where the nodes of each axis start in the hierarchy.
    pub offsets: [u32; 3],
}

/// One matrix's entries, in CSR order.
#[derive(Default)]
struct Entries {
    ids: Vec<u32>,
    /// The groups of the row and the column.
    groups: Vec<[u8; 2]>,
    /// The groups of the third axis.
    nets: Vec<u64>,
}

#[derive(Default)]
pub struct Tile {
    matrices: [Entries; 3],
    /// For each axis, the groups that hold several nodes.
    coarse: [u64; 3],
}

/// A number for each node of each axis, all [`NONE`] between uses.
pub type Numbers = [Vec<u32>; 3];

impl Tile {
    /// Each entry must be in a triangle of these entries.
    pub fn new(ids: [Vec<u32>; 3]) -> Self {
        Self { matrices: ids.map(|ids| Entries { ids, ..Entries::default() }), coarse: [0; 3] }
    }

    /// The entries that a computer would have to receive or send for this tile.
    pub fn cost(&self) -> usize {
        self.matrices.iter().map(|entries| entries.ids.len()).sum()
    }

    /// The two sides of the best cut, the first meant for `share` of the computers.
    /// The tile must have more than one triangle.
    pub fn split(
        mut self,
        share: f64,
        context: &Context,
        numbers: &mut Numbers,
    ) -> Result<[Self; 2]> {
        let too_coarse = |(axis, coarse): (&Axis, &u64)| {
            let live = (0..64).filter(|&group| axis.weights[group] > 0);
            live.clone().any(|group| coarse >> group & 1 == 1)
                && live.count() < crate::tune!("RG", 24.0) as usize
        };
        if self.matrices[0].nets.is_empty()
            || self.axes(share).iter().zip(&self.coarse).any(too_coarse)
        {
            self.regroup(context, numbers)?;
        }
        let axes = self.axes(share);
        let cuts = [0, 1, 2].map(|axis| (axis, axes[axis].search(axes[axis].sweep())));
        let (axis, Cut { left, .. }) =
            cuts.into_iter().min_by(|s, t| s.1.score.total_cmp(&t.1.score)).unwrap_or(cuts[0]);
        Ok([left, !left].map(|set| self.side(axis, set)))
    }

    fn axes(&self, share: f64) -> [Axis<'_>; 3] {
        let mut axes = [1, 2, 0].map(|matrix| Axis {
            weights: [0; 64],
            nets: &self.matrices[matrix].nets,
            share,
        });
        for (entries, [rows, cols]) in self.matrices.iter().zip(AXES) {
            for run in entries.groups.chunk_by(|s, t| s[0] == t[0]) {
                axes[rows].weights[run[0][0] as usize % 64] += run.len() as u32;
                run.iter().for_each(|groups| axes[cols].weights[groups[1] as usize % 64] += 1);
            }
        }
        axes
    }

    /// The part of the tile whose nodes on `axis` are in the groups of `set`.
    fn side(&self, axis: usize, set: u64) -> Self {
        let matrices = [0, 1, 2].map(|matrix| {
            let Entries { ids, groups, nets } = &self.matrices[matrix];
            let (mut kept, mut count) = (vec![0u32; ids.len() + 1], 0);
            let end = AXES[matrix].iter().position(|&own| own == axis);
            for (at, (groups, net)) in (0..).zip(groups.iter().zip(nets)) {
                kept[count] = at;
                count += usize::from(end.map_or(*net, |end| 1 << groups[end]) & set != 0);
            }
            let (kept, within) = (&kept[..count], if end.is_some() { u64::MAX } else { set });
            Entries {
                ids: kept.iter().map(|&at| ids[at as usize]).collect(),
                groups: kept.iter().map(|&at| groups[at as usize]).collect(),
                nets: kept.iter().map(|&at| nets[at as usize] & within).collect(),
            }
        });
        Self { matrices, coarse: self.coarse }
    }

    /// The tile's nodes in increasing order, and its three patterns on them.
    fn patterns(
        &self,
        instance: &Instance,
        numbers: &mut Numbers,
    ) -> Result<([Vec<u32>; 3], [Pattern<'static>; 3])> {
        let mut nodes: [Vec<u32>; 3] = Default::default();
        // Every node is in a triangle, so A and B name them all.
        for (matrix, end) in [(0, 0), (0, 1), (1, 1)] {
            let axis = AXES[matrix][end];
            for &entry in &self.matrices[matrix].ids {
                let node = instance.position(matrix, entry)[end];
                if std::mem::replace(&mut numbers[axis][node as usize], 0) == NONE {
                    nodes[axis].push(node);
                }
            }
            nodes[axis].sort_unstable();
            (0..)
                .zip(&nodes[axis])
                .for_each(|(number, &node)| numbers[axis][node as usize] = number);
        }
        let [a, b, x] = [0, 1, 2].map(|matrix| {
            let ([rows, cols], ids) = (AXES[matrix], &self.matrices[matrix].ids);
            let (mut indptr, mut indices) =
                (vec![0; nodes[rows].len() + 1], Vec::with_capacity(ids.len()));
            for (end, &entry) in (1..).zip(ids) {
                let [row, col] = instance.position(matrix, entry);
                indptr[numbers[rows][row as usize] as usize + 1] = end;
                indices.push(numbers[cols][col as usize]);
            }
            Pattern::owned((nodes[rows].len(), nodes[cols].len()), indptr, indices)
        });
        for (numbers, nodes) in numbers.iter_mut().zip(&nodes) {
            nodes.iter().for_each(|&node| numbers[node as usize] = NONE);
        }
        Ok((nodes, [a?, b?, x?]))
    }

    fn regroup(&mut self, context: &Context, numbers: &mut Numbers) -> Result<()> {
        let (nodes, patterns) = self.patterns(context.instance, numbers)?;
        let mut degrees = nodes.each_ref().map(|nodes| vec![0; nodes.len()]);
        for (pattern, [rows, cols]) in patterns.iter().zip(AXES) {
            (0..pattern.rows()).for_each(|row| degrees[rows][row] += pattern.span(row).len());
            pattern.indices().iter().for_each(|&col| degrees[cols][col as usize] += 1);
        }
        let groups = [0, 1, 2].map(|axis| {
            let nodes: Vec<u32> =
                nodes[axis].iter().map(|node| node + context.offsets[axis]).collect();
            let (groups, mut seen) = (group(&nodes, &degrees[axis], &context.hierarchy), 0u64);
            self.coarse[axis] = 0;
            for &group in &groups {
                self.coarse[axis] |= seen & 1 << group;
                seen |= 1 << group;
            }
            groups
        });
        for ((entries, pattern), [rows, cols]) in self.matrices.iter_mut().zip(&patterns).zip(AXES)
        {
            entries.groups = Vec::with_capacity(pattern.nnz());
            for (row, &own) in groups[rows].iter().enumerate() {
                entries
                    .groups
                    .extend(pattern.row(row).iter().map(|&col| [own, groups[cols][col as usize]]));
            }
            entries.nets = vec![0; pattern.nnz()];
        }
        let [a, b, x] = &mut self.matrices;
        Walk::new(patterns.each_ref()).through(context.instance.control, |triangles| {
            for run in triangles.chunk_by(|s, t| s.a == t.a) {
                let ([i, j], mut ks) = (a.groups[run[0].a as usize].map(|group| 1 << group), 0);
                for triangle in run {
                    ks |= 1 << b.groups[triangle.b as usize][1];
                    b.nets[triangle.b as usize] |= i;
                    x.nets[triangle.x as usize] |= j;
                }
                a.nets[run[0].a as usize] |= ks;
            }
        })
    }

    /// Frees what only further cuts would need.
    pub fn settle(&mut self) {
        self.matrices
            .iter_mut()
            .for_each(|entries| (entries.groups, entries.nets) = Default::default());
    }

    /// Appends the tile's triangles to `out`.
    pub fn triangles(
        &self,
        instance: &Instance,
        numbers: &mut Numbers,
        out: &mut Vec<Triangle>,
    ) -> Result<()> {
        let (_, patterns) = self.patterns(instance, numbers)?;
        let [a, b, x] = self.matrices.each_ref().map(|entries| &entries.ids);
        Walk::new(patterns.each_ref()).through(instance.control, |triangles| {
            let real = |t: &Triangle| Triangle {
                a: a[t.a as usize],
                b: b[t.b as usize],
                x: x[t.x as usize],
            };
            out.extend(triangles.iter().map(real));
        })
    }
}

/// The group of each node: runs of the hierarchy's order, of about equal degree in all, that end
/// where neighbours are furthest apart.
fn group(nodes: &[u32], degrees: &[usize], hierarchy: &Hierarchy) -> Vec<u8> {
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    order.sort_unstable_by_key(|&at| hierarchy.places[nodes[at] as usize]);
    let mut starts: Vec<usize> = (1..nodes.len().min(65)).collect();
    if nodes.len() > 64 {
        let (total, mut passed) = (degrees.iter().sum::<usize>(), 0);
        let mut widest = [None; 63];
        for place in 1..order.len() {
            passed += degrees[order[place - 1]];
            let gap = hierarchy.distance(nodes[order[place - 1]], nodes[order[place]]);
            let window = &mut widest[passed * 63 / total];
            *window = (*window).max(Some((gap, place)));
        }
        starts = widest.into_iter().flatten().map(|(_, place)| place).collect();
    }
    let mut groups = vec![0; nodes.len()];
    for (place, at) in order.into_iter().enumerate() {
        groups[at] = starts.partition_point(|&start| start <= place) as u8;
    }
    groups
}
