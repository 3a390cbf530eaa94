//! Memory that tasks work in: an array they all write to, scratch space, and warm pages.

use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::Result;
use crate::runtime::fallible;

/// The bytes in a cache line.
pub const LINE: usize = 64;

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

/// A new vector that tasks fill between them. Zeroing it first would take a thread of its own.
pub struct Unwritten<T> {
    items: Vec<MaybeUninit<T>>,
    /// Where `items` are, since tasks write them through a shared reference.
    start: *mut MaybeUninit<T>,
}

// SAFETY: items are reached only through methods whose callers vouch for exclusive access.
unsafe impl<T: Send> Sync for Unwritten<T> {}

impl<T: Copy> Unwritten<T> {
    pub fn new(len: usize) -> Result<Self> {
        let mut items = Vec::new();
        let mut new = Self { start: items.as_mut_ptr(), items };
        new.resize(len)?;
        Ok(new)
    }

    pub fn capacity(&self) -> usize {
        self.items.len()
    }

    /// Keeps what was written to the first `len` places.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        let more = len.saturating_sub(self.items.len());
        self.items.try_reserve_exact(more).map_err(|_| fallible::refused::<T>(len))?;
        // SAFETY: there is room for `len` items, and they need no values.
        unsafe { self.items.set_len(len) };
        self.items.shrink_to_fit();
        self.start = self.items.as_mut_ptr();
        Ok(())
    }

    /// # Safety
    /// Nothing else may use these items while the slice lives.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    unsafe fn slice(&self, range: Range<usize>) -> &mut [MaybeUninit<T>] {
        assert!(range.start <= range.end && range.end <= self.capacity());
        // SAFETY: the range is in bounds by the assertion, and the caller has it to itself.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(range.start), range.len()) }
    }

    /// Writes `map` of each of `items` from `at` on, and returns what it wrote.
    ///
    /// # Safety
    /// Nothing else may use these places while the result lives.
    #[inline(always)]
    pub unsafe fn write_mapped<U>(&self, at: usize, items: &[U], map: impl Fn(&U) -> T) -> &[T] {
        // SAFETY: the caller has the places to itself.
        let places = unsafe { self.slice(at..at + items.len()) };
        for (place, item) in places.iter_mut().zip(items) {
            place.write(map(item));
        }
        // SAFETY: each place has just been written.
        unsafe { std::slice::from_raw_parts(places.as_ptr().cast(), places.len()) }
    }

    /// # Safety
    /// As for [`Self::write_mapped`].
    #[inline(always)]
    pub unsafe fn write(&self, at: usize, items: &[T]) -> &[T] {
        // SAFETY: the caller's duty is the same.
        unsafe { self.write_mapped(at, items, |&item| item) }
    }

    /// # Safety
    /// Every item must have been written.
    pub unsafe fn finish(self) -> Vec<T> {
        let mut items = ManuallyDrop::new(self.items);
        // SAFETY: the caller vouches for the items, and `MaybeUninit<T>` is laid out as `T` is.
        unsafe { Vec::from_raw_parts(items.as_mut_ptr().cast(), items.len(), items.capacity()) }
    }
}

/// Reusable space for values of any type, starting on a cache line.
#[derive(Default)]
pub struct Buffer(Vec<u8>);

impl Buffer {
    /// `len` items, holding whatever was there before.
    pub fn take<T: Pod>(&mut self, len: usize) -> Result<&mut [T]> {
        let bytes = len * size_of::<T>();
        if self.0.len() < bytes + LINE {
            // Growing by half at least keeps the number of allocations small.
            self.0 = fallible::zeroed((bytes + LINE).max(self.0.len() + self.0.len() / 2))?;
        }
        let skip = self.0.as_ptr().addr().wrapping_neg() % LINE;
        Ok(bytemuck::cast_slice_mut(&mut self.0[skip..skip + bytes]))
    }
}

/// Gets glibc to keep the pages that a product of so many rows and entries frees, for the next one.
///
/// glibc gives freed memory back to the system unless it has seen a single block of half that size
/// freed, and faulting the pages in again can take longer than the product. Freeing one untouched
/// block has the same effect as any temporary NumPy array of its size.
pub fn keep_pages(items: u64) {
    /// glibc ignores blocks of 32 MiB and more.
    const MOST: usize = 31 << 20;
    /// glibc keeps this much by itself.
    const LEAST: usize = 128 << 10;
    /// An index and a value, in X and in a copy.
    const BYTES_PER_ITEM: usize = 16;
    static SEEN: AtomicUsize = AtomicUsize::new(LEAST);
    let bytes = (BYTES_PER_ITEM * items.min(MOST as u64) as usize).next_power_of_two().min(MOST);
    if cfg!(target_env = "gnu") && SEEN.fetch_max(bytes, Relaxed) < bytes {
        drop(std::hint::black_box(fallible::with_capacity::<u8>(bytes)));
    }
}

/// Asks for the cache lines of `items`, up to a few: the processor follows longer runs by itself.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    const MOST_LINES: usize = 4;
    prefetch_bytes(items.as_ptr(), size_of_val(items).min(MOST_LINES * LINE));
}

/// Asks for the cache lines of so many bytes, which need not be valid.
#[inline(always)]
pub fn prefetch_bytes<T>(start: *const T, bytes: usize) {
    for offset in (0..bytes).step_by(LINE) {
        prefetch_line(start.wrapping_byte_add(offset));
    }
}

/// Asks for the cache line at an address, which need not be valid.
#[inline(always)]
pub fn prefetch_line<T>(_address: *const T) {
    // SAFETY: a prefetch changes nothing, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}
