//! What long computations share: threads, interruption, progress and a memory budget.

mod budget;
mod control;
pub mod parallel;
mod pool;
mod scratch;
pub mod team;
pub mod work;

pub use budget::{Budget, release_free_memory};
pub use control::{Control, Progress};
pub use pool::{MAX_THREADS, pool, set_threads, threads};
pub use scratch::Scratch;
