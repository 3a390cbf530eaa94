//! Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.
//!
//! `docs/architecture.md` follows the data through these modules.

pub mod algebra;
pub mod error;
pub mod graph;
pub mod kernel;
pub mod runtime;
pub mod support;

#[cfg(feature = "python")]
mod bindings;

pub use error::{Error, Result};
