//! Arrays and lists as little-endian bytes, for plan files and for the parts that ranks are sent.

use std::io::{Read, Write};

use bytemuck::Pod;
use xxhash_rust::xxh3::Xxh3;

use crate::runtime::{Budget, Control, fallible};
use crate::sparse::Pattern;
use crate::{Error, Result, require};

/// Bytes read or written between checks for Ctrl-C.
const CHUNK: usize = 1 << 20;
/// What the allocator adds to each array.
const ARRAY_OVERHEAD: u64 = 32;

/// Something made of integers that are all `WIDTH` bytes wide.
pub trait Item: Pod {
    const WIDTH: usize;
}

impl Item for u8 {
    const WIDTH: usize = 1;
}

impl Item for u32 {
    const WIDTH: usize = 4;
}

impl Item for u64 {
    const WIDTH: usize = 8;
}

impl Item for [u16; 2] {
    const WIDTH: usize = 2;
}

impl Item for [u32; 2] {
    const WIDTH: usize = 4;
}

/// Converts between native and little-endian order, in either direction.
fn reorder<T: Item>(bytes: &mut [u8]) {
    if cfg!(target_endian = "big") {
        for integer in bytes.chunks_exact_mut(T::WIDTH) {
            integer.reverse();
        }
    }
}

pub struct Writer<'a> {
    out: &'a mut dyn Write,
    hash: Xxh3,
    buffer: Vec<u8>,
    control: &'a Control<'a>,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write, control: &'a Control<'a>) -> Self {
        Self { out, hash: Xxh3::new(), buffer: Vec::new(), control }
    }

    /// Items without their count.
    pub fn items<T: Item>(&mut self, items: &[T]) -> Result<()> {
        for chunk in bytemuck::cast_slice::<T, u8>(items).chunks(CHUNK) {
            self.buffer.clear();
            self.buffer.extend(chunk);
            reorder::<T>(&mut self.buffer);
            self.hash.update(&self.buffer);
            self.out.write_all(&self.buffer)?;
            self.control.check()?;
        }
        Ok(())
    }

    pub fn number(&mut self, number: u32) -> Result<()> {
        self.items(&[number])
    }

    /// A count, then that many items.
    pub fn array<T: Item>(&mut self, items: &[T]) -> Result<()> {
        self.number(items.len() as u32)?;
        self.items(items)
    }

    pub fn arrays(&mut self, arrays: &[&[u32]]) -> Result<()> {
        arrays.iter().try_for_each(|array| self.array(array))
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.array(text.as_bytes())
    }

    /// A count, then whatever `write` makes of each item.
    pub fn list<T>(
        &mut self,
        items: &[T],
        write: impl Fn(&mut Self, &T) -> Result<()>,
    ) -> Result<()> {
        self.number(items.len() as u32)?;
        items.iter().try_for_each(|item| write(self, item))
    }

    pub fn pattern(&mut self, pattern: &Pattern) -> Result<()> {
        self.number(pattern.cols() as u32)?;
        self.arrays(&[pattern.indptr(), pattern.indices()])
    }

    /// Ends with a checksum of all that was written.
    pub fn finish(self) -> Result<()> {
        self.out.write_all(&self.hash.digest().to_le_bytes())?;
        Ok(self.out.flush()?)
    }
}

/// Reads what a [`Writer`] wrote, trusting none of it.
pub struct Reader<'a> {
    source: &'a mut dyn Read,
    /// Bytes left before the checksum. No array may claim more.
    left: u64,
    /// The memory of all that has been read.
    used: u64,
    hash: Xxh3,
    budget: &'a Budget,
    control: &'a Control<'a>,
}

impl<'a> Reader<'a> {
    /// `size` counts all bytes, the checksum too.
    pub fn new(
        source: &'a mut dyn Read,
        size: u64,
        budget: &'a Budget,
        control: &'a Control<'a>,
    ) -> Self {
        let left = size.saturating_sub(size_of::<u64>() as u64);
        Self { source, left, used: 0, hash: Xxh3::new(), budget, control }
    }

    /// The memory that the items read so far take.
    pub fn used(&self) -> u64 {
        self.used
    }

    fn charge(&mut self, bytes: u64) -> Result<()> {
        self.used += bytes;
        let ways_out = "Free some memory, or raise max_memory.";
        self.budget.admit(self.used as f64, "reading a plan", ways_out)
    }

    fn claim(&mut self, bytes: u64) -> Result<()> {
        require!(bytes <= self.left, "it is cut off, or a length in it is wrong");
        self.left -= bytes;
        Ok(())
    }

    fn fill<T: Item>(&mut self, items: &mut [T]) -> Result<()> {
        for chunk in bytemuck::cast_slice_mut::<T, u8>(items).chunks_mut(CHUNK) {
            self.source.read_exact(chunk)?;
            self.hash.update(chunk);
            reorder::<T>(chunk);
            self.control.check()?;
        }
        Ok(())
    }

    pub fn item<T: Item>(&mut self) -> Result<T> {
        let mut item = [T::zeroed()];
        self.claim(size_of::<T>() as u64)?;
        self.fill(&mut item)?;
        Ok(item[0])
    }

    pub fn number(&mut self) -> Result<u32> {
        self.item()
    }

    pub fn array<T: Item>(&mut self) -> Result<Vec<T>> {
        let count = self.number()?;
        let bytes = u64::from(count) * size_of::<T>() as u64;
        self.claim(bytes)?;
        self.charge(bytes + ARRAY_OVERHEAD)?;
        let mut items = fallible::zeroed(count as usize)?;
        self.fill(&mut items)?;
        Ok(items)
    }

    pub fn text(&mut self) -> Result<String> {
        String::from_utf8(self.array()?).map_err(|_| Error::Invalid("a name is not UTF-8".into()))
    }

    pub fn list<T>(&mut self, read: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.number()? {
            // A growing vector may have room for twice its items.
            self.charge(2 * size_of::<T>() as u64)?;
            fallible::push(&mut items, read(self)?)?;
        }
        Ok(items)
    }

    pub fn pattern(&mut self) -> Result<Pattern<'static>> {
        let cols = self.number()? as usize;
        let indptr: Vec<u32> = self.array()?;
        Pattern::owned((indptr.len().saturating_sub(1), cols), indptr, self.array()?)
    }

    /// Checks that everything was read and matches the checksum, and returns that.
    pub fn finish(self) -> Result<u64> {
        require!(self.left == 0, "it goes on past its end");
        let mut checksum = [0; 8];
        self.source.read_exact(&mut checksum)?;
        let checksum = u64::from_le_bytes(checksum);
        require!(checksum == self.hash.digest(), "its checksum does not match");
        Ok(checksum)
    }
}
