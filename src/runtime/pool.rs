//! The library's own thread pool. Rayon's global one would hang in a forked child.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Result, require};

pub const MAX_THREADS: usize = 1024;

/// 0 until first asked for.
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// The pool, and the process that started its threads.
static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);

/// How many threads a call may use: all cores, unless [`set_threads`] said otherwise.
pub fn threads() -> usize {
    if THREADS.load(Relaxed) == 0 {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        THREADS.store(cores.min(MAX_THREADS), Relaxed);
    }
    THREADS.load(Relaxed)
}

pub fn set_threads(count: usize) -> Result<()> {
    require!(
        (1..=MAX_THREADS).contains(&count),
        "the number of threads must be from 1 to {MAX_THREADS}, not {count}"
    );
    THREADS.store(count, Relaxed);
    Ok(())
}

/// A pool of [`threads`] threads that are alive in this process.
pub fn pool() -> Result<Arc<ThreadPool>> {
    let (process, count) = (std::process::id(), threads());
    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    match &*slot {
        Some((owner, pool)) if *owner == process && pool.current_num_threads() == count => {
            return Ok(pool.clone());
        }
        // The parent's threads do not exist here, so its pool must not be shut down.
        Some((owner, _)) if *owner != process => std::mem::forget(slot.take()),
        _ => {}
    }
    let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(8 << 20);
    let pool = builder.thread_name(|n| format!("lowbw-{n}")).build();
    let pool = Arc::new(pool.map_err(std::io::Error::other)?);
    *slot = Some((process, pool.clone()));
    Ok(pool)
}
