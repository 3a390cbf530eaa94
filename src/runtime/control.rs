//! Lets the calling thread watch a computation: it hears of progress and may stop the work.
#![forbid(unsafe_code)]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::{is_memory_exhausted, pool};
use crate::{Error, Result};

const POLL: Duration = Duration::from_millis(50);

/// What the work is doing now. `total` is 0 where the amount is not known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub step: &'static str,
    pub done: u64,
    pub total: u64,
}

type Watcher<'a> = &'a (dyn Fn(Progress) -> bool + Sync);

/// The handle that long work polls. The watcher runs only on the thread that made the handle.
pub struct Control<'a> {
    watcher: Option<Watcher<'a>>,
    caller: ThreadId,
    polled: Mutex<Instant>,
    stopped: AtomicBool,
    step: Mutex<(&'static str, u64)>,
    done: AtomicU64,
}

impl Default for Control<'_> {
    fn default() -> Self {
        Self {
            watcher: None,
            caller: thread::current().id(),
            polled: Mutex::new(Instant::now()),
            stopped: AtomicBool::new(false),
            step: Mutex::default(),
            done: AtomicU64::new(0),
        }
    }
}

impl<'a> Control<'a> {
    /// `watcher` is called about every 50 ms, and stops the work by returning false.
    pub fn watched(watcher: Watcher<'a>) -> Self {
        Self { watcher: Some(watcher), ..Self::default() }
    }

    /// Fails once the work should stop. Call it between pieces of 10 µs to 100 ms.
    pub fn check(&self) -> Result<()> {
        if let Some(watcher) = self.watcher
            && thread::current().id() == self.caller
        {
            let mut polled = self.polled.lock().unwrap_or_else(PoisonError::into_inner);
            if polled.elapsed() >= POLL && !self.stopped.load(Relaxed) {
                let (step, total) = *self.step.lock().unwrap_or_else(PoisonError::into_inner);
                let done = self.done.load(Relaxed);
                let progress = Progress { step, done, total };
                let verdict = catch_unwind(AssertUnwindSafe(|| watcher(progress)));
                // A panic must stop the work too, since the unwinding waits for the other threads.
                self.stopped.store(!matches!(verdict, Ok(true)), Relaxed);
                if let Err(panic) = verdict {
                    resume_unwind(panic);
                }
                *polled = Instant::now();
            }
        }
        let must_stop =
            self.stopped.load(Relaxed) || (self.watcher.is_some() && is_memory_exhausted());
        if must_stop { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// [`Self::check`] for tight loops: it looks only when `count` is a multiple of 4096.
    #[inline]
    pub fn tick(&self, count: usize) -> Result<()> {
        if count.is_multiple_of(4096) { self.check() } else { Ok(()) }
    }

    /// A tight loop over `items` that can be stopped.
    #[inline]
    pub fn each<T>(
        &self,
        mut items: impl Iterator<Item = T>,
        mut work: impl FnMut(T),
    ) -> Result<()> {
        let stopped = items.try_fold(1, |count, item| {
            work(item);
            self.tick(count).ok().map(|()| count + 1)
        });
        stopped.map(drop).ok_or(Error::Interrupted)
    }

    /// Names the step that starts now, of `total` units.
    pub fn begin(&self, step: &'static str, total: usize) {
        *self.step.lock().unwrap_or_else(PoisonError::into_inner) = (step, total as u64);
        self.done.store(0, Relaxed);
    }

    /// Reports `units` more of the current step as done, then checks.
    pub fn advance(&self, units: usize) -> Result<()> {
        self.done.fetch_add(units as u64, Relaxed);
        self.check()
    }

    /// Runs `work` inside the pool, where [`super::parallel`] has all threads, while this thread watches.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if rayon::current_thread_index().is_some() {
            return work();
        }
        let mut result = Err(Error::Interrupted);
        self.watch(Box::new(|| result = work()))?;
        result
    }

    fn watch(&self, work: Box<dyn FnOnce() + Send + '_>) -> Result<()> {
        let (working, finished) = sync_channel::<()>(0);
        pool()?.in_place_scope(|scope| {
            scope.spawn(move |_| {
                work();
                drop(working);
            });
            // After a failed check, the work sees the flag at its own next one and then ends.
            while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                drop(self.check());
            }
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panicking_watcher_stops_work_in_the_pool() {
        let control = Control::watched(&|_| panic!("the watcher"));
        let endless = || -> Result<()> {
            loop {
                control.check()?;
            }
        };
        assert!(catch_unwind(AssertUnwindSafe(|| control.run(endless))).is_err());
    }

    #[test]
    fn the_watcher_sees_progress_and_stops_work_in_the_pool() {
        let watcher = |progress: Progress| progress.step != "spinning" || progress.done == 0;
        let control = Control::watched(&watcher);
        let result: Result<()> = control.run(|| {
            control.begin("spinning", 0);
            loop {
                control.advance(1)?;
            }
        });
        assert!(matches!(result, Err(Error::Interrupted)));
    }
}
