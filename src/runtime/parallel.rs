//! Parallel loops, for use inside [`super::Control::run`]. Elsewhere they run on the calling thread.
//!
//! They all go through one loop that is not generic, because each use of rayon's own iterators
//! adds seconds to the build.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::Result;

/// Runs `job` on each index below `count`, and starts no more once one has returned false.
fn while_true(count: usize, job: &(dyn Fn(usize) -> bool + Sync)) {
    if count > 1 && rayon::current_thread_index().is_some() {
        (0..count).into_par_iter().with_max_len(1 + count / 1024).all(job);
    } else {
        (0..count).all(job);
    }
}

/// The result of `work` on each item, in order, or an error of one of them.
pub fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    while_true(slots.len(), &|at| {
        let (item, result) = &mut *slots[at].lock().unwrap_or_else(PoisonError::into_inner);
        *result = item.take().map(&work);
        matches!(result, Some(Ok(_)))
    });
    slots
        .into_iter()
        .filter_map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1)
        .collect()
}

pub fn each<T: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    map(items, work).map(drop)
}

pub fn both<S: Send, T: Send>(
    one: impl FnOnce() -> Result<S> + Send,
    other: impl FnOnce() -> Result<T> + Send,
) -> Result<(S, T)> {
    let mut results = (None, None);
    let jobs: [Box<dyn FnOnce() -> Result<()> + Send>; 2] = [
        Box::new(|| one().map(|result| results.0 = Some(result))),
        Box::new(|| other().map(|result| results.1 = Some(result))),
    ];
    each(jobs, |job| job())?;
    Ok(results.0.zip(results.1).expect("both jobs succeeded"))
}

/// Sorts in pieces of about equal size, so that Ctrl-C is noticed between them.
pub fn sort(keys: &mut [u64], control: &super::Control) -> Result<()> {
    control.check()?;
    if keys.len() <= 1 << 18 {
        keys.sort_unstable();
        return Ok(());
    }
    let (low, _, high) = keys.select_nth_unstable(keys.len() / 2);
    each([low, high], |half| sort(half, control))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use crate::runtime::Control;

    #[test]
    fn results_keep_their_order_and_errors_come_through() {
        let control = Control::default();
        let squares = control.run(|| map(0..5000u64, |n| Ok(n * n))).unwrap();
        assert!(squares.into_iter().eq((0..5000).map(|n| n * n)));
        let failing = |n| if n == 4000 { Err(Error::Interrupted) } else { Ok(()) };
        assert!(control.run(|| each(0..5000, failing)).is_err());
        let mut keys: Vec<u64> = (0..600_000).map(|n| n * 7919 % 600_000).collect();
        control.run(|| sort(&mut keys, &control)).unwrap();
        assert!(keys.into_iter().eq(0..600_000));
    }
}
