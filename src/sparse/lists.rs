//! Many short lists in one array, and other small tools for index arrays.

use std::ops::{Index, IndexMut, Range};

use crate::Result;
use crate::runtime::Control;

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
        let mut starts = vec![0u32; keys + 2];
        control.each(pairs.clone(), |(key, _)| starts[key as usize + 2] += 1)?;
        (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![T::default(); starts[keys + 1] as usize];
        control.each(pairs, |(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        })?;
        starts.pop();
        Ok(Self { starts, items })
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

/// A seeded number in [0, 1) for `index`, the same whatever else was drawn before.
#[inline]
pub fn draw(seed: u64, index: u32) -> f32 {
    (xxhash_rust::xxh3::xxh3_64_with_seed(&index.to_le_bytes(), seed) >> 40) as f32 / 16_777_216.0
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
