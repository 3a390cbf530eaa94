//! What the system says about this process's memory.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static EXHAUSTED: AtomicBool = AtomicBool::new(false);

/// Says whether the allocator has had to fall back on its reserve. Small blocks cannot fail
/// gracefully, so all watched work then stops at its next check.
pub fn set_memory_exhausted(exhausted: bool) {
    EXHAUSTED.store(exhausted, Relaxed);
}

pub fn is_memory_exhausted() -> bool {
    EXHAUSTED.load(Relaxed)
}

/// The bytes that can be used without swapping or being killed.
pub fn free_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = match system.available_memory() {
        0 => u64::MAX, // The platform does not say.
        free => free,
    };
    machine.min(super::cgroup::room(Path::new("/")).unwrap_or(u64::MAX))
}

/// The bytes that `ulimit -v` and `ulimit -d` still allow, if either is set. These limits count
/// address space, whether or not its pages are ever touched.
#[cfg(target_os = "linux")]
pub fn address_room() -> Option<u64> {
    let room = |resource, key| {
        let mut limit = libc::rlimit64 { rlim_cur: u64::MAX, rlim_max: u64::MAX };
        // SAFETY: the call writes only to `limit`, and leaves it unlimited if it fails.
        unsafe { libc::getrlimit64(resource, &mut limit) };
        if limit.rlim_cur == u64::MAX {
            return None;
        }
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let used_kilobytes = figure(&status, key).unwrap_or(0);
        Some(limit.rlim_cur.saturating_sub(used_kilobytes * 1024))
    };
    let rooms = [room(libc::RLIMIT_AS, "VmSize:"), room(libc::RLIMIT_DATA, "VmData:")];
    rooms.into_iter().flatten().min()
}

#[cfg(not(target_os = "linux"))]
pub fn address_room() -> Option<u64> {
    None
}

/// The number that follows `key` at the start of a line of `table`.
pub fn figure(table: &str, key: &str) -> Option<u64> {
    table.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        if words.next()? == key { words.next()?.parse().ok() } else { None }
    })
}

/// Has new threads share glibc's heaps. A thread that finds no room for a heap of its own would
/// take a whole page for each block, however small.
pub fn share_heaps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a parameter of `malloc`, under that library's lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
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
