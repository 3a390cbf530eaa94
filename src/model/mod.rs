//! The low-bandwidth network: programs for it, and the simulator.

mod assignment;
mod block_task;
mod layout;
mod loads;
mod machine;
pub mod program;
mod referee;
mod simulator;
mod support;
mod tasks;
pub mod trace;

pub use assignment::{Assignment, Share};
pub use block_task::BlockTask;
pub use layout::{Layout, MAX_COMPUTERS, Owners};
pub use loads::{Footprint, Homes, Loads};
pub use program::Program;
pub use referee::{Phase, Traffic};
pub use simulator::{Operand, Simulator, release_spare_memory};
pub use support::{Support, within_limit};
pub use tasks::Work;
