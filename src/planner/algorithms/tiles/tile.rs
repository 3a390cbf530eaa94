//! A tile: a block that is still being cut.
//!
//! Its nodes fall into at most 64 groups an axis, and each entry knows the groups that it shares a
//! triangle with. Cuts then cost time per entry, and triangles are walked only to form new groups.

use super::bisect::Groups;
use super::hierarchy::Hierarchy;
use crate::Result;
use crate::model::{Block, Carvers};
use crate::planner::Instance;
use crate::runtime::{fallible, parallel};
use crate::sparse::{Axis, Pattern, Role, Walk};

/// New groups are formed once an axis that has more nodes is down to fewer groups than this.
const FEWEST_GROUPS: usize = 24;
/// There are too few tiles of this many entries to keep all threads busy, so each is worked on in parallel.
const LARGE: usize = 1 << 15;

/// What all tiles share.
pub struct Context<'a> {
    pub instance: &'a Instance<'a>,
    pub hierarchy: Hierarchy,
    pub carvers: Carvers<'a>,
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

pub struct Tile {
    matrices: [Entries; 3],
    /// For each axis, the groups that hold several nodes.
    coarse: [u64; 3],
}

impl Tile {
    pub fn new(block: Block) -> Self {
        let matrices = block.entries.map(|ids| Entries { ids, ..Entries::default() });
        Self { matrices, coarse: [0; 3] }
    }

    pub fn into_block(self) -> Block {
        Block { entries: self.matrices.map(|entries| entries.ids) }
    }

    /// About the rounds that the tile takes. Its sums can leave only in the second half of them.
    pub fn cost(&self) -> usize {
        let [a, b, x] = self.matrices.each_ref().map(|entries| entries.ids.len());
        (a + b + x).max(2 * x)
    }

    /// Frees what only further cuts would need.
    pub fn settle(&mut self) {
        for entries in &mut self.matrices {
            entries.groups = Vec::new();
            entries.nets = Vec::new();
        }
    }

    /// The two sides of the best cut. The tile must have more than one triangle.
    pub fn split(mut self, context: &Context) -> Result<[Self; 2]> {
        let mut weights = self.weights();
        let is_too_coarse = |axis: Axis| {
            let live = (0..64).filter(|&group| weights[axis][group] > 0);
            live.clone().count() < FEWEST_GROUPS
                && live.clone().any(|group| self.coarse[axis] >> group & 1 == 1)
        };
        if self.matrices[Role::A].nets.is_empty() || Axis::ALL.into_iter().any(is_too_coarse) {
            self.regroup(context)?;
            weights = self.weights();
        }
        let cuts = Axis::ALL.map(|axis| {
            let groups =
                Groups { weights: weights[axis], nets: &self.matrices[axis.across()].nets };
            (axis, groups.search(groups.sweep()))
        });
        let best = cuts.into_iter().min_by(|(_, s), (_, t)| s.score.total_cmp(&t.score));
        let (axis, cut) = best.unwrap_or(cuts[0]);
        if self.cost() >= LARGE {
            return Ok(parallel::both(
                || self.side(axis, cut.left),
                || self.side(axis, !cut.left),
            )?
            .into());
        }
        Ok([self.side(axis, cut.left)?, self.side(axis, !cut.left)?])
    }

    /// For each axis, the entries that go with each group.
    fn weights(&self) -> [[u32; 64]; 3] {
        let mut weights = [[0; 64]; 3];
        for role in Role::ALL {
            // Rows come in runs, so one counter each would make every step wait for the last.
            let mut in_rows = [[0u32; 64]; 4];
            let in_columns = &mut weights[role.column_axis()];
            for (at, &[row, column]) in self.matrices[role].groups.iter().enumerate() {
                in_rows[at % 4][row as usize % 64] += 1;
                in_columns[column as usize % 64] += 1;
            }
            for counts in in_rows {
                for (weight, count) in weights[role.row_axis()].iter_mut().zip(counts) {
                    *weight += count;
                }
            }
        }
        weights
    }

    /// The part of the tile whose nodes on `axis` are in the groups of `set`.
    fn side(&self, axis: Axis, set: u64) -> Result<Self> {
        let mut kept = fallible::zeroed::<u32>(self.cost() + 1)?;
        let mut side = Self { matrices: Default::default(), coarse: self.coarse };
        for role in Role::ALL {
            let Entries { ids, groups, nets } = &self.matrices[role];
            let is_across = role == axis.across();
            let end = usize::from(role.column_axis() == axis);
            let mut count = 0;
            for (at, (groups, net)) in (0..).zip(groups.iter().zip(nets)) {
                kept[count] = at;
                count += usize::from(if is_across { *net } else { 1 << groups[end] } & set != 0);
            }
            let kept = || kept[..count].iter().map(|&at| at as usize);
            let within = if is_across { set } else { u64::MAX };
            side.matrices[role] = Entries {
                ids: fallible::collect(kept().map(|at| ids[at]))?,
                groups: fallible::collect(kept().map(|at| groups[at]))?,
                nets: fallible::collect(kept().map(|at| nets[at] & within))?,
            };
        }
        Ok(side)
    }

    fn regroup(&mut self, context: &Context) -> Result<()> {
        let ids = self.matrices.each_ref().map(|entries| &entries.ids[..]);
        let local = context.carvers.with(|carver| carver.localise(ids))?;
        let degrees = degrees(&local.patterns);
        let groups =
            Axis::ALL.map(|axis| context.hierarchy.group(axis, &local.nodes[axis], &degrees[axis]));
        for axis in Axis::ALL {
            let mut seen = 0u64;
            self.coarse[axis] = 0;
            for &group in &groups[axis] {
                self.coarse[axis] |= seen & 1 << group;
                seen |= 1 << group;
            }
        }
        for role in Role::ALL {
            let pattern = &local.patterns[role];
            let of_column = &groups[role.column_axis()];
            let entries = &mut self.matrices[role];
            entries.groups.clear();
            fallible::reserve(&mut entries.groups, pattern.nnz())?;
            for (row, &own) in groups[role.row_axis()].iter().enumerate() {
                let columns = pattern.row(row).iter();
                entries.groups.extend(columns.map(|&column| [own, of_column[column as usize]]));
            }
            entries.nets.clear();
            fallible::resize(&mut entries.nets, pattern.nnz(), 0)?;
        }
        let [a, b, x] = &mut self.matrices;
        let groups_of_b = &b.groups[..];
        let nets_of_b = &mut b.nets[..];
        let nets_of_x = &mut x.nets[..];
        Walk::new(local.patterns.each_ref()).all(context.instance.control, |entry, partners| {
            let [i, j] = a.groups[entry as usize].map(|group| 1 << group);
            let mut columns = 0;
            for &[b, x] in partners {
                columns |= 1 << groups_of_b[b as usize][1];
                nets_of_b[b as usize] |= i;
                nets_of_x[x as usize] |= j;
            }
            a.nets[entry as usize] = columns;
        })
    }
}

/// The number of entries at each node of each axis.
fn degrees([a, b, x]: &[Pattern; 3]) -> [Vec<u32>; 3] {
    let sum = |mut one: Vec<u32>, other: Vec<u32>| {
        one.iter_mut().zip(other).for_each(|(count, more)| *count += more);
        one
    };
    [
        sum(a.row_counts(), x.row_counts()),
        sum(a.column_counts(), b.row_counts()),
        sum(b.column_counts(), x.column_counts()),
    ]
}
