//! The scheduler: numbered tasks, shared between the calling thread and helpers from the pool.
//!
//! Every parallel loop of the crate ends in [`run`]. The caller works too, and never waits for a
//! helper that has not started: waking a thread can take longer than a whole small product. Loops
//! may nest. A thread of the pool that has to wait helps with other loops meanwhile.

use std::any::Any;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, Thread};
use std::time::Duration;

use crate::runtime::{Control, fallible, pool, threads};
use crate::{Error, Result};

/// An estimate of work, in processor cycles.
pub type Cycles = u64;

/// A task of this size hides the cost of claiming it.
pub const GRAIN: Cycles = 24_000;
/// The least work that pays for one more thread.
pub const PER_THREAD: Cycles = 40_000;
/// Helpers mostly finish within a task's time of the caller, so it looks this often before it naps.
const BUSY_LOOKS: u32 = 2000;
/// The first looks are this many spins, which need no call to the system.
const SPINS: u32 = 1000;
/// How long a waiting thread sleeps before it looks for other work, unless it is woken.
const NAP: Duration = Duration::from_micros(250);

/// The unclaimed part of a stretch of tasks, on a cache line of its own.
#[repr(align(128))]
struct Cursor {
    next: AtomicUsize,
    end: usize,
}

/// The tasks that one thread gets. Each task is handed out once, and none after a failure.
pub struct Tasks<'a> {
    cursors: &'a [Cursor],
    stretches: Range<usize>,
    failed: &'a AtomicBool,
    control: Option<&'a Control<'a>>,
}

impl Iterator for Tasks<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        if self.failed.load(Relaxed) || self.control.is_some_and(|control| control.check().is_err())
        {
            return None;
        }
        while !self.stretches.is_empty() {
            let cursor = &self.cursors[self.stretches.start % self.cursors.len()];
            let task = cursor.next.fetch_add(1, Relaxed);
            if task < cursor.end {
                return Some(task);
            }
            self.stretches.start += 1;
        }
        None
    }
}

/// What each thread of a team does.
pub type Worker<'a> = dyn Fn(Tasks) -> Result<()> + Sync + 'a;

/// The order in which tasks are handed out.
#[derive(Clone, Copy)]
pub(super) enum Order {
    /// By number, so that a caller can put long tasks first.
    Increasing,
    /// Each thread takes a stretch of its own, so that it finds the same data in its cache on every
    /// call, and then what the others have left.
    OwnStretchFirst,
}

/// Calls `worker` on at most `size` threads, to do `count` tasks between them.
pub(super) fn run(
    size: usize,
    count: usize,
    order: Order,
    control: Option<&Control>,
    worker: &Worker,
) -> Result<()> {
    let size = size.min(count).max(1);
    let stretches = match order {
        Order::Increasing => 1,
        Order::OwnStretchFirst => size,
    };
    let mut cursors = Vec::with_capacity(stretches);
    for n in 0..stretches {
        let own = part(count, n, stretches);
        cursors.push(Cursor { next: own.start.into(), end: own.end });
    }
    let failed = AtomicBool::new(false);
    let error = OnceLock::new();
    let member = |n| {
        let tasks =
            Tasks { cursors: &cursors, stretches: n..n + stretches, failed: &failed, control };
        if let Err(cause) = worker(tasks) {
            error.get_or_init(|| cause);
            failed.store(true, Relaxed);
        }
    };
    if size > 1 {
        together(size, &member, &failed, control)?;
    } else if count > 0 {
        member(0);
    }
    match error.into_inner() {
        Some(cause) => Err(cause),
        None => control.map_or(Ok(()), Control::check),
    }
}

/// The threads of the pool, if this is one of them.
pub(super) fn pool_threads() -> Option<usize> {
    rayon::current_thread_index().map(|_| rayon::current_num_threads())
}

/// How many threads `work` is worth.
pub fn size_for(work: Cycles) -> usize {
    let most = pool_threads().unwrap_or_else(threads);
    (work / PER_THREAD).clamp(1, most as u64) as usize
}

/// Calls `worker` on as many threads as `work` is worth, to do `count` tasks between them.
pub fn share(control: &Control, count: usize, work: Cycles, worker: &Worker) -> Result<()> {
    run(size_for(work), count, Order::OwnStretchFirst, Some(control), worker)
}

/// As [`share`], for workers that each leave a result. Which tasks went into which result depends
/// on the threads.
pub fn share_out<T: Send>(
    control: &Control,
    count: usize,
    work: Cycles,
    worker: impl Fn(Tasks) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    with_results(Order::OwnStretchFirst, control, count, work, worker)
}

/// As [`share_out`], but tasks are started in their order.
pub fn share_in_order<T: Send>(
    control: &Control,
    count: usize,
    work: Cycles,
    worker: impl Fn(Tasks) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    with_results(Order::Increasing, control, count, work, worker)
}

