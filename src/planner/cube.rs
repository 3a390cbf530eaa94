//! The 3D algorithm: cut I, J and K into balanced parts, and give each computer one box.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::instance::AXES;
use super::placement::{Needs, Team, place};
use super::{Instance, Outcome};
use crate::Result;
use crate::model::{Assignment, Footprint, Loads, Share};
use crate::runtime::{Scratch, parallel};
use crate::sparse::{Lists, Triangle, draw, split};

/// The entries and nodes that some triangles touch.
pub struct Block {
    /// Of A, B and the mask, in increasing order.
    pub entries: [Vec<u32>; 3],
    /// Of I, J and K, in increasing order.
    pub nodes: [Vec<u32>; 3],
    /// The number of entries at each node.
    degrees: [Vec<u32>; 3],
}

impl Block {
    pub fn new(
        instance: &Instance,
        triangles: &[Triangle],
        footprint: &mut Footprint,
    ) -> Result<Self> {
        let homes = &instance.homes;
        let (mut entries, mut ends): ([Vec<u32>; 3], [Vec<u32>; 3]) = Default::default();
        for &entry in footprint.of(homes, [triangles].into_iter()) {
            let matrix = usize::from(entry >= homes.first_b) + usize::from(entry >= homes.first_x);
            let entry = entry - [0, homes.first_b, homes.first_x][matrix];
            entries[matrix].push(entry);
            for (axis, node) in AXES[matrix].into_iter().zip(instance.position(matrix, entry)) {
                ends[axis].push(node);
            }
        }
        for list in entries.iter_mut().chain(&mut ends) {
            instance.control.check()?;
            list.sort_unstable();
        }
        let runs = |axis: usize| ends[axis].chunk_by(|u, v| u == v);
        let nodes = std::array::from_fn(|axis| runs(axis).map(|run| run[0]).collect());
        let degrees = std::array::from_fn(|axis| runs(axis).map(|run| run.len() as u32).collect());
        Ok(Self { entries, nodes, degrees })
    }

    pub fn sides(&self) -> [usize; 3] {
        self.nodes.each_ref().map(Vec::len)
    }

    pub fn sizes(&self) -> [usize; 3] {
        self.entries.each_ref().map(Vec::len)
    }
}

/// The parts per axis, with at most `computers` boxes, that make the largest box lightest,
/// and that box's entries if each matrix has `sizes` entries spread evenly.
pub fn grid(sides: [usize; 3], sizes: [usize; 3], computers: usize) -> ([usize; 3], f64) {
    let load = |parts: [usize; 3]| -> f64 {
        let part = |axis: usize| sides[axis].div_ceil(parts[axis]) as f64 / sides[axis] as f64;
        AXES.iter().zip(sizes).map(|(&[row, col], size)| size as f64 * part(row) * part(col)).sum()
    };
    let mut best = ([1; 3], load([1; 3]));
    for i in 1..=sides[0].min(computers) {
        for j in 1..=sides[1].min(computers / i) {
            let parts = [i, j, sides[2].min(computers / (i * j))];
            if load(parts) < best.1 {
                best = (parts, load(parts));
            }
        }
    }
    best
}

/// Runs the 3D algorithm on several lists of triangles side by side, each with its own computers.
/// Each list stays where it is among the triangles.
pub fn assign(
    instance: &Instance,
    mut lists: Lists<Triangle>,
    teams: &[Vec<u32>],
) -> Result<Assignment> {
    let spaces = Scratch::new(|| {
        (Footprint::new(&instance.homes), instance.support.sides().map(|side| vec![0u32; side]))
    });
    let cut = |(triangles, team): (&mut [Triangle], &Vec<u32>)| {
        instance.control.check()?;
        spaces.with(|(footprint, offsets)| {
            let block = Block::new(instance, triangles, footprint)?;
            let (parts, _) = grid(block.sides(), block.sizes(), team.len());
            let strides = [parts[1] * parts[2], parts[2], 1];
            for axis in 0..3 {
                for (node, part) in deal(&block, axis, parts[axis], instance.options.seed) {
                    offsets[axis][node as usize] = part * strides[axis] as u32;
                }
            }
            let boxes = Assignment::from_choices(
                triangles,
                parts.iter().product(),
                |t| {
                    let nodes = instance.nodes(&triangles[t]);
                    (0..3).map(|axis| offsets[axis][nodes[axis] as usize]).sum()
                },
                instance.control,
            )?;
            triangles.copy_from_slice(&boxes.triangles);
            Ok(boxes.shares)
        })
    };
    let starts = lists.starts().to_vec();
    let pieces =
        split(&mut lists.items, starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize));
    let boxes = parallel::map(pieces.into_iter().zip(teams), cut)?;
    let (mut assignment, mut parties) =
        (Assignment { triangles: lists.items, shares: Vec::new() }, Vec::new());
    for ((boxes, computers), start) in boxes.into_iter().zip(teams).zip(starts) {
        let first = assignment.shares.len();
        assignment.shares.extend(boxes.iter().map(|share| share.shifted(start as usize)));
        parties.push(Team { shares: first..assignment.shares.len(), computers });
    }
    let homes = &instance.homes;
    let spaces = Scratch::new(|| (Footprint::new(homes), vec![[0; 2]; homes.computers]));
    let measure = |share: &Share| {
        instance.control.check()?;
        Ok(spaces.with(|(footprint, counts)| {
            Needs::new(
                homes,
                footprint.of(homes, [assignment.of(share)].into_iter()).iter().copied(),
                counts,
            )
        }))
    };
    let needs: Vec<Needs> = parallel::map(&assignment.shares, measure)?;
    let (chosen, _) = place(&needs, &parties, Loads::idle(homes.computers), instance.control)?;
    assignment
        .shares
        .iter_mut()
        .zip(chosen)
        .for_each(|(share, computer)| share.computer = computer);
    Ok(assignment)
}

/// Deals an axis's nodes, heaviest first, to the lightest part. Ties fall at random, which
/// scatters any structure of the pattern evenly over the boxes.
fn deal(block: &Block, axis: usize, parts: usize, seed: u64) -> Vec<(u32, u32)> {
    let mut nodes: Vec<_> = block.degrees[axis].iter().zip(&block.nodes[axis]).collect();
    let seed = seed.wrapping_add(axis as u64);
    nodes.sort_by_cached_key(|&(&degree, &node)| (Reverse(degree), draw(seed, node).to_bits()));
    let mut lightest = Lightest::new(parts);
    nodes.into_iter().map(|(&degree, &node)| (node, lightest.take(degree as usize))).collect()
}

/// Bins, of which the lightest takes the next item.
pub struct Lightest(BinaryHeap<Reverse<(usize, u32)>>);

impl Lightest {
    pub fn new(bins: usize) -> Self {
        Self((0..bins as u32).map(|bin| Reverse((0, bin))).collect())
    }

    pub fn take(&mut self, weight: usize) -> u32 {
        let mut top = self.0.peek_mut().expect("there is a bin");
        top.0.0 += weight;
        top.0.1
    }
}

pub fn assign_all(instance: &Instance) -> Result<Assignment> {
    let mut lists = Lists::default();
    lists.items = instance.triangles()?;
    lists.close();
    assign(instance, lists, &[(0..instance.computers() as u32).collect()])
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    Ok(Outcome::flat("cube", instance.route(instance.take_work(assign_all(instance)?)?)?))
}
