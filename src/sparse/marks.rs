//! A set of indices that is quick to fill, and gives them back in order.

use crate::Result;
use crate::runtime::fallible;

pub struct Marks {
    bits: Vec<u64>,
    /// The first `used` of these are the words that are not zero.
    words: Vec<u32>,
    used: usize,
}

impl Marks {
    /// For indices below `limit`.
    pub fn new(limit: usize) -> Result<Self> {
        let words = limit.div_ceil(64);
        Ok(Self { bits: fallible::zeroed(words)?, words: fallible::zeroed(words + 1)?, used: 0 })
    }

    #[inline]
    pub fn insert(&mut self, index: u32) {
        // Whether a word is new cannot be predicted, so nothing branches on it.
        let bits = &mut self.bits[index as usize / 64];
        self.words[self.used] = index / 64;
        self.used += usize::from(*bits == 0);
        *bits |= 1 << (index % 64);
    }

    /// As [`Self::insert`], and faster where the index is usually there already.
    #[inline]
    pub fn insert_again(&mut self, index: u32) {
        if self.bits[index as usize / 64] >> (index % 64) & 1 == 0 {
            self.insert(index);
        }
    }

    /// Empties the set, showing `visit` each index in increasing order.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(u32)) {
        let words = &mut self.words[..std::mem::take(&mut self.used)];
        words.sort_unstable();
        for &word in &*words {
            for bit in set_bits(std::mem::take(&mut self.bits[word as usize])) {
                visit(64 * word + bit as u32);
            }
        }
    }

    /// Empties the set into a sorted list.
    pub fn take(&mut self) -> Result<Vec<u32>> {
        let ones = |&word: &u32| self.bits[word as usize].count_ones() as usize;
        let mut indices = fallible::with_capacity(self.words[..self.used].iter().map(ones).sum())?;
        self.drain(|index| indices.push(index));
        Ok(indices)
    }
}

/// The positions of the ones in `bits`, lowest first.
#[inline(always)]
pub fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_come_back_sorted_and_once() {
        let mut marks = Marks::new(200).unwrap();
        for index in [199, 3, 64, 3, 130, 0, 199] {
            marks.insert(index);
        }
        assert_eq!(marks.take().unwrap(), [0, 3, 64, 130, 199]);
        assert!(marks.take().unwrap().is_empty());
    }
}
