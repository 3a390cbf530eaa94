//! Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.
//!
//! `docs/architecture.md` follows the data through these modules.

pub mod algebra;
pub mod distributed;
pub mod error;
pub mod graph;
pub mod kernel;
pub mod lists;
pub mod network;
pub mod plan;
pub mod planner;
pub mod runtime;
pub mod support;
pub mod theory;

#[cfg(feature = "python")]
mod bindings;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
