//! Improves an assignment for few computers, by moving triangles away from the busiest ports.
//!
//! Each port has a price that rises steeply with its load. A triangle moves to where it is cheapest,
//! sharing the price of each entry with that entry's other triangles there. Early sweeps share
//! gently, so that triangles gather. Later ones charge nearly all to the last to leave, as the
//! network does.

mod prices;
mod sweeps;
mod usage;

use super::Instance;
use super::algorithms::{middle, relayed, spread};
use crate::Result;
use crate::model::{Assignment, Carver};
use crate::runtime::{fallible, parallel};
use crate::sparse::{NONE, Role, Triangle, draw};

pub const NAME: &str = "refined";

/// A sweep prices every computer for every triangle.
const MOST_COMPUTERS: usize = 128;
/// The peak memory for each triangle that may move: it is in two lists, and has a place in each search.
const TRIANGLE_BYTES: f64 = 28.0;
/// The work space that is always allowed, and what more is for each entry and message.
const FREE_BYTES: f64 = 220e6;
const ITEM_BYTES: f64 = 12.0;

/// The scattered shares of the two searches. An unshaken start is often one that no single move improves.
const FRESH_START: f32 = 0.7;
const SHAKEN_START: f32 = 0.2;

/// Where a search begins.
struct Start<'a> {
    given: Option<&'a Assignment>,
    /// The share of triangles that begin with their entry of A or of B instead, at random. Each region
    /// then settles on what is cheapest there.
    scattered: f32,
}

/// Whether the triangles of an entry of A may move. Where one computer owns all their entries, they
/// cost no message, and move only to even out the arithmetic.
fn may_move(instance: &Instance, a: u32) -> bool {
    instance.options.products_per_round.is_some()
        || instance.homes.of[a as usize] != instance.middle_owner(a)
}

fn movable_triangles(instance: &Instance) -> u64 {
    let entries = instance.live(Role::A).filter(|&a| may_move(instance, a));
    entries.map(|a| u64::from(instance.counts[a as usize])).sum()
}

/// Whether there are few computers, and the work space is in proportion to a plan of so many `messages`.
pub fn applies(instance: &Instance, messages: u64) -> bool {
    if !instance.has_few_computers || instance.computers() > MOST_COMPUTERS {
        return false;
    }
    let entries = instance.homes.of.len() as f64;
    let work_space = TRIANGLE_BYTES * movable_triangles(instance) as f64
        + 2.0 * entries * usage::entry_bytes(instance.computers()) as f64;
    work_space <= FREE_BYTES + ITEM_BYTES * (entries + messages as f64)
        && instance.demand().admit(0.0, work_space, instance.budget).is_ok()
}

/// The better of two searches. `drafts` are other planners' names and assignments, the best first.
pub fn improve(instance: &Instance, drafts: &[(&str, &Assignment)]) -> Result<Assignment> {
    instance.control.begin("refining", 0);
    let homes = &instance.homes;
    let strip = fallible::collect(instance.live(Role::A).filter(|&a| may_move(instance, a)))?;
    let mut triangles = fallible::with_capacity(movable_triangles(instance) as usize)?;
    Carver::new(&instance.incidence, instance.control)?.walk(&strip, |a, partners| {
        triangles.extend(partners.iter().map(|&[b, x]| Triangle { a, b, x }));
    })?;

    let by_owners = [relayed::PLANNER.name, middle::PLANNER.name, spread::PLANNER.name];
    let in_boxes = drafts.iter().find(|(name, _)| !by_owners.contains(name));
    let mut starts = vec![Start { given: in_boxes.map(|draft| draft.1), scattered: FRESH_START }];
    starts.extend(
        drafts.first().map(|draft| Start { given: Some(draft.1), scattered: SHAKEN_START }),
    );
    let results = parallel::map(starts, |start| {
        let users = start.given.map(|given| users_of(instance, given)).transpose()?;
        let computer = move |(number, triangle): (u32, &Triangle)| {
            let [a, b, x] = homes.entries(triangle).map(|entry| entry as usize);
            let chance = draw(instance.options.seed, number);
            match &users {
                Some(users) if chance >= start.scattered => {
                    (users[a] & users[b] & users[x]).trailing_zeros()
                }
                Some(_) => homes.of[if chance < start.scattered / 2.0 { a } else { b }],
                None => homes.of[if chance < 0.5 { a } else { b }],
            }
        };
        sweeps::search(instance, &triangles, (0..).zip(&triangles).map(computer))
    })?;
    let best = results.into_iter().min_by(|s, t| s.cost.total_cmp(&t.cost)).unwrap_or_default();
    let chosen = best.computers().zip(triangles.iter().copied());
    let mut assignment = Assignment::of_triangles(chosen, homes.computers, instance.control)?;
    drop(triangles);
    let fixed = |a| if may_move(instance, a) { NONE } else { homes.of[a as usize] };
    assignment.append(instance.strips(fixed)?);
    Ok(assignment)
}

/// For each entry, a bit for each computer that uses it in `assignment`.
fn users_of(instance: &Instance, assignment: &Assignment) -> Result<Vec<u128>> {
    let mut users: Vec<u128> = fallible::zeroed(instance.homes.of.len())?;
    let mut carver = Carver::new(&instance.incidence, instance.control)?;
    for share in &assignment.shares {
        let bit = 1 << share.computer;
        share
            .piece
            .each_entry(&instance.homes, &mut carver, |entry| users[entry as usize] |= bit)?;
    }
    Ok(users)
}
