//! The paper's layers of clusters on their own, with no network and no plan.
//!
//! The search for clusters and the record of what is left are the planners'. A planner stops when
//! layers no longer save rounds; here they go on while they still show something.

#![forbid(unsafe_code)]

mod peel;
mod tally;

pub use peel::{Decomposition, Settings, decompose};
pub use tally::{Tally, tally};
