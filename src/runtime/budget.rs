//! The memory that a job may use, checked before it is allocated.

use std::sync::OnceLock;

use crate::{Error, Result};

/// The default budget, as a share of the free memory.
const SHARE: f64 = 0.75;
/// Asking the system takes longer than a small job, so this much is granted unasked.
const ALWAYS_FREE: f64 = (32 << 20) as f64;

/// `max_memory`: a number of bytes, or by default three quarters of what is free.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    limit: OnceLock<u64>,
}

impl Budget {
    pub fn new(max_memory: Option<u64>) -> Self {
        Self { limit: max_memory.map_or_else(OnceLock::new, OnceLock::from) }
    }

    pub fn limit(&self) -> u64 {
        *self.limit.get_or_init(|| (free_memory() as f64 * SHARE) as u64)
    }

    /// Estimates are floats because they are products that may pass any integer type.
    pub fn allows(&self, bytes: f64) -> bool {
        (bytes <= ALWAYS_FREE && self.limit.get().is_none()) || bytes <= self.limit() as f64
    }

    /// Refuses a job of `bytes`, with the estimate and the ways out.
    pub fn admit(&self, bytes: f64, job: &str, ways_out: &str) -> Result<()> {
        if self.allows(bytes) {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "{job} needs an estimated {} of memory, but the limit (max_memory) is {}. {ways_out}",
            readable(bytes),
            readable(self.limit() as f64)
        )))
    }
}

/// Hands freed memory back to the system. glibc keeps that of small blocks, and cannot use it for
/// the large ones that the next step needs, so the peak would be the sum of both.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only blocks that are free.
    unsafe {
        libc::malloc_trim(0);
    }
}

fn free_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // A container's own free figure counts its page cache as used, which the kernel would give up.
    let container =
        system.cgroup_limits().map(|group| group.total_memory.saturating_sub(group.rss));
    match system.available_memory() {
        0 => u64::MAX, // The platform does not say.
        free => free.min(container.unwrap_or(free)),
    }
}

fn readable(bytes: f64) -> String {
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
