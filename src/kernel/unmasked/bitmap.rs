//! The columns of one row of X as a bitmap, which removes repeats and sorts at once.

use super::packed::PackedRows;
use super::ranks::{self, BROAD, SLACK};
use crate::Result;
use crate::kernel::simd::{Path, Vectors};
use crate::runtime::fallible;

pub const BITS: usize = u64::BITS as usize;
/// Looking at this many words of a bitmap costs about as much as keeping track of one mark.
const WORDS_PER_MARK: u64 = 2;
/// Sorting by comparisons costs about as much for a word as looking at this many of the summary.
const SUMMARY_PER_WORD: usize = 32;
/// A word's columns are written this many at a time, so that most words need no loop.
const AT_ONCE: usize = 4;

#[inline(always)]
pub fn bit(column: u32) -> u64 {
    1 << (column % u64::BITS)
}

/// One thread's bitmap. Between rows it is empty.
pub struct RowBitmap {
    path: Path,
    words: Vec<u64>,
    /// The positions of the words that were marked, in the first `used` places.
    touched: Vec<u32>,
    used: usize,
    /// A bit for each word, to sort those that were marked.
    summary: Vec<u64>,
}

impl RowBitmap {
    pub fn new(cols: usize) -> Result<Self> {
        let words = cols.div_ceil(BITS);
        Ok(Self {
            path: Path::current(),
            words: fallible::zeroed(words)?,
            touched: fallible::zeroed(words + SLACK)?,
            used: 0,
            summary: fallible::zeroed(words.div_ceil(BITS))?,
        })
    }

    /// Appends to `sorted` the columns of these rows of B, which have so many `wedges` in all, but
    /// for the `excluded`.
    pub fn unite(
        &mut self,
        packed: &PackedRows,
        middles: &[u32],
        wedges: u64,
        excluded: &[u32],
        sorted: &mut Vec<u32>,
    ) -> Result<()> {
        let tracks = self.tracks(wedges);
        for &j in middles {
            let (positions, bits) = packed.row(j as usize);
            let marks = positions.iter().copied().zip(bits.iter().copied());
            if tracks { self.mark::<true>(marks) } else { self.mark::<false>(marks) }
        }
        for &k in excluded {
            self.words[k as usize / BITS] &= !bit(k);
        }
        self.drain(tracks, wedges.min((self.words.len() * BITS) as u64) as usize, sorted)
    }

    /// Appends `columns` to `sorted`, in order.
    pub fn sort(&mut self, columns: &[u32], sorted: &mut Vec<u32>) -> Result<()> {
        let tracks = self.tracks(columns.len() as u64);
        let marks = columns.iter().map(|&k| (k / u64::BITS, bit(k)));
        if tracks {
            self.mark::<true>(marks)
        } else {
            self.mark::<false>(marks)
        }
        self.drain(tracks, columns.len(), sorted)
    }

    /// Whether so many marks are best kept track of, and not searched for afterwards.
    fn tracks(&self, marks: u64) -> bool {
        marks * WORDS_PER_MARK < self.words.len() as u64
    }

    /// Moves the marked columns, of which there are `most` at most, to the end of `sorted`.
    fn drain(&mut self, tracked: bool, most: usize, sorted: &mut Vec<u32>) -> Result<()> {
        fallible::reserve(sorted, most + AT_ONCE)?;
        let room = sorted.spare_capacity_mut();
        let count = self.path.run_narrow(
            #[inline(always)]
            |vectors| {
                if tracked {
                    self.sort_touched(vectors);
                } else {
                    self.find_touched();
                }
                let mut count = 0;
                for &position in &self.touched[..std::mem::take(&mut self.used)] {
                    let word = std::mem::take(&mut self.words[position as usize]);
                    count = list_bits(word, position, count, |at, four| {
                        for (place, column) in room[at..at + AT_ONCE].iter_mut().zip(four) {
                            place.write(column);
                        }
                    });
                }
                count
            },
        );
        // SAFETY: the first `count` spare places were written.
        unsafe { sorted.set_len(sorted.len() + count) };
        Ok(())
    }

    #[inline(always)]
    fn mark<const TRACKS: bool>(&mut self, marks: impl Iterator<Item = (u32, u64)>) {
        let words = &mut self.words[..];
        let touched = &mut self.touched[..];
        let mut used = self.used;
        for (position, bits) in marks {
            let word = &mut words[position as usize];
            let old = *word;
            *word = old | bits;
            if TRACKS {
                touched[used] = position;
                used += usize::from(old == 0);
            }
        }
        self.used = used;
    }

    #[inline(always)]
    fn find_touched(&mut self) {
        let touched = &mut self.touched[..];
        let mut used = 0;
        for (position, &word) in self.words.iter().enumerate() {
            touched[used] = position as u32;
            used += usize::from(word != 0);
        }
        self.used = used;
    }

    #[inline(always)]
    fn sort_touched(&mut self, vectors: Vectors) {
        let used = self.used;
        if used <= BROAD {
            let mut sorted = [0; BROAD];
            ranks::sort(vectors, &self.touched, &mut sorted[..used]);
            self.touched[..BROAD].copy_from_slice(&sorted);
        } else if self.summary.len() <= SUMMARY_PER_WORD * used {
            for &position in &self.touched[..used] {
                self.summary[position as usize / BITS] |= bit(position);
            }
            let touched = &mut self.touched[..];
            let mut count = 0;
            for (position, word) in self.summary.iter_mut().enumerate() {
                if *word != 0 {
                    count = list_bits(std::mem::take(word), position as u32, count, |at, four| {
                        touched[at..at + AT_ONCE].copy_from_slice(&four);
                    });
                }
            }
        } else {
            self.touched[..used].sort_unstable();
        }
    }
}

/// Calls `write` with the set bits of the word at `position`, and where they go, from `at` on.
/// Returns the place after the last. What is written beyond that is rubbish.
#[inline(always)]
fn list_bits(
    mut word: u64,
    position: u32,
    mut at: usize,
    mut write: impl FnMut(usize, [u32; AT_ONCE]),
) -> usize {
    let end = at + word.count_ones() as usize;
    loop {
        let mut four = [0; AT_ONCE];
        for column in &mut four {
            *column = position * u64::BITS + word.trailing_zeros();
            word &= word.wrapping_sub(1);
        }
        write(at, four);
        at += AT_ONCE;
        if at >= end {
            return end;
        }
    }
}
