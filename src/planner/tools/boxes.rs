//! Cuts regions of the triangles into boxes, along all three axes at once.

use std::cmp::Reverse;

use super::Lightest;
use super::placement::{Needs, Team, place};
use super::remaining::Left;
use crate::Result;
use crate::model::{Assignment, Block, Loads};
use crate::planner::Instance;
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::{Axis, Lists, NONE, Role, draw};

/// The entries and the nodes that some triangles touch.
pub struct Region {
    /// Of A, B and the mask, in increasing order.
    pub entries: [Vec<u32>; 3],
    /// Of I, J and K, in increasing order.
    pub nodes: [Vec<u32>; 3],
    /// The number of entries at each node.
    pub degrees: [Vec<u32>; 3],
}

/// Makes regions, with work space for one thread.
pub struct Surveyor<'a> {
    instance: &'a Instance<'a>,
    /// Zero between calls.
    degrees: [Vec<u32>; 3],
}

impl<'a> Surveyor<'a> {
    pub fn new(instance: &'a Instance<'a>) -> Result<Self> {
        let [rows, middle, columns] = instance.support.sides().map(fallible::zeroed);
        Ok(Self { instance, degrees: [rows?, middle?, columns?] })
    }

    /// The region of some blocks together.
    pub fn of_blocks(&mut self, blocks: Vec<Block>) -> Result<Region> {
        let mut entries: [Vec<u32>; 3] = Default::default();
        for role in Role::ALL {
            let all = blocks.iter().flat_map(|block| &block.entries[role]);
            entries[role] = fallible::collect(all.copied())?;
            entries[role].sort_unstable();
            entries[role].dedup();
        }
        self.of_entries(entries)
    }

    fn of_entries(&mut self, entries: [Vec<u32>; 3]) -> Result<Region> {
        let mut nodes: [Vec<u32>; 3] = Default::default();
        for role in Role::ALL {
            self.instance.control.check()?;
            for &entry in &entries[role] {
                let ends = self.instance.incidence.position(role, entry);
                for (axis, node) in [role.row_axis(), role.column_axis()].into_iter().zip(ends) {
                    let degree = &mut self.degrees[axis][node as usize];
                    if *degree == 0 {
                        nodes[axis].push(node);
                    }
                    *degree += 1;
                }
            }
        }
        nodes.iter_mut().for_each(|nodes| nodes.sort_unstable());
        let degrees = Axis::ALL.map(|axis| {
            let take = |&node: &u32| std::mem::take(&mut self.degrees[axis][node as usize]);
            nodes[axis].iter().map(take).collect()
        });
        Ok(Region { entries, nodes, degrees })
    }
}

impl Region {
    /// That of all triangles.
    pub fn whole(instance: &Instance) -> Result<Self> {
        let [a, b, x] = Role::ALL.map(|role| fallible::collect(instance.live(role)));
        Surveyor::new(instance)?.of_entries([a?, b?, x?])
    }

    pub fn sides(&self) -> [usize; 3] {
        self.nodes.each_ref().map(Vec::len)
    }

    pub fn sizes(&self) -> [usize; 3] {
        self.entries.each_ref().map(Vec::len)
    }

    /// Deals an axis's nodes, heaviest first, to the lightest part. Ties fall at random, which
    /// scatters any structure of the pattern evenly over the boxes.
    pub fn deal(&self, axis: Axis, parts: usize, seed: u64, part_of: &mut [u32]) {
        let mut nodes: Vec<_> = self.degrees[axis].iter().zip(&self.nodes[axis]).collect();
        let seed = seed.wrapping_add(axis as u64);
        nodes.sort_by_cached_key(|&(&degree, &node)| (Reverse(degree), draw(seed, node).to_bits()));
        let mut lightest = Lightest::new(parts);
        for (&degree, &node) in nodes {
            part_of[node as usize] = lightest.take(degree.into());
        }
    }
}

/// The parts per axis, with at most `computers` boxes, that make the largest box lightest if each
/// matrix has `sizes` entries spread evenly.
pub fn best_parts(sides: [usize; 3], sizes: [usize; 3], computers: usize) -> [usize; 3] {
    // The share of an axis in its largest part, for each number of parts.
    let shares = sides.map(|side| -> Vec<f64> {
        (0..=side.min(computers))
            .map(|parts| side.div_ceil(parts.max(1)) as f64 / side as f64)
            .collect()
    });
    let [a, b, x] = sizes.map(|size| size as f64);
    let mut best = ([1; 3], f64::INFINITY);
    for (i, of_i) in shares[Axis::I].iter().enumerate().skip(1) {
        for (j, of_j) in shares[Axis::J].iter().enumerate().take(computers / i + 1).skip(1) {
            let k = sides[Axis::K].min(computers / (i * j));
            let load = a * of_i * of_j + (b * of_j + x * of_i) * shares[Axis::K][k];
            if load < best.1 {
                best = ([i, j, k], load);
            }
        }
    }
    best.0
}

