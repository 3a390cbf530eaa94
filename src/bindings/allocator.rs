//! The system allocator, with huge pages for large blocks and a reserve for small ones.
//!
//! Planning and running jump around in arrays of many megabytes. With small pages, page faults and
//! address translation take a good part of their time, so huge ones are asked for, as NumPy does.
//!
//! Large blocks are allocated in ways that may fail, but a small one aborts the process. When
//! `ulimit -v` is used up, giving up the reserve lets the call go on to its next check, which raises
//! `MemoryError`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use crate::runtime::set_memory_exhausted;

/// A block of two huge pages is sure to hold a whole one.
const LARGE: usize = 4 << 20;
/// Room for a few small blocks. It is never touched, so it costs only address space.
const RESERVE_SIZE: usize = 4 * LARGE;

/// Null, or a mapping of [`RESERVE_SIZE`] bytes that nothing else refers to.
static RESERVE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Sets the reserve aside, unless it is there already or the system refuses.
pub fn keep_reserve() {
    set_memory_exhausted(false);
    if !RESERVE.load(Relaxed).is_null() {
        return;
    }
    // Writable, since `ulimit -d` counts only such mappings.
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping touches no memory that is in use.
    let fresh = unsafe { libc::mmap(null_mut(), RESERVE_SIZE, access, flags, -1, 0) };
    if fresh != libc::MAP_FAILED {
        replace_reserve(fresh);
    }
}

fn replace_reserve(fresh: *mut c_void) {
    let old = RESERVE.swap(fresh, Relaxed);
    if !old.is_null() {
        // SAFETY: the swap made this thread the only one that knows the mapping.
        unsafe { libc::munmap(old, RESERVE_SIZE) };
    }
}

/// The block of `size` bytes that `system` gives, which must come from `malloc`.
#[inline]
fn allocate(size: usize, system: impl Fn() -> *mut u8) -> *mut u8 {
    let block = system();
    if block.is_null() && size < LARGE {
        set_memory_exhausted(true);
        replace_reserve(null_mut());
        return system();
    }
    if !block.is_null() && size >= LARGE {
        advise(block);
    }
    block
}

/// The advice covers every page that the block touches. Advice for a part would split its mapping
/// in two, and `realloc` would then have to copy the block instead of moving its pages.
fn advise(block: *mut u8) {
    // SAFETY: the block comes from `malloc`, and this advice never changes what memory holds.
    unsafe {
        let lead = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let length = lead + libc::malloc_usable_size(block.cast());
        libc::madvise(block.wrapping_sub(lead).cast(), length, libc::MADV_HUGEPAGE);
    }
}

// SAFETY: every method hands its arguments to `System`, and returns what that returns. A call that
// failed has changed nothing, so it may be repeated.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        allocate(layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        allocate(layout.size(), || unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        allocate(size, || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is that of `System`.
        unsafe { System.dealloc(block, layout) }
    }
}
