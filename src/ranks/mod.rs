//! One rank's part of a program that runs on real processes. It knows nothing of MPI itself.
//!
//! A [`Part`] comes from [`central::split`], which cuts up a whole plan, or from
//! [`distributed::plan`], in which no rank sees a whole pattern. A [`Runner`] does the part's local
//! work, and tells its caller which chunks of words to send and to wait for.

#![forbid(unsafe_code)]

pub mod central;
pub mod distributed;
mod pace;
mod part;
mod picks;
mod runner;
mod slices;
#[cfg(test)]
mod tests;

pub use pace::Pace;
pub use part::Part;
pub use runner::{Arrays, Buffer, Runner, Stage};
