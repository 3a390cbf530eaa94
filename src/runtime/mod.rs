//! What long computations share: threads, interruption, progress and a memory budget.

mod budget;
mod control;
pub mod parallel;
mod pool;
mod scratch;

pub use budget::Budget;
pub use control::{Control, Progress};
pub use pool::{MAX_THREADS, pool, set_threads, threads};
pub use scratch::Scratch;
