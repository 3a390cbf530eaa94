//! Cuts the triangles into one tile per computer, or fewer if an owner is the bottleneck anyway.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::hierarchy::Hierarchy;
use super::keep::{self, Kept};
use super::tile::{Context, Numbers, Tile};
use crate::Result;
use crate::lists::batches;
use crate::network::{Assignment, Share};
use crate::planner::instance::AXES;
use crate::planner::placement::{Team, place};
use crate::planner::{Instance, trivial};
use crate::runtime::Scratch;
use crate::support::{NONE, Triangle};

pub fn assign(instance: &Instance) -> Result<Assignment> {
    let mut triangles = instance.triangles()?;
    let counts = keep::count(instance, &triangles);
    let kept = keep::keep(instance, &counts);
    let homes = &instance.homes;
    let mut live = vec![false; homes.of.len()];
    triangles.retain(|triangle| {
        let stays = kept.entries[triangle.a as usize];
        homes.entries(triangle).into_iter().for_each(|entry| live[entry as usize] |= !stays);
        stays
    });
    triangles.shrink_to_fit();
    let at_home = trivial::assign(triangles, homes);
    if at_home.triangles.len() == instance.total() {
        return Ok(at_home);
    }

    instance.control.begin("ordering nodes", 0);
    let firsts = [0, homes.first_b, homes.first_x, homes.of.len() as u32];
    let ids: [Vec<u32>; 3] = std::array::from_fn(|matrix| {
        let entries = (firsts[matrix]..firsts[matrix + 1]).filter(|&entry| live[entry as usize]);
        entries.map(|entry| entry - firsts[matrix]).collect()
    });
    let sides = instance.support.sides();
    let offsets = [0, sides[0], sides[0] + sides[1]].map(|offset| offset as u32);
    let edges = (0..3).flat_map(|matrix| {
        let (counts, [rows, cols]) = (&counts[firsts[matrix] as usize..], AXES[matrix]);
        ids[matrix].iter().map(move |&entry| {
            let [row, col] = instance.position(matrix, entry);
            (offsets[rows] + row, offsets[cols] + col, counts[entry as usize][0] as f32)
        })
    });
    let hierarchy =
        Hierarchy::new(sides.iter().sum(), edges, instance.options.seed, instance.control)?;
    drop((counts, live));
    crate::lap("hierarchy");

    let numbers = Scratch::new(|| sides.map(|side| vec![NONE; side]));
    let tiles = cut(Tile::new(ids), &Context { instance, hierarchy, offsets }, &kept, &numbers)?;
    crate::lap("cut");
    let mut assignment = list(instance, tiles, at_home.triangles.len(), &numbers)?;
    crate::lap("list");
    let team = Team {
        shares: 0..assignment.shares.len(),
        computers: (0..homes.computers as u32).collect(),
    };
    place(instance, &mut assignment, &[team], kept.duty)?;
    assignment.append(at_home);
    Ok(assignment)
}

/// Splits the costliest tiles until they are small beside the owners' duties or computers run out.
fn cut(
    root: Tile,
    context: &Context,
    kept: &Kept,
    numbers: &Scratch<Numbers, impl Fn() -> Numbers + Sync>,
) -> Result<Vec<Tile>> {
    let control = context.instance.control;
    let small = (crate::tune!("SM", 0.6) * f64::from(kept.floor)).max(3.0) as usize;
    let mut tiles = vec![root];
    control.begin("cutting tiles", context.instance.computers());
    loop {
        tiles.sort_by_key(|tile| Reverse(tile.cost()));
        let largest = tiles[0].cost();
        let room = usable(kept, largest as u32).saturating_sub(tiles.len());
        let least = small.max((largest as f64 * 0.7) as usize);
        let count = tiles.partition_point(|tile| tile.cost() > least).min(room);
        if count == 0 {
            if crate::tune!("V", 0.0) > 0.0 {
                eprintln!(
                    "tiles {} largest {} mean {} floor {}",
                    tiles.len(),
                    largest,
                    tiles.iter().map(Tile::cost).sum::<usize>() / tiles.len(),
                    kept.floor
                );
            }
            return Ok(tiles);
        }
        let chosen: Vec<Tile> = tiles.drain(..count).collect();
        let split = |tile: Tile| {
            control.advance(1)?;
            let mut halves = numbers.with(|numbers| tile.split(0.5, context, numbers))?;
            halves.iter_mut().filter(|half| half.cost() <= small).for_each(Tile::settle);
            Ok(halves)
        };
        let halves: Vec<[Tile; 2]> = chosen.into_par_iter().map(split).collect::<Result<_>>()?;
        tiles.extend(halves.into_iter().flatten());
    }
}

/// The computers that could take a tile of `cost` without becoming the bottleneck.
fn usable(Kept { duty, floor, .. }: &Kept, cost: u32) -> usize {
    let limit = cost.max(*floor);
    let has_room =
        |(send, receive): &(&u32, &u32)| *send + cost / 4 <= limit && *receive + cost / 2 <= limit;
    duty.send.iter().zip(&duty.receive).filter(has_room).count()
}

/// The tiles as shares that have no computer yet, with room for `spare` more triangles.
fn list(
    instance: &Instance,
    tiles: Vec<Tile>,
    spare: usize,
    numbers: &Scratch<Numbers, impl Fn() -> Numbers + Sync>,
) -> Result<Assignment> {
    instance.control.begin("listing tiles", tiles.len());
    let mut assignment = Assignment::default();
    assignment.triangles.reserve_exact(instance.total().max(spare));
    let mut tiles = tiles.into_iter();
    // A wave at a time, so that the triangles are never held twice.
    for wave in batches(tiles.as_slice().iter().map(Tile::cost), 1 << 18) {
        let listed = |tile: Tile| {
            let mut triangles = Vec::with_capacity(4 * tile.cost());
            numbers.with(|numbers| tile.triangles(instance, numbers, &mut triangles))?;
            instance.control.advance(1).map(|()| triangles)
        };
        let wave: Vec<Tile> = tiles.by_ref().take(wave.len()).collect();
        for triangles in wave.into_par_iter().map(listed).collect::<Result<Vec<Vec<Triangle>>>>()? {
            let start = assignment.triangles.len();
            assignment.triangles.extend(triangles);
            assignment.shares.push(Share { computer: 0, span: start..assignment.triangles.len() });
        }
    }
    Ok(assignment)
}
