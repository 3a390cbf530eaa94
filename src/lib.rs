//! Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.
//!
//! `docs/architecture.md` follows the data through these modules.

pub mod algebra;
pub mod bounds;
pub mod decomposition;
pub mod error;
pub mod graph;
pub mod kernel;
pub mod model;
pub mod partition;
pub mod plan;
pub mod planner;
pub mod ranks;
pub mod router;
pub mod runtime;
pub mod sparse;
pub mod store;
pub mod text;
pub mod theory;

#[cfg(feature = "python")]
mod bindings;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
