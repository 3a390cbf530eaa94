//! Vectors whose allocation may fail.
//!
//! `vec!`, `collect` and `push` abort the process when the system refuses memory. Whatever grows
//! with the input is allocated here instead, so that Python sees a `MemoryError`.
#![forbid(unsafe_code)]

use bytemuck::Zeroable;

use super::budget::readable;
use crate::{Error, Result};

const WAYS_OUT: &str =
    "Use a smaller input, free some memory, or raise the process's limit (ulimit -v).";

/// The error for a refused allocation of `len` items.
#[cold]
pub fn refused<T>(len: usize) -> Error {
    let bytes = readable(len as f64 * size_of::<T>() as f64);
    Error::TooLarge(format!("the system refused {bytes} of memory. {WAYS_OUT}"))
}

/// The error for work that was stopped because even small blocks were refused.
pub fn exhausted() -> Error {
    Error::TooLarge(format!("the process has run out of memory. {WAYS_OUT}"))
}

/// As `Vec::with_capacity`.
pub fn with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity).map_err(|_| refused::<T>(capacity))?;
    Ok(items)
}

/// As `vec![value; len]`. For zeros, [`zeroed`] is faster.
pub fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut items = with_capacity(len)?;
    items.resize(len, value);
    Ok(items)
}

/// As `vec![0; len]`: the pages of a large vector cost nothing until they are written.
pub fn zeroed<T: Zeroable>(len: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(len).map_err(|()| refused::<T>(len))
}

/// As `items.to_vec()`.
pub fn to_vec<T: Clone>(items: &[T]) -> Result<Vec<T>> {
    let mut copy = with_capacity(items.len())?;
    copy.extend_from_slice(items);
    Ok(copy)
}

/// As `items.reserve(more)`, which at least doubles a vector that has to grow.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    items.try_reserve(more).map_err(|_| refused::<T>(items.len().saturating_add(more)))
}

/// As `items.push(item)`.
#[inline]
pub fn push<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    if items.len() == items.capacity() {
        reserve(items, 1)?;
    }
    items.push(item);
    Ok(())
}

/// As `items.resize(len, value)`.
pub fn resize<T: Clone>(items: &mut Vec<T>, len: usize, value: T) -> Result<()> {
    reserve(items, len.saturating_sub(items.len()))?;
    items.resize(len, value);
    Ok(())
}

/// As `items.extend(more)`, and as fast where `more` knows its length.
#[inline]
pub fn extend<T>(items: &mut Vec<T>, more: impl IntoIterator<Item = T>) -> Result<()> {
    let mut more = more.into_iter();
    let (least, most) = more.size_hint();
    reserve(items, least)?;
    if most == Some(least) {
        items.extend(more);
        return Ok(());
    }
    more.try_for_each(|item| push(items, item))
}

/// As `items.collect::<Vec<_>>()`.
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut collected = Vec::new();
    extend(&mut collected, items)?;
    Ok(collected)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_no_machine_has_is_an_error() {
        let len = usize::MAX / 32;
        let mut kept = vec![7u64];
        let outcomes = [
            with_capacity::<u64>(len).map(drop),
            filled(1u64, len).map(drop),
            zeroed::<u64>(len).map(drop),
            collect(0..len as u64).map(drop),
            resize(&mut kept, len, 0),
            reserve(&mut kept, usize::MAX),
        ];
        assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::TooLarge(_)))));
        assert_eq!(kept, [7]);
    }

    #[test]
    fn collecting_works_with_and_without_a_known_length() {
        assert_eq!(collect(0..3).unwrap(), [0, 1, 2]);
        assert_eq!(collect((0..7).filter(|n| n % 3 == 0)).unwrap(), [0, 3, 6]);
    }
}
