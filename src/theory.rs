//! The exponents and parameter tables of Gupta et al. (2022), derived from ω.
#![forbid(unsafe_code)]

use crate::{Result, require};

/// The ω of Strassen's algorithm: log2 of 7.
pub const STRASSEN: f64 = 2.807_354_922_057_604;
const DELTA: f64 = 1e-5;
const ITERATIONS: usize = 5;

/// One use of the clustering lemma: from d^(2-ε₁) n triangles down to d^(2-ε₂) n.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Iteration {
    pub epsilon1: f64,
    pub epsilon2: f64,
    pub delta: f64,
    /// Its layers take O(d^cost) rounds.
    pub cost: f64,
}

/// λ: a dense d x d product on d computers takes O(d^λ) rounds. `None` stands for semirings.
pub fn dense_exponent(omega: Option<f64>) -> Result<f64> {
    let omega = omega.unwrap_or(3.0);
    require!((2.0..=3.0).contains(&omega), "omega must be from 2 to 3, not {omega}");
    Ok(2.0 - 2.0 / omega)
}

/// Each iteration goes as far as a common budget allows. The budget is the exponent at which
/// endless iterations would cost as much as the remainder, taken to three decimals as in the paper.
pub fn iterations(omega: Option<f64>) -> Result<[Iteration; ITERATIONS]> {
    let lambda = dense_exponent(omega)?;
    let limit = (2.0 - lambda) / 4.5;
    let budget = ((2.0 - limit / 2.0) * 1e3).round() / 1e3;
    let mut reached = 0.0;
    Ok(std::array::from_fn(|_| {
        let epsilon2 = (budget - lambda + reached) / 5.0;
        let epsilon1 = std::mem::replace(&mut reached, epsilon2);
        let cost = 5.0 * epsilon2 - epsilon1 + 4.0 * DELTA + lambda;
        Iteration { epsilon1, epsilon2, delta: DELTA, cost }
    }))
}

/// The exponent of the whole algorithm: the costlier of its layers and its remainder.
pub fn exponent(omega: Option<f64>) -> Result<f64> {
    let rows = iterations(omega)?;
    let remainder = 2.0 - rows[ITERATIONS - 1].epsilon2 / 2.0;
    Ok(rows.iter().map(|row| row.cost).fold(remainder, f64::max))
}
