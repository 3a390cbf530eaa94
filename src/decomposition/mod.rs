//! The paper's layers of clusters on their own, with no network and no plan.

#![forbid(unsafe_code)]

mod tally;

pub use tally::{Nodes, tally};
