//! Rounds that every program without subtraction needs. `docs/lower-bound.md` has the proofs.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::model::Homes;
use crate::model::Support;
use crate::runtime::{Budget, Control};
use crate::sparse::{Lists, Triangle};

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
    /// The section of `docs/lower-bound.md` that proves it.
    pub argument: &'static str,
}

impl Bound {
    fn raise(&mut self, rounds: u32, argument: &'static str) {
        if rounds > self.rounds {
            *self = Self { rounds, argument };
        }
    }
}

/// The best bound known, which is never below [`lower_bound`].
pub fn tight(support: &Support, budget: &Budget, control: &Control) -> Result<Bound> {
    let entries = support.inputs() + support.mask.nnz();
    budget.admit(24.0 * entries as f64, "the lower bound", "Raise max_memory.")?;
    let mut of = support.input_homes();
    of.extend(support.output_homes());
    let (first_b, first_x) = (support.a.nnz() as u32, support.inputs() as u32);
    let homes = Homes { computers: support.computers(), of, first_b, first_x };
    let mut counts = vec![Count::default(); entries];
    support.walk().all(control, |a, partners| {
        for &[b, x] in partners {
            let entries = homes.entries(&Triangle { a, b, x }).map(|entry| entry as usize);
            let split = u32::from(homes.of[entries[0]] != homes.of[entries[1]]);
            entries.iter().for_each(|&entry| counts[entry] += Count { all: 1, split });
        }
    })?;
    from_counts(support, &homes, &counts, control)
}

/// A quick bound, given the count of every entry.
pub fn lower_bound(
    support: &Support,
    homes: &Homes,
    counts: &[Count],
    control: &Control,
) -> Result<u32> {
    Ok(from_counts(support, homes, counts, control)?.rounds)
}

fn from_counts(
    support: &Support,
    homes: &Homes,
    counts: &[Count],
    control: &Control,
) -> Result<Bound> {
    let mut bound = Bound { rounds: 0, argument: "none" };
    let of_b = &counts[homes.first_b as usize..homes.first_x as usize];
    let wanted = of_b.iter().filter(|count| count.split > 0).count();
    if wanted == 0 {
        return Ok(bound);
    }
    bound.raise(busiest_owner(support, homes, counts, control)?, "owner");
    if wanted.div_ceil(homes.computers) > bound.rounds as usize {
        bound.raise(matching(support, homes, control)?.div_ceil(homes.computers) as u32, "volume");
    }
    let mut owned = vec![[0u32; 2]; homes.computers];
    for (entry, (count, &home)) in (0..).zip(counts.iter().zip(&homes.of)) {
        owned[home as usize][usize::from(homes.is_output(entry))] += u32::from(count.all > 0);
    }
    let triangles = of_b.iter().map(|count| count.all as usize).sum();
    bound.raise(capacity(&owned, triangles, bound.rounds), "capacity");
    Ok(bound)
}

/// A split triangle moves its entry of B, or else both its entry of A and its product. So disjoint
/// pairs of an entry of B with one of those two cost a message each.
fn matching(support: &Support, homes: &Homes, control: &Control) -> Result<usize> {
    let (mut matched, mut pairs) = (vec![false; homes.of.len()], 0);
    support.walk().all(control, |a, partners| {
        for &[b, x] in partners {
            let [a, b, x] = homes.entries(&Triangle { a, b, x }).map(|entry| entry as usize);
            let partner = if matched[a] { x } else { a };
            if !matched[b] && !matched[partner] && homes.of[a] != homes.of[b] {
                (matched[b], matched[partner]) = (true, true);
                pairs += 1;
            }
        }
    })?;
    Ok(pairs)
}

/// An owner sends its inputs and receives its outputs, unless it fetches operands instead.
fn busiest_owner(
    support: &Support,
    homes: &Homes,
    counts: &[Count],
    control: &Control,
) -> Result<u32> {
    let splits = |entries: std::ops::Range<u32>| {
        let pairs = entries.map(|entry| (homes.of[entry as usize], counts[entry as usize].split));
        Lists::group(homes.computers, pairs.filter(|&(_, count)| count > 0), control)
    };
    let (mut a, b) = (splits(0..homes.first_b)?, splits(homes.first_b..homes.first_x)?);
    let mut x = splits(homes.first_x..counts.len() as u32)?;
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
    Ok(bound as u32)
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
