//! Rounds that every program without subtraction needs. `docs/lower-bound.md` has the proofs.

use rustc_hash::FxHashMap;

use super::Homes;
use crate::Result;
use crate::lists::Lists;
use crate::runtime::Control;
use crate::support::{Support, Triangle};

/// The best of the three bounds, given all of the support's triangles.
pub fn lower_bound(
    support: &Support,
    homes: &Homes,
    triangles: &[Triangle],
    control: &Control,
) -> Result<u32> {
    let mut live = vec![false; homes.of.len()];
    // For each entry, its triangles whose factors start on different computers.
    let mut split = vec![0u32; homes.of.len()];
    let (mut matched, mut matching) = (vec![false; homes.of.len()], 0u64);
    for (count, triangle) in triangles.iter().enumerate() {
        control.tick(count)?;
        let [a, b, x] = homes.entries(triangle).map(|entry| entry as usize);
        if homes.of[a] == homes.of[b] {
            (live[a], live[b], live[x]) = (true, true, true);
            continue;
        }
        split[a] += 1;
        split[b] += 1;
        split[x] += 1;
        if !matched[b] && !(matched[a] && matched[x]) {
            let partner = if matched[a] { x } else { a };
            (matched[b], matched[partner]) = (true, true);
            matching += 1;
        }
    }
    if matching == 0 {
        return Ok(0);
    }
    let mut owned = vec![[0u32; 2]; homes.computers];
    for (entry, (&live, &split)) in (0..).zip(live.iter().zip(&split)) {
        let kind = usize::from(homes.is_output(entry));
        owned[homes.of[entry as usize] as usize][kind] += u32::from(live || split > 0);
    }
    let known = busiest_owner(support, homes, &split);
    let known = known.max(matching.div_ceil(homes.computers as u64) as u32);
    Ok(capacity(&owned, triangles.len(), known))
}

/// An owner sends its inputs and receives its outputs, unless it fetches operands instead.
fn busiest_owner(support: &Support, homes: &Homes, split: &[u32]) -> u32 {
    let counts = |entries: std::ops::Range<u32>| {
        let pairs = entries.map(|entry| (homes.of[entry as usize], split[entry as usize]));
        Lists::group(homes.computers, pairs.filter(|&(_, count)| count > 0))
    };
    let (mut a, b) = (counts(0..homes.first_b), counts(homes.first_b..homes.first_x));
    let mut x = counts(homes.first_x..split.len() as u32);
    let mut rows = vec![[0u64; 2]; homes.computers];
    support.owners.rows.iter().for_each(|&owner| rows[owner as usize][0] += 1);
    support.owners.middle.iter().for_each(|&owner| rows[owner as usize][1] += 1);

    let mut bound = 0;
    for (computer, [rows, middle]) in rows.into_iter().enumerate() {
        let for_b = (b[computer].len() as u64).div_ceil(middle.max(1)) as usize;
        if (a[computer].len() + for_b).max(x[computer].len()) <= bound {
            continue;
        }
        let (mut inputs, mut outputs) =
            (Cheapest::new(&mut a[computer]), Cheapest::new(&mut x[computer]));
        let mut least = usize::MAX;
        // Each fetched entry of B serves at most one triangle per row that the computer owns.
        for fetched in 0.. {
            if fetched >= least {
                break;
            }
            let served = fetched as u64 * rows;
            let (sends, receives) =
                (for_b + inputs.beyond(served), fetched + outputs.beyond(served));
            least = least.min(sends.max(receives));
        }
        bound = bound.max(least);
    }
    bound as u32
}

/// Counts the entries that cannot be finished with a growing number of triangles.
struct Cheapest<'a> {
    costs: &'a [u32],
    spent: u64,
}

impl<'a> Cheapest<'a> {
    fn new(costs: &'a mut [u32]) -> Self {
        costs.sort_unstable();
        Self { costs, spent: 0 }
    }

    fn beyond(&mut self, triangles: u64) -> usize {
        while let [cost, rest @ ..] = self.costs
            && self.spent + u64::from(*cost) <= triangles
        {
            (self.spent, self.costs) = (self.spent + u64::from(*cost), rest);
        }
        self.costs.len()
    }
}

/// The fewest rounds, from `known` on, in which Loomis-Whitney lets all triangles be multiplied.
/// `owned` counts each computer's own inputs and outputs that lie in a triangle.
fn capacity(owned: &[[u32; 2]], triangles: usize, known: u32) -> u32 {
    // Rounding holdings up to five bits keeps the bound true and the classes few.
    let coarse = |count: u32| count.next_multiple_of(1 << count.max(16).ilog2().saturating_sub(4));
    let mut classes = FxHashMap::<[u32; 2], f64>::default();
    owned.iter().for_each(|counts| *classes.entry(counts.map(coarse)).or_default() += 1.0);

    let suffices = |rounds: u32| {
        let rounds = f64::from(rounds);
        // For any price of a message, this is at least the number of triangles that can be done.
        let most = |price: f64| {
            let best = |inputs: f64, outputs: f64| {
                let touched = (inputs / (4.0 * price)).powi(2).clamp(outputs, outputs + rounds);
                inputs / 2.0 * touched.sqrt() - price * (touched - outputs)
            };
            let surplus = |(&[inputs, outputs], count): (&[u32; 2], &f64)| {
                let (inputs, outputs) = (f64::from(inputs), f64::from(outputs));
                count * (price * rounds + best(inputs, outputs)).max(best(inputs + rounds, outputs))
            };
            classes.iter().map(surplus).sum::<f64>()
        };
        let (mut low, mut high) = (1e-9, (triangles as f64).sqrt());
        for _ in 0..40 {
            let (left, right) = (low + (high - low) / 3.0, high - (high - low) / 3.0);
            if most(left) < most(right) { high = right } else { low = left }
        }
        most(high) * (1.0 + 1e-9) >= triangles as f64
    };
    let (mut low, mut high) = (known, known);
    while !suffices(high) {
        (low, high) = (high + 1, 2 * high + 1);
    }
    while low < high {
        let middle = low + (high - low) / 2;
        if suffices(middle) { high = middle } else { low = middle + 1 }
    }
    low
}
