//! Work space that parallel jobs borrow in turn, so that it is made once per thread, not per job.

use std::sync::{Mutex, PoisonError};

pub struct Scratch<T, F> {
    spare: Mutex<Vec<T>>,
    make: F,
}

impl<T, F: Fn() -> T> Scratch<T, F> {
    pub fn new(make: F) -> Self {
        Self { spare: Mutex::default(), make }
    }

    /// `work` must leave the space as it found it, or results would depend on the threads.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = spare().pop();
        let mut space = taken.unwrap_or_else(&self.make);
        let result = work(&mut space);
        spare().push(space);
        result
    }
}
