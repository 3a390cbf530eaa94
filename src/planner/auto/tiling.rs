//! Cuts the triangles into one tile per computer, or fewer if an owner is the bottleneck anyway.

use std::cmp::Reverse;

use super::hierarchy::Hierarchy;
use super::keep::Kept;
use super::tile::{Context, Numbers, Tile};
use crate::Result;
use crate::model::{Assignment, Work};
use crate::planner::instance::AXES;
use crate::planner::placement::{Needs, Team, place};
use crate::planner::{Instance, trivial};
use crate::runtime::{Scratch, parallel};
use crate::sparse::{NONE, batches};

/// Beside an owner's duty, a tile of this share of it is small enough.
const SMALL: f64 = 0.6;
/// Two tiles below this share of the costliest can have one computer.
const LIGHT: f64 = 0.45;
/// All tiles above this share of the costliest are split in parallel.
const WAVE: f64 = 0.8;

type Spaces<'a> = Scratch<Numbers, &'a (dyn Fn() -> Numbers + Sync)>;

/// What is `kept` and the tiles of the rest, unless those clearly need `rounds` or more.
pub fn assign(instance: &Instance, kept: Kept, rounds: u32) -> Result<Option<Work>> {
    let homes = &instance.homes;
    let at_home = trivial::assign(kept.triangles(instance)?, homes);
    if at_home.triangles.len() == instance.total {
        return Ok(None);
    }
    let mut counts: Vec<u32> = instance.counts.iter().map(|count| count.all).collect();
    at_home
        .triangles
        .iter()
        .flat_map(|t| homes.entries(t))
        .for_each(|entry| counts[entry as usize] -= 1);

    instance.control.begin("ordering nodes", 0);
    let firsts = [0, homes.first_b, homes.first_x, homes.of.len() as u32];
    let ids: [Vec<u32>; 3] = std::array::from_fn(|matrix| {
        let entries =
            (firsts[matrix]..firsts[matrix + 1]).filter(|&entry| counts[entry as usize] > 0);
        entries.map(|entry| entry - firsts[matrix]).collect()
    });
    let sides = instance.support.sides();
    let offsets = [0, sides[0], sides[0] + sides[1]].map(|offset| offset as u32);
    let edges = (0..3).flat_map(|matrix| {
        let (counts, [rows, cols]) = (&counts[firsts[matrix] as usize..], AXES[matrix]);
        ids[matrix].iter().map(move |&entry| {
            let [row, col] = instance.position(matrix, entry);
            (offsets[rows] + row, offsets[cols] + col, counts[entry as usize] as f32)
        })
    });
    let hierarchy =
        Hierarchy::new(sides.iter().sum(), edges, instance.options.seed, instance.control)?;
    drop(counts);
    instance.tidy();

    let blank = || sides.map(|side| vec![NONE; side]);
    let numbers: Spaces = Scratch::new(&blank);
    let mut tiles =
        cut(Tile::new(ids), &Context { instance, hierarchy, offsets }, &kept, &numbers)?;
    instance.control.each(tiles.iter_mut(), Tile::settle)?;
    instance.tidy();
    let tallies = Scratch::new(|| vec![[0; 2]; homes.computers]);
    let measure = |tile: &Tile| tallies.with(|tally| Needs::new(homes, tile.entries(homes), tally));
    let needs: Vec<Needs> =
        parallel::map(&tiles, |tile| instance.control.check().map(|()| measure(tile)))?;
    let computers: Vec<u32> = (0..homes.computers as u32).collect();
    let (chosen, estimate) = place(
        &needs,
        &[Team { shares: 0..tiles.len(), computers: &computers }],
        kept.duty,
        instance.control,
    )?;
    if estimate >= rounds {
        return Ok(None);
    }
    drop(needs);
    let mut work = tasks(instance, tiles, chosen, &numbers)?;
    work.append(instance.work(&[&at_home])?);
    Ok(Some(work))
}

/// Splits the costliest tiles until they are small beside the owners' duties or computers run out.
fn cut(root: Tile, context: &Context, kept: &Kept, numbers: &Spaces) -> Result<Vec<Tile>> {
    let control = context.instance.control;
    let small = (SMALL * f64::from(kept.floor)).max(3.0) as usize;
    let mut tiles = vec![root];
    control.begin("cutting tiles", context.instance.computers());
    loop {
        tiles.sort_by_cached_key(|tile| Reverse(tile.cost()));
        let largest = tiles[0].cost();
        let light =
            tiles.len() - tiles.partition_point(|tile| tile.cost() as f64 > LIGHT * largest as f64);
        let room = usable(kept, largest as u32).saturating_sub(tiles.len() - light / 2);
        let least = small.max((largest as f64 * WAVE) as usize);
        let count = tiles.partition_point(|tile| tile.cost() > least).min(room);
        if count == 0 {
            return Ok(tiles);
        }
        let chosen: Vec<Tile> = tiles.drain(..count).collect();
        let split = |tile: Tile| {
            control.advance(1)?;
            let mut halves = numbers.with(|numbers| tile.split(context, numbers))?;
            halves.iter_mut().filter(|half| half.cost() <= small).for_each(Tile::settle);
            Ok(halves)
        };
        let halves: Vec<[Tile; 2]> = parallel::map(chosen, split)?;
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

/// The tasks of the tiles, on the `chosen` computers. Only a few tiles' triangles exist at a time.
fn tasks(
    instance: &Instance,
    tiles: Vec<Tile>,
    chosen: Vec<u32>,
    numbers: &Spaces,
) -> Result<Work> {
    instance.control.begin("writing tasks", tiles.len());
    let waves = batches(tiles.iter().map(Tile::cost), (1 << 18).max(instance.homes.of.len() / 8));
    let (mut placed, mut work) = (tiles.into_iter().zip(chosen), Work::default());
    for wave in waves {
        let lists = parallel::map(placed.by_ref().take(wave.len()), |(tile, computer)| {
            let triangles = numbers.with(|numbers| tile.triangles(instance, numbers))?;
            instance.control.advance(1).map(|()| Assignment::from_runs(triangles, |_| computer))
        })?;
        work.append(instance.work(&lists.iter().collect::<Vec<_>>())?);
    }
    Ok(work)
}
