//! Rounds that every program needs if it is right in every semiring.
//!
//! `docs/lower-bound.md` has the proofs. Each argument looks only at *split* triangles, whose two
//! factors start on different computers, and holds for any subset of them.
#![forbid(unsafe_code)]

mod capacity;
mod cut;
mod forks;
mod owner;
mod packing;
mod split;
#[cfg(test)]
mod tests;
mod volume;

use self::forks::Sample;
use self::owner::Holdings;
use self::split::Split;
use crate::Result;
use crate::model::Support;
use crate::runtime::{Budget, Control};

/// The peak memory for each entry, for each computer and for each sampled triangle.
const ENTRY_BYTES: f64 = 12.0;
const COMPUTER_BYTES: f64 = 48.0;
const TRIANGLE_BYTES: f64 = 200.0;

/// The triangles on one entry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    pub all: u32,
    /// Those whose two factors start on different computers.
    pub split: u32,
}

impl std::ops::AddAssign for Count {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        (self.all, self.split) = (self.all + other.all, self.split + other.split);
    }
}

/// A number of rounds that no program right in every semiring can pass below.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub rounds: u32,
    /// What proves it: "owner", "capacity", "cut" or "volume", and "none" for 0 rounds.
    /// Of arguments that tie, the first in this order is named.
    pub argument: &'static str,
}

impl Bound {
    fn raise(&mut self, rounds: u32, argument: &'static str) {
        if rounds > self.rounds {
            *self = Self { rounds, argument };
        }
    }
}

/// A quick bound, from the counts of the entries of A, B and the mask. It visits no triangle.
pub fn lower_bound(support: &Support, counts: &[Count], control: &Control) -> Result<u32> {
    let holdings = Holdings::new(support, |entry| counts[entry].split, control)?;
    Ok(from_holdings(&holdings, control)?.rounds)
}

/// The best of all arguments, which does not depend on the threads or on the budget.
///
/// On a huge product it sees only some triangles, and [`lower_bound`] may then be the higher.
pub fn tight(support: &Support, budget: &Budget, control: &Control) -> Result<Bound> {
    let entries = support.inputs() + support.mask.nnz();
    let fixed_bytes = entries as f64 * ENTRY_BYTES
        + support.computers() as f64 * COMPUTER_BYTES
        + support.b.cols() as f64 * 4.0;
    let admit = |bytes| budget.admit(bytes, "the lower bound", "Raise max_memory.");
    admit(fixed_bytes)?;

    control.begin("bounding the rounds", 0);
    let split = Split::new(support);
    let census = split.census(control)?;
    let holdings = Holdings::new(support, |entry| census.triangles[entry], control)?;
    let mut bound = from_holdings(&holdings, control)?;
    let by_matching = census.matched.div_ceil(support.computers().max(1)) as u32;

    let chosen = forks::worth_sampling(&holdings, bound.rounds);
    if chosen.contains(&true) {
        admit(fixed_bytes + Sample::largest(&holdings) * TRIANGLE_BYTES)?;
        drop(holdings);
        let sample = Sample::draw(&split, census.triangles, &chosen, control)?;
        bound.raise(cut::best(&sample, bound.rounds, control)?, "cut");
        if !chosen.contains(&false) {
            bound.raise(volume::rounds(&sample, bound.rounds, control)?, "volume");
        }
    }
    // Where the sample cannot cover the network, this is the only form of the argument.
    bound.raise(by_matching, "volume");
    Ok(bound)
}

fn from_holdings(holdings: &Holdings, control: &Control) -> Result<Bound> {
    let mut bound = Bound { rounds: 0, argument: "none" };
    bound.raise(owner::busiest(holdings, control)?, "owner");
    bound.raise(capacity::rounds(holdings, bound.rounds, control)?, "capacity");
    Ok(bound)
}
