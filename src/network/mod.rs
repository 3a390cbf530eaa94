//! The low-bandwidth network: programs for it, the router that writes them, and the simulator.

mod assignment;
mod loads;
mod lower_bound;
mod machine;
pub mod program;
mod referee;
pub mod router;
mod simulator;
mod tasks;
pub mod trace;

pub use assignment::{Assignment, Share};
pub use loads::{Footprint, Homes, Loads};
pub use lower_bound::{Count, lower_bound};
pub use program::Program;
pub use referee::{Phase, Traffic};
pub use simulator::{Operand, Simulator, Threads, release_spare_memory};
pub use tasks::Work;
