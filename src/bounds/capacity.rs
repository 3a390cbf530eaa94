//! Few messages let a computer multiply only so many triangles, by Loomis and Whitney's inequality.

use std::collections::BTreeMap;

use super::owner::{Cheapest, Holding, Holdings};
use crate::Result;
use crate::runtime::Control;

/// Computers whose figures agree in this many leading bits are treated as one kind.
const KEPT_BITS: u32 = 5;
/// Each step of the search for a price keeps two thirds of its range.
const PRICE_STEPS: usize = 32;
/// Each later search goes one part in this many past the result of the one before.
const LATER_RANGE: u32 = 32;
/// Far more than the rounding error of the sums below.
const SLACK: f64 = 1e-9;

/// What limits one computer. Every figure is rounded in its favour.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    inputs: u64,
    outputs: u64,
    rows: u64,
    middle: u64,
    /// Its own inputs that it must send.
    forced_sends: u64,
    /// Its own outputs for which it must receive a sum.
    forced_receipts: u64,
}

impl Kind {
    /// It holds for programs of at most `rounds`.
    fn new(own: Holding, rounds: u64) -> Self {
        let leaving = |costs, triangles: u64| Cheapest::new(costs).beyond(triangles) as u64;
        // A foreign entry of B serves one triangle per own row, and a foreign output one per row of B.
        let fetched = rounds.saturating_sub(leaving(own.x, own.rows * rounds));
        let a_leaving = leaving(own.a, own.rows * fetched);
        let b_leaving = leaving(own.b, own.middle * rounds.saturating_sub(a_leaving));
        Self {
            inputs: round_up(own.inputs() as u64),
            outputs: round_up(own.x.len() as u64),
            rows: round_up(own.rows),
            middle: round_up(own.middle),
            forced_sends: round_down(a_leaving + b_leaving),
            forced_receipts: round_down(leaving(own.x, own.rows * fetched)),
        }
    }

    /// The most that its triangles can exceed `price` times the foreign entries that it touches.
    fn surplus(&self, rounds: u64, price: f64) -> f64 {
        let inputs = rounds.saturating_sub(self.forced_receipts) as f64;
        let outputs = rounds.saturating_sub(self.forced_sends) as f64;
        let rows = self.rows as f64;
        let as_box = Ceiling {
            free_inputs: self.inputs as f64,
            free_outputs: self.outputs as f64,
            per_input: 0.0,
            per_output: 0.0,
        };
        let as_rows = Ceiling {
            free_inputs: 0.0,
            free_outputs: rows * rows,
            per_input: rows / 2.0,
            per_output: self.middle as f64,
        };
        as_box.surplus(inputs, outputs, price).min(as_rows.surplus(inputs, outputs, price))
    }
}

fn last_kept_bit(count: u64) -> u64 {
    1 << (count.max(1).ilog2() + 1).saturating_sub(KEPT_BITS)
}

fn round_up(count: u64) -> u64 {
    count.next_multiple_of(last_kept_bit(count))
}

fn round_down(count: u64) -> u64 {
    count - count % last_kept_bit(count)
}

/// With I foreign inputs and O foreign outputs, a computer multiplies at most
/// `(free_inputs + I) √(free_outputs + O) / 2 + per_input I + per_output O` split triangles.
struct Ceiling {
    free_inputs: f64,
    free_outputs: f64,
    per_input: f64,
    per_output: f64,
}

impl Ceiling {
    /// The largest excess of the ceiling over `price (I + O)`. It is linear in I and concave in O.
    fn surplus(&self, most_inputs: f64, most_outputs: f64, price: f64) -> f64 {
        let output_price = price - self.per_output;
        let with_inputs = |inputs: f64| {
            let factor = (self.free_inputs + inputs) / 2.0;
            let outputs = if output_price > 0.0 {
                let peak = (factor / (2.0 * output_price)).powi(2) - self.free_outputs;
                peak.clamp(0.0, most_outputs)
            } else {
                most_outputs
            };
            factor * (self.free_outputs + outputs).sqrt()
                - (price - self.per_input) * inputs
                - output_price * outputs
        };
        with_inputs(0.0).max(with_inputs(most_inputs))
    }
}

/// The fewest rounds, from `known` on, that leave room for all split triangles.
pub fn rounds(holdings: &Holdings, known: u32, control: &Control) -> Result<u32> {
    if holdings.triangles == 0 {
        return Ok(known);
    }
    // Equal cubes on all computers take this long, so the argument seldom reaches further.
    let cubes = 3.0 * (holdings.triangles as f64 / holdings.computers() as f64).powf(2.0 / 3.0);
    let mut proved = search(holdings, known, cubes as u32, control)?;
    if proved == known {
        return Ok(known);
    }
    // The nearer a search's end is to its result, the more of each port is known to be taken.
    loop {
        let end = proved.saturating_add(proved.div_ceil(LATER_RANGE));
        proved = search(holdings, proved, end, control)?;
        if proved < end || end == u32::MAX {
            return Ok(proved);
        }
    }
}

/// The first number of rounds from `known` on that cannot be ruled out, or else `end`.
fn search(holdings: &Holdings, known: u32, end: u32, control: &Control) -> Result<u32> {
    if end <= known {
        return Ok(known);
    }
    let triangles = holdings.triangles as f64;
    let mut low = u64::from(known);
    let mut high = u64::from(end);
    let mut kinds = BTreeMap::<Kind, f64>::new();
    control.each(0..holdings.computers(), |computer| {
        *kinds.entry(Kind::new(holdings.of(computer), high)).or_default() += 1.0;
    })?;
    // `low` is always proved. It is tried first, since mostly another argument has done better.
    let mut tried = low;
    while low < high {
        control.check()?;
        if most_triangles(&kinds, tried, triangles) * (1.0 + SLACK) >= triangles {
            high = tried;
        } else {
            low = tried + 1;
        }
        tried = low.midpoint(high);
    }
    Ok(low as u32)
}

/// Every price of a message limits the triangles of `rounds`. The limit is convex in the price.
fn most_triangles(kinds: &BTreeMap<Kind, f64>, rounds: u64, triangles: f64) -> f64 {
    let limit = |price: f64| {
        let of_kind = |kind: &Kind| price * rounds as f64 + kind.surplus(rounds, price);
        kinds.iter().map(|(kind, computers)| computers * of_kind(kind)).sum::<f64>()
    };
    let mut low = 0.0;
    let mut high = triangles.sqrt();
    for _ in 0..PRICE_STEPS {
        let third = (high - low) / 3.0;
        if limit(low + third) < limit(high - third) {
            high -= third;
        } else {
            low += third;
        }
    }
    limit(high)
}
