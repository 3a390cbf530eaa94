//! Small consecutive numbers for the few indices that a group of rows touches.

use crate::Result;
use crate::runtime::fallible;

/// Numbers keys from [`Numbering::FIRST`] on, in order of appearance. Other keys have number 0.
pub struct Numbering {
    numbers: Vec<u32>,
    keys: Vec<u32>,
}

impl Numbering {
    /// The numbers below this are free for the caller's own use.
    pub const FIRST: usize = 8;

    /// For keys below `limit`.
    pub fn new(limit: usize) -> Self {
        Self { numbers: vec![0; limit], keys: Vec::new() }
    }

    /// As [`Self::new`], where that may not fit into memory.
    pub fn try_new(limit: usize) -> Result<Self> {
        Ok(Self { numbers: fallible::zeroed(limit)?, keys: Vec::new() })
    }

    pub fn add(&mut self, keys: &[u32]) {
        self.extend(keys.iter().copied());
    }

    /// As [`Self::add`], where the keys may not fit into memory.
    pub fn try_add(&mut self, keys: &[u32]) -> Result<()> {
        fallible::reserve(&mut self.keys, keys.len())?;
        self.add(keys);
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, keys: impl ExactSizeIterator<Item = u32>) {
        let mut count = self.keys.len();
        self.keys.resize(count + keys.len(), 0);
        // Whether a key is new cannot be predicted, so nothing branches on it.
        for key in keys {
            let number = &mut self.numbers[key as usize];
            let new = *number == 0;
            *number |= (count + Self::FIRST) as u32 * u32::from(new);
            self.keys[count] = key;
            count += usize::from(new);
        }
        self.keys.truncate(count);
    }

    /// Numbers the keys again, in increasing order.
    pub fn sort(&mut self) {
        self.keys.sort_unstable();
        for (at, &key) in self.keys.iter().enumerate() {
            self.numbers[key as usize] = (at + Self::FIRST) as u32;
        }
    }

    pub fn clear(&mut self) {
        self.keys.drain(..).for_each(|key| self.numbers[key as usize] = 0);
    }

    pub fn keys(&self) -> &[u32] {
        &self.keys
    }

    /// The number of every possible key.
    pub fn numbers(&self) -> &[u32] {
        &self.numbers
    }

    /// Where a key that was added is in [`Self::keys`].
    #[inline]
    pub fn position(&self, key: u32) -> usize {
        self.numbers[key as usize] as usize - Self::FIRST
    }
}
