//! Many short lists in one array, and other small tools for index arrays.

use std::ops::{Index, IndexMut, Range};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::Result;
use crate::runtime::{Control, fallible, parallel};

/// Items grouped by a key from 0 to `len()`.
#[derive(Clone, Debug)]
pub struct Lists<T> {
    starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// A stable counting sort of `(key, item)` pairs, which it goes through twice.
    pub fn group(
        keys: usize,
        pairs: impl Iterator<Item = (u32, T)> + Clone,
        control: &Control,
    ) -> Result<Self> {
        let mut starts = fallible::zeroed::<u32>(keys + 2)?;
        control.each(pairs.clone(), |(key, _)| starts[key as usize + 2] += 1)?;
        (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = fallible::filled(T::default(), starts[keys + 1] as usize)?;
        control.each(pairs, |(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        })?;
        starts.pop();
        Ok(Self { starts, items })
    }

    /// The lists of all `parts`, one part after another.
    pub fn concat(parts: Vec<Self>) -> Result<Self> {
        let keys: usize = parts.iter().map(Self::len).sum();
        let mut starts = fallible::with_capacity(keys + 1)?;
        let mut items = fallible::with_capacity(parts.iter().map(|part| part.items.len()).sum())?;
        starts.push(0);
        for part in parts {
            let offset = items.len() as u32;
            starts.extend(part.starts[1..].iter().map(|start| offset + start));
            items.extend_from_slice(&part.items);
        }
        Ok(Self { starts, items })
    }
}

/// Takes the items of one part in [`Lists::group_parts`].
pub struct Placer<'a> {
    next: &'a mut [u32],
    items: &'a [AtomicU32],
}

impl Placer<'_> {
    /// Appends `item` to the list of `key`, and returns its position among all items.
    #[inline]
    pub fn put(&mut self, key: u32, item: u32) -> u32 {
        let position = self.next[key as usize];
        self.next[key as usize] += 1;
        self.items[position as usize].store(item, Relaxed);
        position
    }
}

impl Lists<u32> {
    /// [`Self::group`] with a thread for each part. For a part, `count` adds one to the counter of
    /// each item's key, and `place` then puts those items. How they are cut into parts has no effect.
    pub fn group_parts<P: Send>(
        keys: usize,
        parts: &mut [P],
        count: impl Fn(&mut P, &mut [u32]) -> Result<()> + Sync,
        place: impl Fn(&mut P, &mut Placer) -> Result<()> + Sync,
    ) -> Result<Self> {
        let mut counters = parallel::map(&mut *parts, |part| {
            let mut counts = fallible::zeroed(keys)?;
            count(part, &mut counts)?;
            Ok(counts)
        })?;
        let mut starts = fallible::with_capacity(keys + 1)?;
        let mut total = 0;
        for key in 0..keys {
            starts.push(total);
            for counts in &mut counters {
                total += std::mem::replace(&mut counts[key], total);
            }
        }
        starts.push(total);
        let items = fallible::collect((0..total).map(|_| AtomicU32::new(0)))?;
        parallel::each(parts.iter_mut().zip(counters), |(part, mut next)| {
            place(part, &mut Placer { next: &mut next, items: &items })
        })?;
        Ok(Self { starts, items: items.into_iter().map(AtomicU32::into_inner).collect() })
    }

    /// The number of parts that pays for sorting `items` by `keys`, as each has its own counters.
    pub fn parts_for(items: usize, keys: usize) -> usize {
        const ITEMS_PER_PART: usize = 1 << 14;
        (items / ITEMS_PER_PART.max(keys / 2)).clamp(1, crate::runtime::threads())
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn span(&self, key: usize) -> Range<usize> {
        self.starts[key] as usize..self.starts[key + 1] as usize
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|key| &self[key])
    }

    /// Ends the list that has been growing at the end of `items`.
    pub fn close(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    /// Ranges of keys with about `size` items each, for parallel jobs.
    pub fn jobs(&self, size: usize) -> Vec<Range<usize>> {
        let mut ranges = Vec::new();
        let mut first = 0;
        while first < self.len() {
            let enough = self.starts[first] as usize + size;
            let end = self.starts.partition_point(|&start| (start as usize) < enough);
            let end = end.min(self.len()).min(first + 4 * size);
            ranges.push(first..end);
            first = end;
        }
        ranges
    }

    /// Where the items of a range of keys lie.
    pub fn span_of(&self, keys: &Range<usize>) -> Range<usize> {
        self.starts[keys.start] as usize..self.starts[keys.end] as usize
    }

    /// [`Self::starts`], and the items.
    pub fn into_arrays(self) -> (Vec<u32>, Vec<T>) {
        (self.starts, self.items)
    }

    /// Where each list starts, and where the last one ends.
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, key: usize) -> &[T] {
        &self.items[self.span(key)]
    }
}

impl<T> IndexMut<usize> for Lists<T> {
    #[inline]
    fn index_mut(&mut self, key: usize) -> &mut [T] {
        let span = self.span(key);
        &mut self.items[span]
    }
}

/// Cuts `items` into consecutive pieces of these lengths.
pub fn split<T>(mut items: &mut [T], lengths: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let cut = |length| {
        let piece;
        (piece, items) = std::mem::take(&mut items).split_at_mut(length);
        piece
    };
    lengths.into_iter().map(cut).collect()
}

/// Consecutive ranges of indices, each but the last of at least `size` in total weight.
pub fn batches(weights: impl IntoIterator<Item = usize>, size: usize) -> Vec<Range<usize>> {
    let (mut ranges, mut open, mut held) = (Vec::new(), 0..0, 0);
    for weight in weights {
        open.end += 1;
        held += weight;
        if held >= size {
            ranges.push(open.clone());
            (open.start, held) = (open.end, 0);
        }
    }
    ranges.extend((!open.is_empty()).then_some(open));
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grouping_is_stable_and_keeps_empty_lists() {
        let lists =
            Lists::group(3, [(2, 'a'), (0, 'b'), (2, 'c')].into_iter(), &Control::default())
                .unwrap();
        assert_eq!(lists.iter().collect::<Vec<_>>(), [&['b'][..], &[], &['a', 'c']]);
    }

    #[test]
    fn batches_cover_every_index() {
        assert_eq!(batches([3, 1, 9, 0, 1], 4), [0..2, 2..3, 3..5]);
    }
}
