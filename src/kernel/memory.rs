//! Memory that tasks work in: an array they all write to, scratch space, and warm pages.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::sparse::Pattern;

/// An array whose items are divided among tasks in a way that `split_at_mut` cannot express.
pub struct Disjoint<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: items are reached only through methods whose callers vouch for exclusive access.
unsafe impl<T: Send> Sync for Disjoint<'_, T> {}

impl<'a, T: Copy> Disjoint<'a, T> {
    pub fn new(items: &'a mut [T]) -> Self {
        Self { start: items.as_mut_ptr(), len: items.len(), borrow: PhantomData }
    }

    /// # Safety
    /// No other task may use this item.
    #[inline(always)]
    pub unsafe fn set(&self, at: usize, value: T) {
        assert!(at < self.len);
        // SAFETY: `at` is in bounds by the assertion, and the caller has the item to itself.
        unsafe { self.start.add(at).write(value) }
    }

    /// # Safety
    /// Nothing else may use these items while the slice lives.
    #[inline]
    #[allow(clippy::mut_from_ref)]
    pub unsafe fn slice(&self, range: Range<usize>) -> &mut [T] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range is in bounds by the assertion, and the caller has it to itself.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(range.start), range.len()) }
    }
}

/// Reusable space for values of any type, starting on a cache line.
#[derive(Default)]
pub struct Buffer(Vec<u8>);

impl Buffer {
    const LINE: usize = 64;

    /// `len` items, holding whatever was there before.
    pub fn take<T: Pod>(&mut self, len: usize) -> &mut [T] {
        let bytes = len * size_of::<T>();
        if self.0.len() < bytes + Self::LINE {
            self.0 = vec![0; (bytes + Self::LINE).max(self.0.len() * 3 / 2)];
        }
        let skip = self.0.as_ptr().addr().wrapping_neg() % Self::LINE;
        bytemuck::cast_slice_mut(&mut self.0[skip..skip + bytes])
    }
}

/// Gets glibc to keep the pages that a product on these patterns frees, for the next one.
///
/// glibc gives freed memory back to the system unless it has seen a single block of half that size
/// freed, and faulting the pages in again can take longer than the product. Freeing one untouched
/// block has the same effect as any temporary NumPy array of its size.
pub fn keep_pages(patterns: [&Pattern; 3]) {
    /// glibc ignores blocks of 32 MiB and more.
    const MOST: usize = 31 << 20;
    static SEEN: AtomicUsize = AtomicUsize::new(128 << 10);
    let items: usize = patterns.iter().map(|pattern| pattern.rows() + pattern.nnz()).sum();
    let bytes = (16 * items.min(MOST)).next_power_of_two().min(MOST);
    if cfg!(target_env = "gnu") && SEEN.fetch_max(bytes, Relaxed) < bytes {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(bytes)));
    }
}

/// Asks for the cache lines of `items`, up to a few: the processor follows longer runs by itself.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    for offset in (0..size_of_val(items).min(4 * Buffer::LINE)).step_by(Buffer::LINE) {
        let _line = items.as_ptr().cast::<i8>().wrapping_add(offset);
        // SAFETY: a prefetch changes nothing, and every x86-64 processor has it.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_line);
        }
    }
}
