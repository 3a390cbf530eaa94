//! Refuses a product that would not fit, as early as its entries show that.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::runtime::Budget;
use crate::sparse::MAX_SIZE;
use crate::{Result, require};

/// The budget is asked whenever X has grown by this many entries.
const ENTRIES_PER_CHECK: u64 = 1 << 20;
/// What an entry of a mask will cost its caller: an index and a value in X, and the mask's index.
pub const MASK_ENTRY_BYTES: usize = 16;

/// Counts the entries of X as they are found.
pub struct Allowance<'a> {
    budget: &'a Budget,
    entry_bytes: usize,
    entries: AtomicU64,
}

impl<'a> Allowance<'a> {
    pub fn new(budget: &'a Budget, entry_bytes: usize) -> Self {
        Self { budget, entry_bytes, entries: AtomicU64::new(0) }
    }

    /// The same limit, with no entries yet.
    pub fn restarted(&self) -> Self {
        Self::new(self.budget, self.entry_bytes)
    }

    pub fn add(&self, entries: u64) -> Result<()> {
        let before = self.entries.fetch_add(entries, Relaxed);
        if before / ENTRIES_PER_CHECK == (before + entries) / ENTRIES_PER_CHECK {
            return Ok(());
        }
        self.admit(before + entries)
    }

    /// All that were added, if they fit.
    pub fn total(&self) -> Result<usize> {
        let entries = self.entries.load(Relaxed);
        self.admit(entries).map(|()| entries as usize)
    }

    pub fn fits(&self, entries: u64) -> bool {
        entries <= MAX_SIZE as u64 && self.budget.allows(entries as f64 * self.entry_bytes as f64)
    }

    pub fn admit(&self, entries: u64) -> Result<()> {
        if self.fits(entries) {
            return Ok(());
        }
        let job = format!("an unmasked product of {entries} entries or more");
        let ways_out = "Pass a mask, or multiply a few rows of A at a time.";
        self.budget.admit(entries as f64 * self.entry_bytes as f64, &job, ways_out)?;
        require!(entries <= MAX_SIZE as u64, "{job} passes the limit of {MAX_SIZE}. {ways_out}");
        Ok(())
    }
}
