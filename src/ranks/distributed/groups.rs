//! Cuts I, J and K into a few ranges of about equally many entries, the same on all ranks.

use super::{Context, Patterns};
use crate::Result;
use crate::sparse::{Axis, Role, draw};

/// The groups on an axis. A set of them is a `u32`.
pub const GROUPS: usize = 32;
/// Up to this many ranks, no group of rows has two owners. With more, too few cuts would be left
/// for the owners of hubs.
const MOST_RANKS_KEPT_APART: usize = 20;
/// The entries of each matrix that all ranks together draw, and the fewest that one of them draws.
const DRAWN: usize = 1 << 12;
const LEAST_DRAWN: usize = 8;

#[derive(Clone)]
pub struct Groups {
    /// The first node of each group but the first.
    cuts: Vec<u32>,
}

/// A node, with the number of entries that it stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    node: u32,
    weight: u32,
}

impl Groups {
    pub fn of_all_axes(context: &Context, patterns: &Patterns) -> Result<[Self; 3]> {
        let mut points: [Vec<Point>; 3] = Default::default();
        for role in Role::ALL {
            let drawn = context.ranks.gather(draw_entries(context, patterns, role))?;
            for &[row, col, weight] in drawn.items.as_chunks().0 {
                points[role.row_axis()].push(Point { node: row, weight });
                points[role.column_axis()].push(Point { node: col, weight });
            }
        }
        let keeps_apart = context.ranks.size() <= MOST_RANKS_KEPT_APART;
        let owners = |role| if keeps_apart { context.firsts(role) } else { &[] };
        Ok([
            Self::new(&mut points[Axis::I], owners(Role::A)),
            Self::new(&mut points[Axis::J], owners(Role::B)),
            Self::new(&mut points[Axis::K], &[]),
        ])
    }

    /// Starts from the owners' `firsts`, and halves the heaviest group until there are enough.
    fn new(points: &mut [Point], firsts: &[u32]) -> Self {
        points.sort_unstable();
        let end = firsts.last().copied().unwrap_or(0);
        let mut groups =
            Self { cuts: firsts.iter().copied().filter(|&n| 0 < n && n < end).collect() };
        groups.cuts.dedup();
        while groups.cuts.len() + 1 < GROUPS {
            let members = points.chunk_by(|s, t| groups.of(s.node) == groups.of(t.node));
            let Some((_, cut)) = members.filter_map(halve).max() else { break };
            groups.cuts.insert(groups.of(cut), cut);
        }
        groups
    }

    #[inline]
    pub fn of(&self, node: u32) -> usize {
        self.cuts.partition_point(|&cut| cut <= node)
    }

    /// The first node of a group, or of the last group if there are fewer.
    pub fn first(&self, group: usize) -> u32 {
        self.cuts[..group.min(self.cuts.len())].last().copied().unwrap_or(0)
    }
}

/// The weight of `points` and the node at which to halve them, unless they are all one node.
fn halve(points: &[Point]) -> Option<(u64, u32)> {
    let total: u64 = points.iter().map(|point| u64::from(point.weight)).sum();
    let mut before = 0;
    let mut cuts = Vec::new();
    for pair in points.windows(2) {
        before += u64::from(pair[0].weight);
        if pair[0].node < pair[1].node {
            cuts.push((total.abs_diff(2 * before), pair[1].node));
        }
    }
    cuts.into_iter().min().map(|(_, cut)| (total, cut))
}

/// The row, the column and the weight of one entry from each stretch of the rank's own.
fn draw_entries(context: &Context, patterns: &Patterns, role: Role) -> Vec<u32> {
    let pattern = &patterns[role];
    let count = (DRAWN / context.ranks.size()).max(LEAST_DRAWN);
    let stretch = pattern.nnz().div_ceil(count).max(1);
    let mut drawn = Vec::new();
    for start in (0..pattern.nnz()).step_by(stretch) {
        let length = stretch.min(pattern.nnz() - start);
        let offset = (draw(context.request.seed, start as u32) * length as f32) as usize;
        let entry = start + offset.min(length - 1);
        let row = context.first(role) + pattern.row_of(entry) as u32;
        drawn.extend([row, pattern.indices()[entry], length as u32]);
    }
    drawn
}
