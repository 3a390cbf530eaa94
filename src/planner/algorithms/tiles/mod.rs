//! Cuts the triangles into one tile per computer, or fewer if an owner is the bottleneck anyway.

mod bisect;
mod hierarchy;
mod keep;
mod tile;

use std::cmp::Reverse;

use self::hierarchy::Hierarchy;
use self::keep::Kept;
use self::tile::{Context, Tile};
use crate::Result;
use crate::model::Block;
use crate::planner::Instance;
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::tools::placement::{Needs, Team, place};
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::{NONE, Role};

pub const PLANNER: Planner =
    Planner { name: "tiles", is_public: false, subtracts: false, estimate, draft };

/// Beside an owner's duty, a tile of this share of it is small enough.
const SMALL: f64 = 0.6;
/// Two tiles below this share of the costliest can have one computer.
const LIGHT: f64 = 0.45;
/// All tiles above this share of the costliest are split in parallel.
const WAVE: f64 = 0.8;

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let rounds = instance.dense_box() * (1.0 - instance.luck());
    let messages = rounds * instance.computers() as f64;
    Ok(instance.estimate(instance.caution() * rounds, messages))
}

fn draft(instance: &Instance, bar: u32) -> Result<Option<Draft>> {
    let homes = &instance.homes;
    let kept = keep::keep(instance)?;
    let handed_over = instance.live(Role::A).filter(|&a| !kept.entries[a as usize]).count();
    let least_mean = handed_over as f64 * (1.0 - instance.luck()) / homes.computers as f64;
    // With few computers the floor is too high, as it counts a fetch for every triangle that is kept.
    let floor = if instance.has_few_computers { kept.floor / 2 } else { kept.floor };
    if handed_over == 0 || floor.max(least_mean as u32) >= bar {
        return Ok(None);
    }
    let counts = kept.counts_of_the_rest(instance)?;
    let live = |role| (0..).zip(&counts[homes.span(role)]).filter(|&(_, &count)| count > 0);
    let [a, b, x] = Role::ALL.map(|role| fallible::collect(live(role).map(|(entry, _)| entry)));
    let root = Block { entries: [a?, b?, x?] };
    if root.size() as f64 * (1.0 - instance.luck()) / homes.computers as f64 >= bar.into() {
        return Ok(None);
    }
    instance.control.begin("ordering nodes", 0);
    let hierarchy = Hierarchy::new(instance, &root, &counts)?;
    drop(counts);
    instance.release_memory();

    let context = Context { instance, hierarchy, carvers: instance.carvers() };
    let blocks: Vec<Block> =
        cut(root, &context, &kept)?.into_iter().map(Tile::into_block).collect();
    drop(context);
    instance.release_memory();
    let tallies = Scratch::new(|| fallible::zeroed(homes.computers));
    let needs = parallel::map(blocks.chunks(1), |parcel| {
        instance.control.check()?;
        tallies.try_with(|tally| Ok(Needs::new(homes, parcel, tally)))
    })?;
    let everyone: Vec<u32> = (0..homes.computers as u32).collect();
    let team = Team { parcels: 0..blocks.len(), computers: &everyone };
    let mut assignment =
        instance.strips(|a| if kept.entries[a as usize] { homes.of[a as usize] } else { NONE })?;
    for (block, computer) in
        blocks.into_iter().zip(place(&needs, &[team], kept.duty, instance.control)?)
    {
        assignment.add_block(computer, block);
    }
    Ok(Some(Draft::Assigned(assignment)))
}

/// Splits the costliest tiles until they are small beside the owners' duties or computers run out.
fn cut(root: Block, context: &Context, kept: &Kept) -> Result<Vec<Tile>> {
    /// The entries of a single triangle.
    const UNSPLITTABLE: usize = 3;
    let control = context.instance.control;
    let small = UNSPLITTABLE.max((SMALL * f64::from(kept.floor)) as usize);
    let mut tiles = vec![Tile::new(root)];
    control.begin("cutting tiles", context.instance.computers());
    loop {
        tiles.sort_by_cached_key(|tile| Reverse(tile.cost()));
        let largest = tiles[0].cost() as f64;
        let light =
            tiles.len() - tiles.partition_point(|tile| tile.cost() as f64 > LIGHT * largest);
        let room = kept.computers_with_room(largest as u32).saturating_sub(tiles.len() - light / 2);
        let least = small.max((WAVE * largest) as usize);
        let count = tiles.partition_point(|tile| tile.cost() > least).min(room);
        if count == 0 {
            return Ok(tiles);
        }
        let halves = parallel::map(tiles.drain(..count), |tile| {
            control.advance(1)?;
            let mut halves = tile.split(context)?;
            for half in halves.iter_mut().filter(|half| half.cost() <= small) {
                half.settle();
            }
            Ok(halves)
        })?;
        fallible::extend(&mut tiles, halves.into_iter().flatten())?;
    }
}