fn with_results<T: Send>(
    order: Order,
    control: &Control,
    count: usize,
    work: Cycles,
    worker: impl Fn(Tasks) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let results = Mutex::new(Vec::new());
    run(size_for(work), count, order, Some(control), &|tasks| {
        let result = worker(tasks)?;
        results.lock().unwrap_or_else(PoisonError::into_inner).push(result);
        Ok(())
    })?;
    Ok(results.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// The result of each task, in order. Each thread has a `state` of its own.
pub fn collect<W, T: Send + Sync>(
    control: &Control,
    count: usize,
    work: Cycles,
    state: impl Fn() -> Result<W> + Sync,
    task: impl Fn(&mut W, usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let slots = fallible::collect((0..count).map(|_| OnceLock::new()))?;
    share(control, count, work, &|tasks| {
        let mut state = state()?;
        for n in tasks {
            let result = task(&mut state, n)?;
            slots[n].get_or_init(|| result);
        }
        Ok(())
    })?;
    let mut results = fallible::with_capacity(count)?;
    results.extend(slots.into_iter().filter_map(OnceLock::into_inner));
    Ok(results)
}

/// The results of two tasks.
pub fn join<T: Send + Sync, U: Send + Sync>(
    control: &Control,
    work: Cycles,
    first: impl Fn() -> Result<T> + Sync,
    second: impl Fn() -> Result<U> + Sync,
) -> Result<(T, U)> {
    let of_first = OnceLock::new();
    let of_second = OnceLock::new();
    share(control, 2, work, &|tasks| {
        for n in tasks {
            match n {
                0 => drop(of_first.set(first()?)),
                _ => drop(of_second.set(second()?)),
            }
        }
        Ok(())
    })?;
    of_first.into_inner().zip(of_second.into_inner()).ok_or(Error::Interrupted)
}

/// Stretches of a sequence, one for each task, and what they cost in all.
#[derive(Debug, Default, PartialEq)]
pub struct Division {
    pub tasks: Vec<Range<usize>>,
    pub cost: Cycles,
}

/// Cuts a sequence of costs into stretches of about [`GRAIN`].
pub fn divide(costs: impl Iterator<Item = Cycles>) -> Result<Division> {
    let mut division = Division::default();
    let mut open = 0..0;
    let mut cost_before = 0;
    for cost in costs {
        open.end += 1;
        division.cost += cost;
        if division.cost - cost_before >= GRAIN {
            fallible::push(&mut division.tasks, open.clone())?;
            open.start = open.end;
            cost_before = division.cost;
        }
    }
    if !open.is_empty() {
        fallible::push(&mut division.tasks, open)?;
    }
    Ok(division)
}

/// Part `n` of `0..len`, cut into `parts` even parts.
pub fn part(len: usize, n: usize, parts: usize) -> Range<usize> {
    let end = |n: usize| (len as u64 * n as u64 / parts as u64) as usize;
    end(n)..end(n + 1)
}

/// Lets helpers in until the caller has run out of tasks.
struct Gate {
    /// The number of helpers inside, and [`CLOSED`].
    state: AtomicUsize,
    caller: Thread,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

const CLOSED: usize = 1 << (usize::BITS - 1);

impl Gate {
    fn enter(&self) -> bool {
        let one_more = |state| (state & CLOSED == 0).then_some(state + 1);
        self.state.fetch_update(AcqRel, Acquire, one_more).is_ok()
    }

    fn leave(&self) {
        if self.state.fetch_sub(1, Release) == CLOSED + 1 {
            self.caller.unpark();
        }
    }

    /// Returns once no helper is inside or can enter. Calls `meanwhile` if that takes long, which
    /// says whether it found something to do.
    fn close(&self, meanwhile: impl Fn() -> bool) {
        self.state.fetch_or(CLOSED, AcqRel);
        let mut looks = 0;
        while self.state.load(Acquire) != CLOSED {
            if looks < SPINS {
                std::hint::spin_loop();
            } else if meanwhile() {
                looks = 0;
            } else if looks < BUSY_LOOKS {
                thread::yield_now();
            } else {
                thread::park_timeout(NAP);
            }
            looks = BUSY_LOOKS.min(looks + 1);
        }
    }
}

/// Keeps the caller's frame alive until the helpers have left it, even while the caller unwinds.
/// It runs nobody else's code, since a panic in here would cut the wait short.
struct Closer<'a> {
    gate: &'a Gate,
    failed: &'a AtomicBool,
}

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        // Helpers are still inside only after a panic, and then they should not go on.
        self.failed.store(true, Relaxed);
        self.gate.close(|| false);
    }
}

type Member<'a> = dyn Fn(usize) + Sync + 'a;

/// What a helper borrows from the caller's frame.
#[derive(Clone, Copy)]
struct Borrowed {
    member: *const Member<'static>,
    failed: *const AtomicBool,
}

// SAFETY: both targets are `Sync`, and `help` says when the pointers may be followed.
unsafe impl Send for Borrowed {}

fn help(gate: &Gate, borrowed: Borrowed, n: usize) {
    if !gate.enter() {
        return;
    }
    // SAFETY: the gate was open, so a `Closer` keeps the caller's frame alive until `leave`.
    let (member, failed) = unsafe { (&*borrowed.member, &*borrowed.failed) };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| member(n))) {
        failed.store(true, Relaxed);
        gate.panic.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(panic);
    }
    gate.leave();
}

