//! The rounds in which each computer is busy, and the search for a round that suits two of them.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::runtime::fallible;
use crate::sparse::NONE;

/// A search that passes more words than this gives up a crowded word, to keep searches short.
const PATIENCE: u32 = 8;
/// The busy rounds, of 64, from which a word is crowded.
const CROWDED: u32 = 48;
/// A port gets a bitmap if it is likely to have a message for this many words.
const WORDS_PER_MESSAGE: u32 = 4;

/// One port of one computer.
#[derive(Clone, Copy)]
struct Port {
    /// Where its bitmap starts, or [`NONE`].
    start: u32,
    /// Searches start at this word. Earlier ones are full, or nearly so and given up.
    open: u32,
    booked: u32,
    /// What it has booked, plus what it is known to have to book later.
    due: u32,
}

/// One direction of every computer: a bit per round, in words of 64.
#[derive(Default)]
pub struct Calendars {
    ports: Vec<Port>,
    /// The words in each bitmap. Only busy computers have one, so idle ones cost no memory.
    words: u32,
    bitmaps: Vec<u64>,
    /// All other words that are not empty, by computer and position.
    scattered: FxHashMap<(u32, u32), u64>,
    /// How often the rounds have been halved. A message here stands for as many in other lanes.
    halvings: u32,
}

/// The other end of a message: a computer, and the first round in which it can take part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Partner {
    pub computer: u32,
    pub from: u32,
}

impl Calendars {
    /// Makes room for about `rounds` rounds in so many `lanes`. Each computer has `coming` more
    /// messages for sure, and may have as many as `likely`.
    pub fn prepare(
        &mut self,
        rounds: u32,
        lanes: u32,
        coming: &[u32],
        likely: &[u32],
    ) -> Result<()> {
        let idle = Port { start: NONE, open: 0, booked: 0, due: 0 };
        fallible::resize(&mut self.ports, coming.len(), idle)?;
        let words = self.words.max(rounds / 64 + 1).next_multiple_of(lanes);
        let needs_bitmap = |port: &Port, likely: u32| {
            port.start != NONE || port.booked + likely >= words.div_ceil(WORDS_PER_MESSAGE)
        };
        let count =
            self.ports.iter().zip(likely).filter(|&(port, &n)| needs_bitmap(port, n)).count();
        let old = std::mem::replace(&mut self.bitmaps, fallible::zeroed(count * words as usize)?);
        let mut next = 0;
        for ((port, coming), &likely) in self.ports.iter_mut().zip(coming).zip(likely) {
            port.due = port.booked + coming;
            if needs_bitmap(port, likely) {
                if port.start != NONE {
                    let before = &old[port.start as usize..][..self.words as usize];
                    port.open = before.iter().take_while(|&&bits| bits == u64::MAX).count() as u32;
                    self.bitmaps[next as usize..][..before.len()].copy_from_slice(before);
                }
                port.start = next;
                next += words;
            }
        }
        self.words = words;
        self.scattered.retain(|&(computer, word), bits| {
            let start = self.ports[computer as usize].start;
            let stays = start == NONE || word >= words;
            if !stays {
                self.bitmaps[(start + word) as usize] = *bits;
            }
            stays
        });
        Ok(())
    }

    /// The calendars of the even rounds alone, or of the odd ones.
    pub fn half(&self, parity: u32) -> Result<Self> {
        let port = |port: &Port| {
            let start = if port.start == NONE { NONE } else { port.start / 2 };
            Port { start, open: port.open / 2, ..*port }
        };
        let own = |bits: u64| even_bits(bits >> parity);
        let pairs = self.bitmaps.as_chunks::<2>().0;
        let mut scattered = FxHashMap::default();
        for (&(computer, word), &bits) in &self.scattered {
            if own(bits) != 0 {
                *scattered.entry((computer, word / 2)).or_default() |=
                    own(bits) << (32 * (word % 2));
            }
        }
        Ok(Self {
            ports: fallible::collect(self.ports.iter().map(port))?,
            words: self.words / 2,
            bitmaps: fallible::collect(
                pairs.iter().map(|&[low, high]| own(low) | own(high) << 32),
            )?,
            scattered,
            halvings: self.halvings + 1,
        })
    }

