//! Evens out the triangles: each row's owner keeps a fair share, and the surplus fills up the others.

use crate::Result;
use crate::model::{Assignment, Carver, Piece, Share};
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::{Instance, Left};
use crate::runtime::fallible;
use crate::sparse::{NONE, Role, Triangle};

pub const PLANNER: Planner =
    Planner { name: "even spread", is_public: false, subtracts: false, estimate, draft };

/// An entry of A with at most a fair share, divided by this, is never cut between two computers.
const UNCUT: u64 = 64;
/// It has about as many messages as `trivial`, less this share of those for the triangles that move.
const MOST_SAVED: f64 = 0.125;
/// Greedy routes take at least this many times the mean load.
const GREEDY: f64 = 1.04;

/// An owner's outputs are all late, as each waits for entries of B from everywhere.
const LATE_OUTPUTS: f64 = 1.125;

/// Some consecutive triangles of one entry of A.
struct Portion {
    computer: u32,
    triangles: usize,
}

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let computers = instance.computers() as f64;
    let fair = (instance.total as f64 / computers).ceil();
    let mut moved = 0.0;
    let mut duty: f64 = 0.0;
    // An owner sends the inputs and receives the outputs of the share that it gives away.
    let duties = instance.duties.send.iter().zip(&instance.duties.receive);
    for (&own, (&send, &receive)) in instance.row_triangles.iter().zip(duties) {
        if own as f64 > fair {
            moved += (own as f64 - fair) / instance.total as f64;
            duty = duty.max(f64::from(send.max(receive)) * (1.0 - fair / own as f64));
        }
    }
    let messages = (1.0 - MOST_SAVED * moved) * instance.trivial.volume as f64;
    let with_sums = instance.rounds_with_sums(moved * messages, LATE_OUTPUTS * duty);
    Ok(instance.estimate(with_sums.max(GREEDY * messages / computers), messages))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    let remaining = instance.remaining();
    let assignment = assign(instance, remaining.left(), instance.counts_of(Role::A))?;
    Ok(Some(Draft::Assigned(assignment)))
}

/// Spreads the triangles that are `left`, of which `counts` has those on each entry of A.
pub fn assign(instance: &Instance, left: Left, counts: &[u32]) -> Result<Assignment> {
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let fair = total.div_ceil(instance.computers() as u64);
    let fits = |count: u64, room: u64| count <= room || (room > 0 && count <= fair / UNCUT);
    let mut room = fallible::filled(fair, instance.computers())?;
    let mut computer_of = fallible::filled(NONE, counts.len())?;
    for (a, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
        let home = instance.homes.of[a];
        if fits(count.into(), room[home as usize]) {
            room[home as usize] = room[home as usize].saturating_sub(count.into());
            computer_of[a] = home;
        }
    }

    let mut cut_entries = Vec::new();
    let mut portions = Vec::new();
    let mut open = 0;
    for (a, &count) in counts.iter().enumerate() {
        instance.control.tick(a + 1)?;
        let mut rest = if computer_of[a] == NONE { u64::from(count) } else { 0 };
        while rest > 0 {
            while room[open] == 0 {
                open += 1;
            }
            let is_first = rest == u64::from(count);
            let is_whole = is_first && fits(rest, room[open]);
            let moved = if is_whole { rest } else { rest.min(room[open]) };
            if is_whole {
                computer_of[a] = open as u32;
            } else {
                let portion = Portion { computer: open as u32, triangles: moved as usize };
                fallible::push(&mut portions, portion)?;
                fallible::extend(&mut cut_entries, is_first.then_some(a as u32))?;
            }
            room[open] = room[open].saturating_sub(moved);
            rest -= moved;
        }
    }
    let mut assignment = left.strips(instance.computers(), |a| computer_of[a as usize])?;
    assignment.append(cut(instance, left, &cut_entries, portions)?);
    Ok(assignment)
}

/// Deals the triangles left on `entries` of A into `portions`, in order.
fn cut(
    instance: &Instance,
    left: Left,
    entries: &[u32],
    portions: Vec<Portion>,
) -> Result<Assignment> {
    let mut triangles = fallible::with_capacity(portions.iter().map(|own| own.triangles).sum())?;
    Carver::new(&instance.incidence, instance.control)?.walk(entries, |a, partners| {
        let own = partners.iter().filter(|&&[b, _]| left.has(a, b));
        triangles.extend(own.map(|&[b, x]| Triangle { a, b, x }));
    })?;
    let mut rest = &triangles[..];
    let mut shares = fallible::with_capacity(portions.len())?;
    for Portion { computer, triangles } in portions {
        let own = rest.split_off(..triangles).expect("the triangles were counted");
        shares.push(Share { computer, piece: Piece::Listed(fallible::to_vec(own)?) });
    }
    Ok(Assignment { shares })
}
