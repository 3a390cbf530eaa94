//! Work space that parallel jobs borrow in turn, so that it is made once per thread, not per job.
#![forbid(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use crate::Result;

pub struct Scratch<T, F> {
    spare: Mutex<Vec<T>>,
    make: F,
}

impl<T, F: Fn() -> T> Scratch<T, F> {
    pub fn new(make: F) -> Self {
        Self { spare: Mutex::default(), make }
    }

    /// Every space that was made.
    pub fn into_spaces(self) -> Vec<T> {
        self.spare.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Which space `work` gets depends on the threads, so its result must not.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = spare().pop();
        let mut space = taken.unwrap_or_else(&self.make);
        let result = work(&mut space);
        spare().push(space);
        result
    }
}

impl<T, F: Fn() -> Result<T>> Scratch<Result<T>, F> {
    /// As [`Self::with`], where making a space can fail. A space in which work failed is dropped.
    pub fn try_with<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = spare().pop();
        let mut space = taken.unwrap_or_else(&self.make)?;
        let result = work(&mut space)?;
        spare().push(Ok(space));
        Ok(result)
    }
}