/// The entries of all boxes together, if nodes fall into `parts` at random.
pub fn expected_entries(instance: &Instance, parts: [usize; 3]) -> f64 {
    let mut total = 0.0;
    for role in Role::ALL {
        let reachable = parts[role.third_axis()] as f64;
        let sample = &instance.sampled_counts[role];
        let reached = |&count: &u32| 1.0 - (1.0 - 1.0 / reachable).powi(count as i32);
        let mean = reachable * sample.iter().map(reached).sum::<f64>() / sample.len() as f64;
        total += mean * instance.live_sizes[role] as f64;
    }
    total
}

/// What is left of the triangles in one box.
pub struct CutBox {
    /// Its part of each axis.
    pub position: [u32; 3],
    pub blocks: Vec<Block>,
}

/// The boxes of regions that have no node in common. A region has the triangles `left` on its entries
/// of A and of the mask, and comes with its number of parts on each axis.
pub fn cut(
    instance: &Instance,
    left: Left,
    regions: &[(&Region, [usize; 3])],
    part_of: &[Vec<u32>; 3],
) -> Result<Vec<Vec<CutBox>>> {
    let mut region_of = fallible::filled(NONE, instance.support.mask.nnz())?;
    let mut pillars = Vec::new();
    for (number, (region, parts)) in (0..).zip(regions) {
        for &x in &region.entries[Role::X] {
            region_of[x as usize] = number;
        }
        let pillar = |&a: &u32| {
            let [i, j] = instance.incidence.position(Role::A, a);
            (part_of[Axis::I][i as usize] * parts[Axis::J] as u32 + part_of[Axis::J][j as usize], a)
        };
        let count = parts[Axis::I] * parts[Axis::J];
        let entries = region.entries[Role::A].iter().map(pillar);
        pillars.push(Lists::group(count, entries, instance.control)?);
    }

    // A pillar is the boxes with the same parts of I and J, which one walk finds.
    let carvers = instance.carvers();
    let jobs = pillars.iter().enumerate().flat_map(|(number, own)| {
        (0..).zip(own.iter()).map(move |(pillar, strip)| (number, pillar, strip))
    });
    let found = parallel::map(jobs.filter(|job| !job.2.is_empty()), |(number, pillar, strip)| {
        let [_, middle_parts, column_parts] = regions[number].1.map(|parts| parts as u32);
        let position = |k| [pillar / middle_parts, pillar % middle_parts, k];
        let mut boxes: Vec<_> = (0..column_parts)
            .map(|k| CutBox { position: position(k), blocks: Vec::new() })
            .collect();
        for strip in left.uniform_strips(strip)? {
            let wanted =
                |b, x: u32| region_of[x as usize] == number as u32 && left.has(strip[0], b);
            let blocks = carvers.with(|carver| {
                carver.carve_by_columns(&strip, wanted, &part_of[Axis::K], boxes.len())
            })?;
            for (own, block) in boxes.iter_mut().zip(blocks).filter(|(_, block)| !block.is_empty())
            {
                own.blocks.push(block);
            }
        }
        boxes.retain(|own| !own.blocks.is_empty());
        Ok((number, boxes))
    })?;
    let mut boxes: Vec<Vec<CutBox>> = regions.iter().map(|_| Vec::new()).collect();
    for (number, own) in found {
        boxes[number].extend(own);
    }
    Ok(boxes)
}

/// Runs the 3D algorithm side by side on regions with no node in common, each with its own team.
pub fn assign(instance: &Instance, left: Left, jobs: &[(&Region, &[u32])]) -> Result<Assignment> {
    let [rows, middle, columns] = instance.support.sides().map(fallible::zeroed);
    let mut part_of = [rows?, middle?, columns?];
    let mut regions = Vec::new();
    for &(region, team) in jobs {
        instance.control.check()?;
        let parts = best_parts(region.sides(), region.sizes(), team.len());
        for axis in Axis::ALL {
            region.deal(axis, parts[axis], instance.options.seed, &mut part_of[axis]);
        }
        regions.push((region, parts));
    }
    let mut boxes = Vec::new();
    let mut teams = Vec::new();
    for (own, &(_, computers)) in cut(instance, left, &regions, &part_of)?.into_iter().zip(jobs) {
        teams.push(Team { parcels: boxes.len()..boxes.len() + own.len(), computers });
        boxes.extend(own);
    }
    let homes = &instance.homes;
    let tallies = Scratch::new(|| fallible::zeroed(homes.computers));
    let needs = parallel::map(&boxes, |own| {
        instance.control.check()?;
        tallies.try_with(|tally| Ok(Needs::new(homes, &own.blocks, tally)))
    })?;
    let chosen = place(&needs, &teams, Loads::idle(homes.computers), instance.control)?;
    let mut assignment = Assignment::default();
    for (own, computer) in boxes.into_iter().zip(chosen) {
        own.blocks.into_iter().for_each(|block| assignment.add_block(computer, block));
    }
    Ok(assignment)
}
