//! A tile: all triangles that some entries of A, B and the mask form. It is held as those entries.
//!
//! Its nodes fall into at most 64 groups an axis, and each entry knows the groups that it shares a
//! triangle with. Cuts then cost time per entry, and triangles are walked only to form new groups.

use super::bisect::{Axis, Cut};
use super::hierarchy::Hierarchy;
use crate::Result;
use crate::model::Homes;
use crate::planner::Instance;
use crate::planner::instance::AXES;
use crate::sparse::{NONE, Pattern, Triangle, Walk};

/// New groups are formed once an axis that has more nodes is down to fewer groups than this.
const FEWEST_GROUPS: usize = 24;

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

    /// About the rounds that the tile takes. Its sums can leave only in the second half of them.
    pub fn cost(&self) -> usize {
        let [a, b, x] = self.matrices.each_ref().map(|entries| entries.ids.len());
        (a + b + x).max(2 * x)
    }

    /// The entries, numbered as in [`Homes`].
    pub fn entries(&self, homes: &Homes) -> impl Iterator<Item = u32> {
        let matrices = self.matrices.iter().zip([0, homes.first_b, homes.first_x]);
        matrices.flat_map(|(entries, first)| entries.ids.iter().map(move |id| first + id))
    }

    /// The two sides of the best cut.
    /// The tile must have more than one triangle.
    pub fn split(mut self, context: &Context, numbers: &mut Numbers) -> Result<[Self; 2]> {
        let too_coarse = |(axis, coarse): (&Axis, &u64)| {
            let live = (0..64).filter(|&group| axis.weights[group] > 0);
            live.clone().any(|group| coarse >> group & 1 == 1) && live.count() < FEWEST_GROUPS
        };
        if self.matrices[0].nets.is_empty() || self.axes().iter().zip(&self.coarse).any(too_coarse)
        {
            self.regroup(context, numbers)?;
        }
        let axes = self.axes();
        let cuts = [0, 1, 2].map(|axis| (axis, axes[axis].search(axes[axis].sweep())));
        let (axis, Cut { left, .. }) =
            cuts.into_iter().min_by(|s, t| s.1.score.total_cmp(&t.1.score)).unwrap_or(cuts[0]);
        Ok([left, !left].map(|set| self.side(axis, set)))
    }

    fn axes(&self) -> [Axis<'_>; 3] {
        let mut axes =
            [1, 2, 0].map(|matrix| Axis { weights: [0; 64], nets: &self.matrices[matrix].nets });
        for (entries, [rows, cols]) in self.matrices.iter().zip(AXES) {
            // Rows come in runs, so one counter each would make every step wait for the last.
            let mut lanes = [[0u32; 64]; 4];
            for (at, &[row, col]) in entries.groups.iter().enumerate() {
                lanes[at % 4][row as usize % 64] += 1;
                axes[cols].weights[col as usize % 64] += 1;
            }
            (0..64).for_each(|group| {
                axes[rows].weights[group] += lanes.iter().map(|lane| lane[group]).sum::<u32>()
            });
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
            let (axis, ends) = (AXES[matrix][end], instance.positions(matrix)[end]);
            let (ids, seen, mut count) = (&self.matrices[matrix].ids, &mut numbers[axis][..], 0);
            let mut found = vec![0; ids.len().min(seen.len()) + 1];
            for node in ids.iter().map(|&entry| ends[entry as usize]) {
                found[count] = node;
                count += usize::from(std::mem::replace(&mut seen[node as usize], 0) == NONE);
            }
            nodes[axis] = found[..count].to_vec();
            nodes[axis].sort_unstable();
            (0..)
                .zip(&nodes[axis])
                .for_each(|(number, &node)| numbers[axis][node as usize] = number);
        }
        let [a, b, x] = [0, 1, 2].map(|matrix| {
            let ([rows, cols], ids) = (AXES[matrix], &self.matrices[matrix].ids);
            let ([row_of, col_of], row_numbers, col_numbers) =
                (instance.positions(matrix), &numbers[rows], &numbers[cols]);
            let mut indptr = vec![0; nodes[rows].len() + 1];
            for (end, &entry) in (1..).zip(ids) {
                indptr[row_numbers[row_of[entry as usize] as usize] as usize + 1] = end;
            }
            let indices =
                ids.iter().map(|&entry| col_numbers[col_of[entry as usize] as usize]).collect();
            instance.control.check()?;
            Pattern::owned((nodes[rows].len(), nodes[cols].len()), indptr, indices)
        });
        for (numbers, nodes) in numbers.iter_mut().zip(&nodes) {
            nodes.iter().for_each(|&node| numbers[node as usize] = NONE);
        }
        Ok((nodes, [a?, b?, x?]))
    }

    fn regroup(&mut self, context: &Context, numbers: &mut Numbers) -> Result<()> {
        let (nodes, patterns) = self.patterns(context.instance, numbers)?;
        context.instance.control.check()?;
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
        context.instance.control.check()?;
        let [a, b, x] = &mut self.matrices;
        let (b_groups, b_nets, x_nets) = (&b.groups[..], &mut b.nets[..], &mut x.nets[..]);
        Walk::new(patterns.each_ref()).all(context.instance.control, |entry, partners| {
            let ([i, j], mut ks) = (a.groups[entry as usize].map(|group| 1 << group), 0);
            for &[b, x] in partners {
                ks |= 1 << b_groups[b as usize][1];
                b_nets[b as usize] |= i;
                x_nets[x as usize] |= j;
            }
            a.nets[entry as usize] = ks;
        })
    }

    /// Frees what only further cuts would need.
    pub fn settle(&mut self) {
        self.matrices
            .iter_mut()
            .for_each(|entries| (entries.groups, entries.nets) = Default::default());
    }

    pub fn triangles(&self, instance: &Instance, numbers: &mut Numbers) -> Result<Vec<Triangle>> {
        let mut out = Vec::with_capacity(2 * self.cost());
        let (_, patterns) = self.patterns(instance, numbers)?;
        let [a, b, x] = self.matrices.each_ref().map(|entries| &entries.ids);
        Walk::new(patterns.each_ref()).all(instance.control, |entry, partners| {
            let a = a[entry as usize];
            out.extend(partners.iter().map(|&[at_b, at_x]| Triangle {
                a,
                b: b[at_b as usize],
                x: x[at_x as usize],
            }));
        })?;
        Ok(out)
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
