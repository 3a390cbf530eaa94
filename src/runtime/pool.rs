//! The library's own thread pool. Rayon's global one would hang in a forked child.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Result, require};

pub const MAX_THREADS: usize = 1024;

/// 0 until first asked for.
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// Null, or a slot that is never freed.
static SLOT: AtomicPtr<Slot> = AtomicPtr::new(std::ptr::null_mut());

/// The pool of one process. A forked child leaves its parent's slot alone: the threads do not
/// exist there, and one of them may have held the lock.
struct Slot {
    process: u32,
    pool: Mutex<Option<Arc<ThreadPool>>>,
}

fn slot() -> &'static Slot {
    let process = std::process::id();
    loop {
        let current = SLOT.load(Acquire);
        // SAFETY: only leaked boxes are stored in `SLOT`.
        if let Some(slot) = unsafe { current.as_ref() }.filter(|slot| slot.process == process) {
            return slot;
        }
        let fresh = Box::into_raw(Box::new(Slot { process, pool: Mutex::default() }));
        // If another thread was first, its slot is used, and these few bytes are lost.
        let _ = SLOT.compare_exchange(current, fresh, AcqRel, Acquire);
    }
}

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
    let count = threads();
    let mut slot = slot().pool.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(pool) = slot.as_ref().filter(|pool| pool.current_num_threads() == count) {
        return Ok(pool.clone());
    }
    let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(8 << 20);
    let pool = builder.thread_name(|n| format!("lowbw-{n}")).build();
    let pool = Arc::new(pool.map_err(std::io::Error::other)?);
    *slot = Some(pool.clone());
    Ok(pool)
}
