//! One search: sweeps over the triangles, under prices that grow ever sharper.

use super::prices::{Prices, Sharpness};
use super::usage::Usage;
use crate::Result;
use crate::planner::Instance;
use crate::runtime::fallible;
use crate::sparse::Triangle;

/// One for each sweep. Twice as many sweeps save less than 1% more.
const SWEEPS: [Sharpness; 4] = [
    Sharpness { selfishness: 1.0, steepness: 8 },
    Sharpness { selfishness: 1.6, steepness: 13 },
    Sharpness { selfishness: 2.5, steepness: 20 },
    Sharpness { selfishness: 4.0, steepness: 32 },
];
/// A triangle moves only for less than this share of its cost, so rounding moves none.
const BARGAIN: f32 = 0.999;
/// Prices change after this many triangles.
const CHUNK: usize = 256;
/// Chunks are visited in steps of this share of them, so that no computer's rows come first.
const STRIDE: f64 = 0.618;

/// Where a triangle is, and the sweep in which it is next worth a look.
#[derive(Clone, Copy)]
struct Place {
    computer: u8,
    due: u8,
}

#[derive(Default)]
pub struct Found {
    /// The largest load, plus the time for the most products if that counts.
    pub cost: f64,
    places: Vec<Place>,
}

impl Found {
    pub fn computers(&self) -> impl Iterator<Item = u32> + Clone {
        self.places.iter().map(|place| place.computer.into())
    }
}

/// Improves on giving each of `triangles` to the computer that `start` has for it.
pub fn search(
    instance: &Instance,
    triangles: &[Triangle],
    start: impl Iterator<Item = u32>,
) -> Result<Found> {
    let places =
        fallible::collect(start.map(|computer| Place { computer: computer as u8, due: 0 }))?;
    pulp::Arch::new().dispatch(Search { instance, triangles, places })
}

struct Search<'a> {
    instance: &'a Instance<'a>,
    triangles: &'a [Triangle],
    places: Vec<Place>,
}

impl pulp::WithSimd for Search<'_> {
    type Output = Result<Found>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Result<Found> {
        let Self { instance, triangles, mut places } = self;
        let mut usage = Usage::new(&instance.homes)?;
        for (at, (triangle, place)) in triangles.iter().zip(&places).enumerate() {
            instance.control.tick(at)?;
            usage.add(instance.homes.entries(triangle), place.computer.into());
        }
        let mut order = fallible::collect(0..triangles.len().div_ceil(CHUNK))?;
        order.sort_by_cached_key(|&chunk| (chunk as f64 * STRIDE).fract().to_bits());
        let mut prices = Prices::new(instance);
        for (sweep, sharpness) in (0..).zip(SWEEPS) {
            prices.sharpen(sharpness);
            for (count, chunk) in order.iter().enumerate() {
                instance.control.tick(CHUNK * count)?;
                let span = chunk * CHUNK..triangles.len().min((chunk + 1) * CHUNK);
                prices.update(&usage);
                visit(&triangles[span.clone()], &mut places[span], sweep, &prices, &mut usage);
            }
        }
        let most = usage.products.iter().copied().fold(0, u64::max);
        let cost = f64::from(usage.loads.rounds()) + instance.options.rounds_for(most as f64);
        Ok(Found { cost, places })
    }
}

/// Moves each triangle of a chunk that is due in this `sweep` to where it is cheapest.
#[inline(always)]
fn visit(
    triangles: &[Triangle],
    places: &mut [Place],
    sweep: u8,
    prices: &Prices,
    usage: &mut Usage,
) {
    // Which triangles are due cannot be predicted, so nothing branches on it.
    let mut due = [0u8; CHUNK + 1];
    let mut count = 0;
    for (at, place) in places.iter().enumerate() {
        due[count] = at as u8;
        count += usize::from(place.due <= sweep);
    }
    for &at in &due[..count] {
        let entries = usage.homes.entries(&triangles[at as usize]);
        let place = &mut places[at as usize];
        let current = u32::from(place.computer);
        let quote = prices.quote(usage, entries, current);
        let (best, cost) = prices.cheapest_other(usage, entries, &quote);
        if cost < BARGAIN * quote.here {
            usage.remove(entries, current);
            usage.add(entries, best);
            place.computer = best as u8;
        }
        // Where the one place is n times as dear as the other, the next look is in n sweeps.
        let margin = cost.max(quote.here) / cost.min(quote.here);
        place.due = sweep + margin.min(SWEEPS.len() as f32) as u8;
    }
}
