//! The low-bandwidth network: who owns what, who multiplies what, programs, and their executor.

mod assignment;
mod block;
mod block_task;
mod homes;
mod layout;
mod loads;
mod machine;
pub mod program;
mod provenance;
mod referee;
mod simulator;
mod support;
mod tasks;
pub mod trace;
pub mod views;

pub use assignment::{Assignment, Piece, Share};
pub use block::{Block, Carver, Carvers, LocalBlock};
pub use block_task::BlockTask;
pub use homes::Homes;
pub use layout::{Layout, MAX_COMPUTERS, Owners};
pub use loads::Loads;
pub use program::Program;
pub use referee::{Phase, Traffic, count_products};
pub use simulator::{Operand, Simulator, release_spare_memory};
pub use support::{Support, within_limit};
pub use tasks::{LISTED_PER_ENTRY, Work};
