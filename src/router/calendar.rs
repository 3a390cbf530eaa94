//! The rounds in which each computer is busy, and the search for a round that suits two of them.

use rustc_hash::FxHashMap;

/// A search that passes more words than this gives up a crowded word, to keep searches short.
const PATIENCE: u32 = 8;

/// One port of one computer.
#[derive(Clone, Copy, Default)]
pub struct Port {
    /// Where its bitmap starts, or 0 if it has none.
    start: u32,
    /// Searches start at this word. Earlier ones are full, or nearly so and given up.
    open: u32,
    pub booked: u32,
    /// What it has booked, plus what it is known to have to book later.
    pub due: u32,
}

/// One direction of every computer: a bit per round, in words of 64.
#[derive(Default)]
pub struct Calendars {
    pub ports: Vec<Port>,
    /// The words in each bitmap. Only busy computers have one, so idle ones cost no memory.
    words: u32,
    bitmaps: Vec<u64>,
    /// All other words that are not empty, by computer and position.
    scattered: FxHashMap<(u32, u32), u64>,
}

/// The other end of a message: a computer, and the first round in which it can take part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Partner {
    pub computer: u32,
    pub from: u32,
}

impl Calendars {
    /// Makes room for about `rounds` rounds. Each computer has `coming` more messages for sure,
    /// and may have as many as `likely`.
    pub fn prepare(&mut self, rounds: u32, coming: &[u32], likely: &[u32]) {
        self.ports.resize(coming.len(), Port::default());
        let words = self.words.max(rounds / 64 + 1);
        let old = std::mem::replace(&mut self.bitmaps, vec![0]);
        for ((port, coming), likely) in self.ports.iter_mut().zip(coming).zip(likely) {
            port.due = port.booked + coming;
            let before = if port.start == 0 {
                &[][..]
            } else {
                &old[port.start as usize..][..self.words as usize]
            };
            port.open = before.iter().take_while(|&&bits| bits == u64::MAX).count() as u32;
            if port.start != 0 || port.booked + likely >= words.div_ceil(4) {
                port.start = self.bitmaps.len() as u32;
                self.bitmaps.extend(before);
                self.bitmaps.resize((port.start + words) as usize, 0);
            }
        }
        self.words = words;
        self.scattered.retain(|&(computer, word), bits| {
            let start = self.ports[computer as usize].start;
            let stays = start == 0 || word >= words;
            if !stays {
                self.bitmaps[(start + word) as usize] = *bits;
            }
            stays
        });
    }

    #[inline(always)]
    fn word(&self, computer: u32, word: u32) -> u64 {
        let start = self.ports[computer as usize].start;
        if (start != 0) & (word < self.words) {
            self.bitmaps[(start + word) as usize]
        } else {
            self.scattered_word(computer, word)
        }
    }

    /// About where the next search at `computer` will look.
    #[inline(always)]
    pub fn open_word(&self, computer: u32) -> u64 {
        let port = self.ports[computer as usize];
        self.bitmaps.get((port.start + port.booked / 64) as usize).copied().unwrap_or(0)
    }

    #[inline(never)]
    fn scattered_word(&self, computer: u32, word: u32) -> u64 {
        self.scattered.get(&(computer, word)).copied().unwrap_or(0)
    }

    /// `weary` says that the search for this round was long.
    #[inline(always)]
    fn book(&mut self, computer: u32, round: u32, weary: bool) {
        let (port, word, bit) = (&mut self.ports[computer as usize], round / 64, 1 << (round % 64));
        port.booked += 1;
        if (port.start == 0) | (word >= self.words) {
            return self.book_scattered(computer, word, bit);
        }
        let bits = &mut self.bitmaps[(port.start + word) as usize];
        *bits |= bit;
        if (*bits == u64::MAX) | weary {
            let crowded = if weary { 48 } else { 64 };
            let passed =
                &self.bitmaps[(port.start + port.open) as usize..=(port.start + word) as usize];
            let reach =
                if weary { passed.len().saturating_sub(PATIENCE as usize) } else { passed.len() };
            port.open +=
                passed[..reach].iter().take_while(|bits| bits.count_ones() >= crowded).count()
                    as u32;
        }
    }

    #[inline(never)]
    fn book_scattered(&mut self, computer: u32, word: u32, bit: u64) {
        *self.scattered.entry((computer, word)).or_default() |= bit;
    }

    /// Books the first round in which `computer` and any of `partners`, who are in `others`, are
    /// both free. Returns the round and the partner's position, the first if several are free.
    #[inline(always)]
    pub fn meet(&mut self, computer: u32, others: &mut Self, partners: &[Partner]) -> (u32, usize) {
        let opening =
            |partner: &Partner| others.ports[partner.computer as usize].open.max(partner.from / 64);
        let start = partners
            .iter()
            .map(opening)
            .fold(u32::MAX, u32::min)
            .max(self.ports[computer as usize].open);
        for word in start.. {
            let free = !self.word(computer, word);
            let mut best = 64 << 8;
            for (at, partner) in partners.iter().enumerate() {
                let allowed = u64::MAX.unbounded_shl(partner.from.saturating_sub(word * 64));
                let allowed =
                    if word < others.ports[partner.computer as usize].open { 0 } else { allowed };
                let bit = (free & allowed & !others.word(partner.computer, word)).trailing_zeros();
                best = best.min(bit << 8 | at as u32);
            }
            if best < 64 << 8 {
                let (round, at, weary) =
                    (word * 64 + (best >> 8), best as u8 as usize, word > start + PATIENCE);
                self.book(computer, round, weary);
                others.book(partners[at].computer, round, weary);
                return (round, at);
            }
        }
        unreachable!("all but finitely many rounds are free")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bookings_survive_with_and_without_a_bitmap() {
        let [mut send, mut receive] = [(); 2].map(|()| Calendars::default());
        let mut rounds = Vec::new();
        for (horizon, coming) in [(10, 0), (10, 9), (5000, 9), (5000, 900), (9000, 0)] {
            send.prepare(horizon, &[0], &[coming]);
            receive.prepare(horizon, &[0], &[0]);
            for from in [0, 4000] {
                rounds.push(send.meet(0, &mut receive, &[Partner { computer: 0, from }]).0);
            }
        }
        assert_eq!(rounds, [0, 4000, 1, 4001, 2, 4002, 3, 4003, 4, 4004]);
    }
}