fn together(
    size: usize,
    member: &Member,
    failed: &AtomicBool,
    control: Option<&Control>,
) -> Result<()> {
    let outside = if pool_threads().is_none() { Some(pool()?) } else { None };
    let gate = Arc::new(Gate { state: 0.into(), caller: thread::current(), panic: None.into() });
    let closer = Closer { gate: &gate, failed };
    // SAFETY: this changes only the lifetime of a raw pointer.
    let erased = unsafe { std::mem::transmute::<*const Member, *const Member<'static>>(member) };
    let borrowed = Borrowed { member: erased, failed };
    for n in 1..size {
        let gate = gate.clone();
        let helper = move || help(&gate, borrowed, n);
        match &outside {
            Some(pool) => pool.spawn(helper),
            None => rayon::spawn(helper),
        }
    }
    member(0);
    gate.close(|| {
        // A stop is remembered, and `run` reports it.
        drop(control.map(Control::check));
        rayon::yield_now() == Some(rayon::Yield::Executed)
    });
    drop(closer);
    let panic = gate.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
    panic.map_or(Ok(()), |panic| resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::parallel;

    #[test]
    fn every_task_is_done_once_whoever_takes_it_and_however_loops_nest() {
        let control = Control::default();
        for count in [0, 1, 2, 7, 1000] {
            let done: Vec<AtomicUsize> = (0..count).map(|_| 0.into()).collect();
            let worker = |tasks: Tasks| {
                tasks.for_each(|n| _ = done[n].fetch_add(1, Relaxed));
                Ok(())
            };
            let inner = || share(&control, count, Cycles::MAX, &worker);
            inner().unwrap();
            let middle = |_| parallel::both(inner, inner).map(drop);
            control.run(|| parallel::each(0..10, middle)).unwrap();
            assert!(done.iter().all(|times| times.load(Relaxed) == 21));
        }
    }

    #[test]
    fn a_panicking_watcher_does_not_free_the_frame_under_a_helper() {
        let entered = AtomicBool::new(false);
        let watched = AtomicBool::new(false);
        let left = AtomicBool::new(false);
        let watcher = |_| {
            watched.store(true, Relaxed);
            panic!("the watcher")
        };
        let control = Control::watched(&watcher);
        let wait_for = |flag: &AtomicBool| {
            while !flag.load(Relaxed) {
                thread::sleep(NAP);
            }
        };
        // The caller is done at once, so the watcher is first called while it waits for the helper.
        let member = |n| {
            if n == 0 {
                return wait_for(&entered);
            }
            entered.store(true, Relaxed);
            wait_for(&watched);
            thread::sleep(Duration::from_millis(300));
            left.store(true, Relaxed);
        };
        let call = || together(2, &member, &AtomicBool::new(false), Some(&control));
        assert!(catch_unwind(AssertUnwindSafe(call)).is_err());
        assert!(left.load(Relaxed));
    }

    #[test]
    fn an_error_or_a_panic_in_any_thread_reaches_the_caller() {
        for culprit in [0, 99] {
            let failing = |mut tasks: Tasks| {
                crate::require!(tasks.all(|n| n != culprit), "task {culprit}");
                Ok(())
            };
            let outcome = run(2, 100, Order::OwnStretchFirst, None, &failing);
            assert_eq!(outcome.unwrap_err().to_string(), format!("task {culprit}"));
            let panicking = |tasks: Tasks| failing(tasks).map_err(|error| panic!("{error}"));
            let call = || run(2, 100, Order::OwnStretchFirst, None, &panicking);
            assert!(catch_unwind(AssertUnwindSafe(call)).is_err());
        }
    }

    #[test]
    fn stretches_cover_all_costs_in_order() {
        let division = divide([1, GRAIN, 5 * GRAIN, 2, 3].into_iter()).unwrap();
        assert_eq!(division, Division { tasks: vec![0..2, 2..3, 3..5], cost: 6 * GRAIN + 6 });
    }
}
