//! The rounds in which each computer is busy, and the search for a round that suits two of them.

/// One direction of one computer.
#[derive(Clone, Default)]
pub struct Calendar {
    /// A bit per round. It grows only in step with `booked`, so an idle computer stays small.
    near: Vec<u64>,
    /// Booked rounds past `near`, in order.
    far: Vec<u32>,
    /// Searches start at this word. Earlier ones are full, or nearly so and given up.
    open: u32,
    pub booked: u32,
}

/// A search that passes more words than this gives up a crowded word, to keep searches short.
const PATIENCE: u32 = 12;

impl Calendar {
    #[inline]
    fn word(&self, word: u32) -> u64 {
        match self.near.get(word as usize) {
            Some(&bits) => bits,
            None if self.far.is_empty() => 0,
            None => self.far_word(word),
        }
    }

    #[cold]
    fn far_word(&self, word: u32) -> u64 {
        let rest = &self.far[self.far.partition_point(|round| round / 64 < word)..];
        let rounds = rest.iter().take_while(|&round| round / 64 == word);
        rounds.fold(0, |bits, round| bits | 1 << (round % 64))
    }

    #[inline]
    pub fn book(&mut self, round: u32) {
        self.booked += 1;
        match self.near.get_mut(round as usize / 64) {
            Some(bits) => *bits |= 1 << (round % 64),
            None => self.book_beyond(round),
        }
        while self.near.get(self.open as usize) == Some(&u64::MAX) {
            self.open += 1;
        }
    }

    fn book_beyond(&mut self, round: u32) {
        self.far.insert(self.far.partition_point(|&other| other < round), round);
        let words = round as usize / 64 + 1;
        if words <= 8 + 4 * self.booked as usize {
            self.near.resize(words, 0);
            let within = self.far.partition_point(|&round| (round as usize / 64) < words);
            for round in self.far.drain(..within) {
                self.near[round as usize / 64] |= 1 << (round % 64);
            }
        }
    }

    /// Lets searches see the words that were given up.
    pub fn reopen(&mut self) {
        self.open = self.near.iter().take_while(|&&bits| bits == u64::MAX).count() as u32;
    }

    fn lose_patience(&mut self, at: u32) {
        if at > self.open + PATIENCE && self.word(self.open).count_ones() >= 48 {
            self.open += 1;
        }
    }
}

/// The other end of a message: a computer, and the first round in which it can take part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Partner {
    pub computer: u32,
    pub from: u32,
}

/// Books the first round in which `one` and any of `partners`, whose calendars are in `others`,
/// are both free. Returns the round and the partner's position, the first if several are free.
#[inline]
pub fn meet(one: &mut Calendar, others: &mut [Calendar], partners: &[Partner]) -> (u32, usize) {
    let opening = |partner: &Partner| others[partner.computer as usize].open.max(partner.from / 64);
    let start = partners.iter().map(opening).min().expect("a message has two ends").max(one.open);
    let mut word = start;
    loop {
        let free = !one.word(word);
        let mut best = (64, 0);
        if free != 0 {
            for (at, partner) in partners.iter().enumerate() {
                let early = partner.from.saturating_sub(word * 64);
                let busy = others[partner.computer as usize].word(word);
                let bit = (free & !busy & u64::MAX.unbounded_shl(early)).trailing_zeros();
                best = if bit < best.0 { (bit, at) } else { best };
            }
        }
        if best.0 < 64 {
            let (round, other) =
                (word * 64 + best.0, &mut others[partners[best.1].computer as usize]);
            for calendar in [one, other] {
                calendar.book(round);
                if word > start + PATIENCE {
                    calendar.lose_patience(word);
                }
            }
            return (round, best.1);
        }
        word += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distant_rounds_are_remembered_without_a_bitmap() {
        let (mut one, mut others) = (Calendar::default(), [Calendar::default()]);
        let late = [Partner { computer: 0, from: 1_000_000 }];
        let rounds = [(); 3].map(|()| meet(&mut one, &mut others, &late).0);
        assert_eq!(rounds, [1_000_000, 1_000_001, 1_000_002]);
        assert!(one.near.is_empty());
        assert_eq!(meet(&mut one, &mut others, &[Partner::default()]).0, 0);
    }
}
