//! The library's own thread pool. Rayon's global one would hang in a forked child.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::limits;
use crate::{Error, Result, require};

pub const MAX_THREADS: usize = 1024;

/// The first of these that holds a count gives the default. joblib sets the last in its workers.
const VARIABLES: [&str; 3] = ["LOWBW_NUM_THREADS", "RAYON_NUM_THREADS", "OMP_NUM_THREADS"];

const STACK: usize = 8 << 20;
/// The address space of one thread: its stack, and the arena that glibc reserves for it.
const THREAD_SPACE: u64 = STACK as u64 + (64 << 20);
/// Under `ulimit -v`, threads get one part in this many of the room, and the work gets the rest.
const PARTS_OF_ROOM: u64 = 4;

/// What [`set_threads`] said, or 0.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);
/// The count that holds while none is chosen, or 0 until it is first asked for in this process.
static DEFAULT: AtomicUsize = AtomicUsize::new(0);
/// Null, or a slot that is never freed.
static SLOT: AtomicPtr<Slot> = AtomicPtr::new(std::ptr::null_mut());

/// The pool of one process. A forked child leaves its parent's slot alone: the threads do not
/// exist there, and one of them may have held the lock.
struct Slot {
    process: u32,
    started: Mutex<Option<Started>>,
}

struct Started {
    /// The value of [`threads`] at the start. The system may have granted fewer.
    wanted: usize,
    pool: Arc<ThreadPool>,
}

fn started() -> MutexGuard<'static, Option<Started>> {
    let process = std::process::id();
    loop {
        let current = SLOT.load(Acquire);
        // SAFETY: only leaked boxes are stored in `SLOT`.
        if let Some(slot) = unsafe { current.as_ref() }.filter(|slot| slot.process == process) {
            return slot.started.lock().unwrap_or_else(PoisonError::into_inner);
        }
        let fresh = Box::into_raw(Box::new(Slot { process, started: Mutex::default() }));
        // If another thread was first, its slot is used, and these few bytes are lost.
        let _ = SLOT.compare_exchange(current, fresh, AcqRel, Acquire);
    }
}

/// How many threads a call may use: what [`set_threads`] said, else what the environment says,
/// else the cores that this process may run on.
pub fn threads() -> usize {
    match CHOSEN.load(Relaxed) {
        0 => default_threads(),
        chosen => chosen,
    }
}

fn default_threads() -> usize {
    let mut default = DEFAULT.load(Relaxed);
    if default == 0 {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        default = VARIABLES.into_iter().find_map(count_in).unwrap_or_else(cores).min(MAX_THREADS);
        DEFAULT.store(default, Relaxed);
    }
    default
}

/// OpenMP allows a list such as `4,2`, whose first number is for the outermost loops.
fn count_in(variable: &str) -> Option<usize> {
    let value = std::env::var(variable).ok()?;
    let count = value.split(',').next()?.trim().parse().ok()?;
    (count > 0).then_some(count)
}

pub fn set_threads(count: usize) -> Result<()> {
    require!(
        (1..=MAX_THREADS).contains(&count),
        "the number of threads must be from 1 to {MAX_THREADS}, not {count}"
    );
    CHOSEN.store(count, Relaxed);
    Ok(())
}

/// As [`set_threads`], for a limit that is later undone by setting the earlier count again. If
/// that was the default, it goes on following the cores.
pub fn limit_threads(count: usize) -> Result<()> {
    set_threads(count)?;
    if count == default_threads() {
        CHOSEN.store(0, Relaxed);
    }
    Ok(())
}

/// Has [`threads`] look at the environment and the cores again, as a forked child must.
pub fn forget_default_threads() {
    DEFAULT.store(0, Relaxed);
}

/// How many of `wanted` threads to start in `room` bytes of address space.
fn affordable(wanted: usize, room: u64) -> usize {
    (room / PARTS_OF_ROOM / THREAD_SPACE).clamp(1, wanted as u64) as usize
}

/// How much of `room` the threads will take that have not started yet.
pub(super) fn address_space_to_come(room: u64) -> u64 {
    let wanted = threads();
    if started().as_ref().is_some_and(|started| started.wanted == wanted) {
        return 0;
    }
    // glibc does without an arena that it cannot get.
    (affordable(wanted, room) as u64 * THREAD_SPACE).min(room / 2)
}

/// A pool that is alive in this process, of [`threads`] threads or as many as the system grants.
pub fn pool() -> Result<Arc<ThreadPool>> {
    let wanted = threads();
    let mut started = started();
    if let Some(started) = started.as_ref().filter(|started| started.wanted == wanted) {
        return Ok(started.pool.clone());
    }
    let pool = Arc::new(start(wanted)?);
    *started = Some(Started { wanted, pool: pool.clone() });
    Ok(pool)
}

fn start(wanted: usize) -> Result<ThreadPool> {
    let refusal = |cause: String| {
        Error::TooLarge(format!(
            "no thread could be started: {cause}. Raise the process's limit on memory \
             (ulimit -v) or on threads (ulimit -u)."
        ))
    };
    let mut count = wanted;
    if let Some(room) = limits::address_room() {
        // A thread that gets its stack and then no memory at all would abort the process.
        if room < 2 * STACK as u64 {
            return Err(refusal("too little memory is left".into()));
        }
        count = affordable(wanted, room);
        if room / PARTS_OF_ROOM < wanted as u64 * THREAD_SPACE {
            limits::share_heaps();
        }
    }
    loop {
        let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(STACK);
        match builder.thread_name(|n| format!("lowbw-{n}")).build() {
            Ok(pool) => return Ok(pool),
            Err(error) if count == 1 => return Err(refusal(error.to_string())),
            Err(_) => count /= 2,
        }
    }
}
