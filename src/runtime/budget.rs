//! The memory that a job may use, checked before it is allocated.
#![forbid(unsafe_code)]

use std::sync::OnceLock;

use super::{limits, pool};
use crate::{Error, Result};

/// The default budget, as a share of the free memory.
const SHARE: f64 = 0.75;
/// Asking for the free memory takes longer than a small job, so this much is granted unasked.
const ALWAYS_FREE: f64 = (32 << 20) as f64;
/// Asking for the process's own limits is far quicker, so only jobs below this size skip it.
const TINY: f64 = (256 << 10) as f64;

/// `max_memory`: a number of bytes, or by default three quarters of what is free. Either way it
/// stays within three quarters of what `ulimit` leaves, since an allocation past that would fail.
///
/// The system is asked once, so estimates are those of the whole job and not of its next step.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    max_memory: Option<u64>,
    of_free_memory: OnceLock<u64>,
    of_address_space: OnceLock<u64>,
}

impl Budget {
    pub fn new(max_memory: Option<u64>) -> Self {
        Self { max_memory, ..Self::default() }
    }

    pub fn limit(&self) -> u64 {
        self.chosen_limit().min(self.address_limit())
    }

    fn chosen_limit(&self) -> u64 {
        let default = || *self.of_free_memory.get_or_init(|| share_of(limits::free_memory()));
        self.max_memory.unwrap_or_else(default)
    }

    fn address_limit(&self) -> u64 {
        *self.of_address_space.get_or_init(|| match limits::address_room() {
            Some(room) => share_of(room - pool::address_space_to_come(room)),
            None => u64::MAX,
        })
    }

    /// Estimates are floats because they are products that may pass any integer type.
    pub fn allows(&self, bytes: f64) -> bool {
        let unasked = self.max_memory.is_none() && self.of_free_memory.get().is_none();
        let fits_choice = (unasked && bytes <= ALWAYS_FREE) || bytes <= self.chosen_limit() as f64;
        fits_choice && (bytes <= TINY || bytes <= self.address_limit() as f64)
    }

    /// Refuses a job of `bytes`, with the estimate and the ways out.
    pub fn admit(&self, bytes: f64, job: &str, ways_out: &str) -> Result<()> {
        if self.allows(bytes) {
            return Ok(());
        }
        let cause =
            if self.address_limit() < self.chosen_limit() { "ulimit" } else { "max_memory" };
        Err(Error::TooLarge(format!(
            "{job} needs an estimated {} of memory, but the limit ({cause}) is {}. {ways_out}",
            readable(bytes),
            readable(self.limit() as f64)
        )))
    }
}

fn share_of(bytes: u64) -> u64 {
    (bytes as f64 * SHARE) as u64
}

pub(super) fn readable(bytes: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.iter().find(|(size, _)| bytes >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes / size),
        None => format!("{bytes:.0} bytes"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_gives_the_estimate_and_the_limit() {
        let budget = Budget::new(Some(2000));
        assert!(budget.admit(2000.0, "this", "").is_ok());
        let text = budget.admit(3.5e9, "this", "Shrink it.").unwrap_err().to_string();
        assert!(text.contains("3.5 GB") && text.contains("2.0 kB") && text.ends_with("Shrink it."));
        assert!(!Budget::default().allows(1e18));
    }
}
