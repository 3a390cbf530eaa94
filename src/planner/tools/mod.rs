//! What several planners use.

pub mod boxes;
pub mod clusters;
pub mod layer;
pub mod placement;
pub mod remaining;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Bins, of which the lightest takes the next item.
pub struct Lightest(BinaryHeap<Reverse<(u64, u32)>>);

impl Lightest {
    pub fn new(bins: usize) -> Self {
        Self((0..bins as u32).map(|bin| Reverse((0, bin))).collect())
    }

    /// The bin that takes an item of this weight.
    pub fn take(&mut self, weight: u64) -> u32 {
        let mut top = self.0.peek_mut().expect("there is a bin");
        let Reverse((total, bin)) = &mut *top;
        *total += weight;
        *bin
    }
}
