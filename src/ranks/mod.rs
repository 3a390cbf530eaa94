//! One rank's part of a program that runs on real processes. It knows nothing of MPI itself.
//!
//! A [`Part`] comes from [`split`], which cuts up a whole plan, or from [`Trivial`], which never
//! sees more than a rank's own share. A [`Runner`] does its local work between the exchanges.

mod blocks;
mod columns;
mod part;
mod picks;
mod runner;
mod split;
mod streams;
#[cfg(test)]
mod tests;
mod trivial;

pub use columns::{fullest_column, tally_columns};
pub use part::{Part, Peers};
pub use runner::{Exchange, Runner};
pub use split::split;
pub use trivial::{Figures, Trivial};
