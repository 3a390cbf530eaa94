//! Puts as much weight on forks as their nodes can bear. The total is a lower bound on the cost.
//!
//! A fork has two edges, from its node of B to each of the other two, and every program pays for
//! one end of each edge. Weights are first guessed by scaling the two sides in turn, as Sinkhorn
//! does. They are then booked in whole numbers, so a poor guess can weaken the bound but not break it.

use super::forks::Fork;
use crate::Result;
use crate::runtime::{Control, fallible};

/// The weight that stands for one message.
pub const MESSAGE: u32 = 1 << 16;
/// The messages that an edge would take if both its nodes accepted everything. A larger wish leaves
/// less room unused in the end, but needs more sweeps.
const WISH: f32 = 128.0;

/// The limits on the nodes of one side.
pub trait Side {
    fn nodes(&self) -> usize;

    /// Turns the weight that each node is offered, in messages, into the share that it accepts.
    fn accept(&self, offers: &mut [f32]);

    /// The weight that `node` can still bear.
    fn room(&self, node: usize) -> u32;

    fn book(&mut self, node: usize, weight: u32);
}

/// The total weight that was booked, after `sweeps` over both sides.
pub fn pack(
    forks: impl Iterator<Item = Fork> + Clone,
    of_b: &mut impl Side,
    others: &mut impl Side,
    sweeps: usize,
    control: &Control,
) -> Result<u64> {
    let mut b_shares = fallible::filled(1.0 / WISH, of_b.nodes())?;
    let mut other_shares = fallible::filled(1.0f32, others.nodes())?;
    for _ in 0..sweeps {
        other_shares.fill(0.0);
        control.each(forks.clone(), |fork| {
            let offer = WISH * b_shares[fork.b as usize];
            other_shares[fork.a as usize] += offer;
            other_shares[fork.x as usize] += offer;
        })?;
        others.accept(&mut other_shares);
        b_shares.fill(0.0);
        control.each(forks.clone(), |fork| {
            let share = other_shares[fork.a as usize] + other_shares[fork.x as usize];
            b_shares[fork.b as usize] += WISH * share;
        })?;
        of_b.accept(&mut b_shares);
    }

    let mut total = 0;
    // The second pass fills whatever room the guess has left.
    for is_guess in [true, false] {
        control.each(forks.clone(), |fork| {
            let b = fork.b as usize;
            for other in [fork.a as usize, fork.x as usize] {
                let mut weight = of_b.room(b).min(others.room(other));
                if is_guess {
                    let guess = WISH * b_shares[b] * other_shares[other];
                    weight = weight.min((guess * MESSAGE as f32) as u32);
                }
                of_b.book(b, weight);
                others.book(other, weight);
                total += u64::from(weight);
            }
        })?;
    }
    Ok(total)
}
