//! Triangles of graphs on one machine.
//!
//! A graph is a square [`Pattern`](crate::sparse::Pattern). All but the builders take a
//! [`Simple`] one.

mod build;
mod clustering;
mod count;
mod hubs;
mod nodes;
mod oriented;
mod simple;
mod truss;
mod within;

pub use build::{Neighbourhood, Rows, from_edges, neighbourhood};
pub use clustering::{clustering, transitivity};
pub use count::{any_triangle, per_edge, per_node, total};
pub use oriented::Oriented;
pub use simple::Simple;
pub use truss::truss;

#[cfg(test)]
mod tests;
