//! Improves an assignment for few computers, by moving triangles away from the busiest ports.
//!
//! Each port has a price that rises steeply with its load. A triangle moves to where it is cheapest,
//! sharing the price of each entry with that entry's other triangles there. Early sweeps share
//! gently, so that triangles gather. Later ones charge nearly all to the last to leave, as the
//! network does.

mod prices;
mod usage;

use self::prices::Prices;
use self::usage::Usage;
use super::Instance;
use crate::Result;
use crate::model::{Assignment, Carver};
use crate::runtime::{fallible, parallel};
use crate::sparse::{Triangle, draw};

pub const NAME: &str = "refined";

/// A sweep prices every computer for every triangle.
const MOST_COMPUTERS: usize = 128;
/// Prices change after this many triangles.
const CHUNK: usize = 256;

pub fn applies(instance: &Instance) -> bool {
    instance.has_few_computers
        && instance.computers() <= MOST_COMPUTERS
        && instance.total < 6_000_000
}

pub fn improve(instance: &Instance, start: Option<&Assignment>) -> Result<Assignment> {
    let triangles =
        instance.support.walk().list(|a| instance.counts[a] as usize, instance.control)?;
    let given = start.map(|start| labels_of(instance, start, &triangles)).transpose()?;
    let results = parallel::map([None, Some(given)], |start| {
        let label = |(t, triangle): (usize, &Triangle)| {
            let row = instance.homes.of[triangle.a as usize] as u8;
            match &start {
                Some(given) => given.as_ref().map_or(row, |given| given[t]),
                None if draw(instance.options.seed, t as u32) < 0.5 => row,
                None => instance.middle_owner(triangle.a) as u8,
            }
        };
        let mut labels = fallible::collect(triangles.iter().enumerate().map(label))?;
        let anneal = Anneal { instance, triangles: &triangles, labels: &mut labels };
        Ok((pulp::Arch::new().dispatch(anneal)?, labels))
    })?;
    let (_, labels) = results.into_iter().min_by(|s, t| s.0.total_cmp(&t.0)).unwrap_or_default();
    let chosen = labels.iter().map(|&label| u32::from(label)).zip(triangles.iter().copied());
    Assignment::of_triangles(chosen, instance.computers(), instance.control)
}

/// For each triangle, a computer to which `assignment` brings all its entries.
fn labels_of(
    instance: &Instance,
    assignment: &Assignment,
    triangles: &[Triangle],
) -> Result<Vec<u8>> {
    let homes = &instance.homes;
    let mut users: Vec<u128> = fallible::zeroed(homes.of.len())?;
    let mut carver = Carver::new(&instance.incidence, instance.control)?;
    for share in &assignment.shares {
        let bit = 1 << share.computer;
        share.piece.each_entry(homes, &mut carver, |entry| users[entry as usize] |= bit)?;
    }
    fallible::collect(triangles.iter().map(|triangle| {
        let [a, b, x] = homes.entries(triangle).map(|entry| users[entry as usize]);
        (a & b & x).trailing_zeros() as u8
    }))
}

struct Anneal<'a> {
    instance: &'a Instance<'a>,
    triangles: &'a [Triangle],
    labels: &'a mut [u8],
}

impl pulp::WithSimd for Anneal<'_> {
    type Output = Result<f32>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Result<f32> {
        let Self { instance, triangles, labels } = self;
        let homes = &instance.homes;
        let mut usage = Usage::new(homes)?;
        for (triangle, &label) in triangles.iter().zip(&*labels) {
            usage.add(homes.entries(triangle), label.into());
        }
        let sweeps = 12;
        let chunks = triangles.len().div_ceil(CHUNK);
        let stride = (chunks * 618 / 1000..).find(|&s| gcd(s, chunks) == 1).unwrap();
        let mut prices = Prices::new(instance);
        let (s0, s1) = (1f32, 8.0f32);
        let (b0, b1) = (4.0f32, 32.0f32);
        let (q0, q1) = (0.0f32, 1.0f32);
        for sweep in 0..sweeps {
            let progress = sweep as f32 / (sweeps - 1) as f32;
            prices.linear = s0 * (s1 / s0).powf(progress);
            prices.square = prices.linear * (q0 + (q1 - q0) * progress);
            prices.steepness = (b0 * (b1 / b0).powf(progress)).round() as u32;
            for step in 0..chunks {
                let first = step * stride % chunks * CHUNK;
                let span = first..triangles.len().min(first + CHUNK);
                prices.update(&usage);
                for (triangle, label) in triangles[span.clone()].iter().zip(&mut labels[span]) {
                    let entries = homes.entries(triangle);
                    let best = prices.cheapest(&usage, entries, u32::from(*label));
                    if best != u32::from(*label) {
                        usage.remove(entries, u32::from(*label));
                        usage.add(entries, best);
                        *label = best as u8;
                    }
                }
                instance.control.tick(16 * step)?;
            }
        }
        Ok(prices.cost(&usage))
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
