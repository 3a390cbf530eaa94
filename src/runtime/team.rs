//! Numbered tasks, shared between the calling thread and helpers from the pool.
//!
//! The caller works too, and never waits for a helper that has not started: waking a thread can
//! take longer than a whole small product.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::runtime::{Control, pool, threads};
use crate::{Error, Result};

/// An estimate of work, in processor cycles.
pub type Cycles = u64;

/// A task of this size hides the cost of claiming it.
pub const GRAIN: Cycles = 24_000;
/// The least work that pays for one more thread.
const PER_THREAD: Cycles = 40_000;

/// The unclaimed part of one thread's tasks, on a cache line of its own.
#[repr(align(128))]
struct Cursor {
    next: AtomicUsize,
    end: usize,
}

/// The tasks that one thread gets: its own stretch first, so that it finds the same data in its
/// cache on every call, and then what the others have left. Each task is handed out once.
pub struct Tasks<'a> {
    cursors: &'a [Cursor],
    stretches: Range<usize>,
    control: &'a Control<'a>,
}

impl Iterator for Tasks<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.control.check().ok()?;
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

/// Calls `worker` on as many threads as `work` is worth, to do `count` tasks between them.
pub fn share(
    control: &Control,
    count: usize,
    work: Cycles,
    worker: &(dyn Fn(Tasks) + Sync),
) -> Result<()> {
    let size = threads().min(count).min((work / PER_THREAD) as usize).max(1);
    let cursor = |n: usize| Cursor { next: (n * count / size).into(), end: (n + 1) * count / size };
    let cursors: Vec<Cursor> = (0..size).map(cursor).collect();
    let member = |n| worker(Tasks { cursors: &cursors, stretches: n..n + size, control });
    if size > 1 {
        together(control, size, &member)?;
    } else if count > 0 {
        member(0);
    }
    control.check()
}

/// The result of each task, in order. Each thread has a `state` of its own.
pub fn collect<W, T: Send + Sync>(
    control: &Control,
    count: usize,
    work: Cycles,
    state: impl Fn() -> W + Sync,
    task: impl Fn(&mut W, usize) -> T + Sync,
) -> Result<Vec<T>> {
    let results: Vec<OnceLock<T>> = (0..count).map(|_| OnceLock::new()).collect();
    share(control, count, work, &|tasks| {
        let mut state = state();
        tasks.for_each(|n| drop(results[n].set(task(&mut state, n))));
    })?;
    Ok(results.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// The results of two tasks.
pub fn join<T: Send + Sync, U: Send + Sync>(
    control: &Control,
    work: Cycles,
    first: impl Fn() -> T + Sync,
    second: impl Fn() -> U + Sync,
) -> Result<(T, U)> {
    let results = (OnceLock::new(), OnceLock::new());
    share(control, 2, work, &|tasks| {
        tasks.for_each(|n| match n {
            0 => drop(results.0.set(first())),
            _ => drop(results.1.set(second())),
        });
    })?;
    results.0.into_inner().zip(results.1.into_inner()).ok_or(Error::Interrupted)
}

/// Cuts a sequence of costs into stretches of about [`GRAIN`], and gives their total.
pub fn divide(costs: impl Iterator<Item = Cycles>) -> (Vec<Range<usize>>, Cycles) {
    let (mut stretches, mut open, mut cost, mut total) = (Vec::new(), 0..0, 0, 0);
    for item in costs {
        (open.end, cost, total) = (open.end + 1, cost + item, total + item);
        if cost >= GRAIN {
            stretches.push(open.clone());
            (open.start, cost) = (open.end, 0);
        }
    }
    stretches.extend((!open.is_empty()).then_some(open));
    (stretches, total)
}

/// Part `n` of `0..len`, cut into `parts` even parts.
pub fn part(len: usize, n: usize, parts: usize) -> Range<usize> {
    let end = |n: usize| (len as u64 * n as u64 / parts as u64) as usize;
    end(n)..end(n + 1)
}

/// Lets helpers in until the caller has run out of tasks.
#[derive(Default)]
struct Gate {
    /// The number of helpers inside, and [`CLOSED`].
    state: AtomicUsize,
    panicked: AtomicBool,
}

const CLOSED: usize = 1 << (usize::BITS - 1);

/// Closes the gate and waits for those inside, even while the caller unwinds.
struct Closer<'a>(&'a Gate, &'a Control<'a>);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        self.0.state.fetch_or(CLOSED, AcqRel);
        let mut waits = 0u64;
        while self.0.state.load(Acquire) != CLOSED {
            waits += 1;
            match waits {
                ..1000 => std::hint::spin_loop(),
                1000..2000 => std::thread::yield_now(),
                _ => {
                    // A stop is remembered, and `share` reports it.
                    drop(self.1.check());
                    std::thread::sleep(Duration::from_micros(50));
                }
            }
        }
    }
}

type Member<'a> = dyn Fn(usize) + Sync + 'a;

struct Borrowed(*const Member<'static>);

// SAFETY: the closure is `Sync`, and `together` says when the pointer may be followed.
unsafe impl Send for Borrowed {}

fn together(control: &Control, size: usize, member: &Member) -> Result<()> {
    let (pool, gate) = (pool()?, Arc::new(Gate::default()));
    let closer = Closer(&gate, control);
    // SAFETY: this changes only the lifetime of a raw pointer.
    let erased = unsafe { std::mem::transmute::<*const Member, *const Member<'static>>(member) };
    for n in 1..size {
        let (gate, member) = (gate.clone(), Borrowed(erased));
        pool.spawn(move || {
            let member = member;
            let enter = |state| (state & CLOSED == 0).then_some(state + 1);
            if gate.state.fetch_update(AcqRel, Acquire, enter).is_ok() {
                // SAFETY: the gate was open, so `closer` keeps the caller's frame alive until this
                // helper has left.
                let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { (*member.0)(n) }));
                gate.panicked.fetch_or(outcome.is_err(), Relaxed);
                gate.state.fetch_sub(1, Release);
            }
        });
    }
    member(0);
    drop(closer);
    assert!(!gate.panicked.load(Relaxed), "a helper thread panicked");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_task_is_done_once_whoever_takes_it() {
        for count in [0, 1, 2, 7, 1000] {
            let done: Vec<AtomicUsize> = (0..count).map(|_| 0.into()).collect();
            let worker = |tasks: Tasks| tasks.for_each(|n| _ = done[n].fetch_add(1, Relaxed));
            share(&Control::default(), count, Cycles::MAX, &worker).unwrap();
            assert!(done.iter().all(|times| times.load(Relaxed) == 1));
        }
    }

    #[test]
    fn stretches_cover_all_costs_in_order() {
        let (stretches, total) = divide([1, GRAIN, 5 * GRAIN, 2, 3].into_iter());
        assert_eq!((stretches, total), (vec![0..2, 2..3, 3..5], 6 * GRAIN + 6));
    }
}
