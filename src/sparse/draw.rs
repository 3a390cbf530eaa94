//! Seeded choices that parallel jobs can make in any order.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// An odd number that keeps the streams of neighbouring seeds far apart.
const SEED_STRIDE: u64 = 0xd134_2543_de82_ef95;

/// A seeded number in [0, 1) for `index`, the same whatever else was drawn before.
#[inline]
pub fn draw(seed: u64, index: u32) -> f32 {
    let stream = seed.wrapping_mul(SEED_STRIDE).wrapping_add(index.into());
    Xoshiro256PlusPlus::seed_from_u64(stream).random()
}