    pub fn forget_bookings(&mut self) {
        self.bitmaps = Vec::new();
        self.scattered = FxHashMap::default();
    }

    /// Takes over what has been booked in its two halves.
    pub fn join(&mut self, even: Self, odd: Self) -> Result<()> {
        self.bitmaps = fallible::zeroed(2 * even.bitmaps.len())?;
        for ((port, even), odd) in self.ports.iter_mut().zip(&even.ports).zip(&odd.ports) {
            port.open = 2 * even.open.min(odd.open);
            port.booked = even.booked.midpoint(odd.booked);
            port.due = even.due.midpoint(odd.due);
        }
        let pairs = self.bitmaps.as_chunks_mut::<2>().0;
        for ((pair, &even), &odd) in pairs.iter_mut().zip(&even.bitmaps).zip(&odd.bitmaps) {
            *pair = [0, 32].map(|shift| spaced(even >> shift) | spaced(odd >> shift) << 1);
        }
        let halves = [even, odd].map(|half| half.scattered);
        let most = halves[0].len().max(halves[1].len());
        self.scattered.try_reserve(most).map_err(|_| fallible::refused::<[u64; 2]>(most))?;
        for (parity, scattered) in halves.into_iter().enumerate() {
            for ((computer, word), bits) in scattered {
                for (word, bits) in [(2 * word, spaced(bits)), (2 * word + 1, spaced(bits >> 32))] {
                    if bits != 0 {
                        *self.scattered.entry((computer, word)).or_default() |= bits << parity;
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn booked(&self, computer: u32) -> u32 {
        self.ports[computer as usize].booked
    }

    #[inline(always)]
    pub fn due(&self, computer: u32) -> u32 {
        self.ports[computer as usize].due
    }

    /// Counts one more message as due, if it `is_extra`, and returns what is due now.
    #[inline(always)]
    pub fn add_due(&mut self, computer: u32, is_extra: bool) -> u32 {
        let due = &mut self.ports[computer as usize].due;
        *due += u32::from(is_extra) << self.halvings;
        *due
    }

    pub fn all_booked(&self) -> u64 {
        self.ports.iter().map(|port| u64::from(port.booked)).sum()
    }

    pub fn most_due(&self) -> u32 {
        self.ports.iter().map(|port| port.due).fold(0, u32::max)
    }

    #[inline(always)]
    fn word(&self, computer: u32, start: u32, word: u32) -> u64 {
        if (start != NONE) & (word < self.words) {
            self.bitmaps[(start + word) as usize]
        } else {
            self.scattered_word(computer, word)
        }
    }

    #[inline(never)]
    fn scattered_word(&self, computer: u32, word: u32) -> u64 {
        self.scattered.get(&(computer, word)).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn book(&mut self, computer: u32, round: u32, after_long_search: bool) {
        let port = &mut self.ports[computer as usize];
        let word = round / 64;
        let bit = 1 << (round % 64);
        port.booked += 1 << self.halvings;
        if (port.start == NONE) | (word >= self.words) {
            return self.book_scattered(computer, word, bit);
        }
        let bits = &mut self.bitmaps[(port.start + word) as usize];
        *bits |= bit;
        if (*bits == u64::MAX) | after_long_search {
            let mut passed =
                &self.bitmaps[(port.start + port.open) as usize..=(port.start + word) as usize];
            let mut full = 64;
            if after_long_search {
                passed = &passed[..passed.len().saturating_sub(PATIENCE as usize)];
                full = CROWDED;
            }
            port.open += passed.iter().take_while(|bits| bits.count_ones() >= full).count() as u32;
        }
    }

    #[inline(never)]
    fn book_scattered(&mut self, computer: u32, word: u32, bit: u64) {
        *self.scattered.entry((computer, word)).or_default() |= bit;
    }

    /// Books the first round in which `computer` and any of `partners`, who are in `others`, are
    /// both free. Returns the round and the partner's position, the first if several are free.
    #[inline(always)]
    pub fn meet<const N: usize>(
        &mut self,
        computer: u32,
        others: &mut Self,
        partners: &[Partner; N],
    ) -> (u32, usize) {
        const NO_ROUND: u32 = 64 << 8;
        let own = self.ports[computer as usize];
        let mut starts = [0; N];
        let mut earliest = [0; N];
        for at in 0..N {
            let port = &others.ports[partners[at].computer as usize];
            starts[at] = port.start;
            earliest[at] = partners[at].from.max(64 * port.open);
        }
        let first = own.open.max(earliest.into_iter().fold(u32::MAX, u32::min) / 64);
        for word in first.. {
            let free = !self.word(computer, own.start, word);
            // The round within the word, above the partner's position.
            let mut best = NO_ROUND;
            for at in 0..N {
                let allowed = u64::MAX.unbounded_shl(earliest[at].saturating_sub(word * 64));
                let busy = others.word(partners[at].computer, starts[at], word);
                best = best.min((free & allowed & !busy).trailing_zeros() << 8 | at as u32);
            }
            if best < NO_ROUND {
                let round = word * 64 + (best >> 8);
                let at = best as u8 as usize % N;
                self.book(computer, round, word > first + PATIENCE);
                others.book(partners[at].computer, round, word > first + PATIENCE);
                return (round, at);
            }
        }
        unreachable!("all but finitely many rounds are free")
    }
}

/// Ones in runs of 1, 2, 4, 8, 16 and 32 bits, with as many zeros between them.
const RUNS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves bit `2n` to bit `n`, and drops the odd bits.
#[inline]
fn even_bits(mut bits: u64) -> u64 {
    bits &= RUNS[0];
    for step in 0..5 {
        bits = (bits | bits >> (1 << step)) & RUNS[step + 1];
    }
    bits
}

/// Moves bit `n` to bit `2n`, and drops the upper half.
#[inline]
fn spaced(mut bits: u64) -> u64 {
    bits &= RUNS[5];
    for step in (0..5).rev() {
        bits = (bits | bits << (1 << step)) & RUNS[step];
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::*;

    fn book(send: &mut Calendars, receive: &mut Calendars, from: u32) -> u32 {
        send.meet(0, receive, &[Partner { computer: 0, from }]).0
    }

    #[test]
    fn bookings_survive_with_and_without_a_bitmap() {
        let [mut send, mut receive] = [(); 2].map(|()| Calendars::default());
        let mut rounds = Vec::new();
        for (horizon, coming) in [(10, 0), (10, 9), (5000, 9), (5000, 900), (9000, 0)] {
            send.prepare(horizon, 1, &[0], &[coming]).unwrap();
            receive.prepare(horizon, 1, &[0], &[0]).unwrap();
            rounds.extend([0, 4000].map(|from| book(&mut send, &mut receive, from)));
        }
        assert_eq!(rounds, [0, 4000, 1, 4001, 2, 4002, 3, 4003, 4, 4004]);
    }

    #[test]
    fn halves_see_earlier_bookings_and_hand_back_their_own() {
        let [mut send, mut receive] = [(); 2].map(|()| Calendars::default());
        send.prepare(200, 2, &[0], &[99]).unwrap();
        receive.prepare(200, 2, &[0], &[0]).unwrap();
        assert_eq!([101, 901].map(|from| book(&mut send, &mut receive, from)), [101, 901]);
        let mut halves = [0, 1].map(|n| (send.half(n).unwrap(), receive.half(n).unwrap()));
        let booked = halves.each_mut().map(|(s, r)| [50, 450].map(|from| book(s, r, from)));
        assert_eq!(booked, [[50, 450], [51, 451]]);
        let [even, odd] = halves;
        send.forget_bookings();
        send.join(even.0, odd.0).unwrap();
        receive.join(even.1, odd.1).unwrap();
        assert_eq!(send.booked(0), 6);
        let later = [100, 100, 900, 900].map(|from| book(&mut send, &mut receive, from));
        assert_eq!(later, [102, 104, 902, 904]);
    }
}
