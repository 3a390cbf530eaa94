//! What long computations share: threads, interruption, progress and a memory budget.

mod budget;
mod cgroup;
mod control;
pub mod fallible;
mod limits;
pub mod parallel;
mod pool;
mod scratch;
pub mod team;
pub mod work;

pub use budget::Budget;
pub use control::{Control, Progress};
pub use limits::{is_memory_exhausted, release_free_memory, set_memory_exhausted};
pub use pool::{MAX_THREADS, forget_default_threads, limit_threads, pool, set_threads, threads};
pub use scratch::Scratch;
