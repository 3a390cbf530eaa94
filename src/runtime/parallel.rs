//! Parallel loops over items, for use inside [`super::Control::run`]. Elsewhere they stay on the
//! calling thread, as a semiring of Python callables needs.
#![forbid(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use super::fallible;
use super::team::{self, Order};
use crate::Result;

/// Sorting this many keys takes a few milliseconds.
const SORTED_AT_ONCE: usize = 1 << 18;

/// An item before its job, and the result after it.
struct Slot<T, R> {
    item: Option<T>,
    result: Option<R>,
}

/// The result of `work` on each item, in order, or an error of one of them. Items are started in
/// their order, so long jobs are best put first.
pub fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let slots = items.into_iter().map(|item| Mutex::new(Slot { item: Some(item), result: None }));
    let slots = fallible::collect(slots)?;
    let threads = team::pool_threads().unwrap_or(1);
    team::run(threads, slots.len(), Order::Increasing, None, &|tasks| {
        for at in tasks {
            let mut slot = slots[at].lock().unwrap_or_else(PoisonError::into_inner);
            slot.result = slot.item.take().map(&work).transpose()?;
        }
        Ok(())
    })?;
    let mut results = fallible::with_capacity(slots.len())?;
    for slot in slots {
        results.extend(slot.into_inner().unwrap_or_else(PoisonError::into_inner).result);
    }
    Ok(results)
}

/// As [`map`], for jobs without a result.
pub fn each<T: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    map(items, work).map(drop)
}

/// The results of two jobs.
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
    if keys.len() <= SORTED_AT_ONCE {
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
    fn outside_the_pool_jobs_stay_on_the_calling_thread() {
        let threads = map(0..5000, |_| Ok(std::thread::current().id())).unwrap();
        assert_eq!(threads, [std::thread::current().id(); 5000]);
    }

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
