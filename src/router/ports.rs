//! Every computer's two ports, and who has room to forward for others.

use std::hint::select_unpredictable;

use super::Loads;
use super::calendar::{Calendars, Partner};
use crate::model::{Homes, Work};

/// The most partners that one search considers.
pub const CHOICES: usize = 3;

#[derive(Default)]
pub struct Ports {
    /// Empty until the first search, as direct routes need none.
    pub send: Calendars,
    pub receive: Calendars,
    /// The calendars count from this round.
    origin: u32,
    /// The gathering that will follow the next step.
    expected: Loads,
    /// A computer with this many messages due forwards only if nobody else can.
    pub limit: u32,
}

impl Ports {
    /// All computers free from `round` on.
    pub fn starting_at(round: u32) -> Self {
        Self { origin: round, ..Self::default() }
    }

    /// Keeps computers that will have many sums to send from forwarding many inputs.
    pub fn expect_gathering(&mut self, work: &Work, homes: &Homes) {
        let mut loads = Loads::idle(homes.computers);
        let owners = &homes.of[homes.first_x as usize..];
        let (mut entries, mut travels) = (work.entries.iter(), vec![false; owners.len()]);
        for task in work.batches.iter().flat_map(|batch| &batch.tasks) {
            for &entry in entries.by_ref().take(task.results as usize) {
                let foreign = owners[entry as usize] != task.computer;
                travels[entry as usize] |= foreign;
                loads.charge(task.computer, true, foreign.into());
                loads.volume += u64::from(foreign);
            }
        }
        owners
            .iter()
            .zip(travels)
            .for_each(|(&owner, travels)| loads.charge(owner, false, travels.into()));
        self.expected = loads;
    }

    /// Starts a step with these unavoidable loads, when `rounds` are used so far. A computer
    /// forwards for others up to `slack` times the mean load, or half the largest if that is more.
    pub fn begin(&mut self, mut loads: Loads, rounds: u32, slack: f64) {
        let horizon = rounds - self.origin + 2 * loads.rounds() + 64;
        let expected = std::mem::take(&mut self.expected);
        for (loads, later) in
            [(&mut loads.send, expected.send), (&mut loads.receive, expected.receive)]
        {
            loads.iter_mut().zip(later).for_each(|(load, later)| *load += later);
        }
        // Whoever receives may have to forward, and whoever sends may have to add up.
        let either: Vec<u32> = loads
            .send
            .iter()
            .zip(&loads.receive)
            .map(|(&send, &receive)| send.max(receive))
            .collect();
        self.send.prepare(horizon, &loads.send, &either);
        self.receive.prepare(horizon, &loads.receive, &either);
        let booked: u64 = self.send.ports.iter().map(|port| u64::from(port.booked)).sum();
        let mean = (loads.volume + expected.volume + booked) as f64 / loads.send.len() as f64;
        let most = self
            .send
            .ports
            .iter()
            .chain(&self.receive.ports)
            .map(|port| port.due)
            .fold(0, u32::max);
        self.limit = (slack * mean).max(f64::from(most) / 2.0).ceil() as u32;
    }

    /// Reads the calendars of computers that are about to be searched, so that the misses overlap.
    pub fn warm(&self, computers: impl Iterator<Item = u32>) {
        let words = computers
            .map(|computer| self.send.open_word(computer) ^ self.receive.open_word(computer));
        std::hint::black_box(words.fold(0, |all, word| all ^ word));
    }

    /// `computer` as the other end of a message that cannot go before round `ready`.
    #[inline(always)]
    pub fn partner(&self, computer: u32, ready: u32) -> Partner {
        Partner { computer, from: ready.saturating_sub(self.origin) }
    }

    /// Books a message to `receiver` from the first of `senders` that can: its round and position.
    #[inline(always)]
    pub fn pull(&mut self, receiver: u32, senders: &[Partner]) -> (u32, usize) {
        let (round, at) = self.receive.meet(receiver, &mut self.send, senders);
        (self.origin + round, at)
    }

    /// Books a message from `sender` to the first of `receivers` that can take it.
    #[inline(always)]
    pub fn push(&mut self, sender: u32, receivers: &[Partner]) -> (u32, usize) {
        let (round, at) = self.send.meet(sender, &mut self.receive, receivers);
        (self.origin + round, at)
    }
}

/// The few candidates with the least due, of all that were offered for one end of a message.
#[derive(Clone, Copy)]
pub struct Pool {
    pub partners: [Partner; CHOICES],
    pub cells: [u32; CHOICES],
    /// `u32::MAX` marks an empty place.
    pub dues: [u32; CHOICES],
}

impl Default for Pool {
    fn default() -> Self {
        Self { partners: Default::default(), cells: [0; CHOICES], dues: [u32::MAX; CHOICES] }
    }
}

impl Pool {
    #[inline(always)]
    fn extreme(&self, pick: fn(u64, u64) -> u64) -> usize {
        let keys: [u64; CHOICES] =
            std::array::from_fn(|at| u64::from(self.dues[at]) << 8 | at as u64);
        keys.into_iter().fold(keys[0], pick) as u8 as usize % CHOICES
    }

    /// Takes the candidate in place of the one with the most due, if that has more.
    #[inline(always)]
    pub fn offer(&mut self, partner: Partner, cell: u32, due: u32) {
        let worst = self.extreme(u64::max);
        let old = (self.partners[worst], self.cells[worst], self.dues[worst]);
        (self.partners[worst], self.cells[worst], self.dues[worst]) =
            select_unpredictable(due <= old.2, (partner, cell, due), old);
    }

    /// The candidates, with those at or over `limit` put off for ever, except the least burdened.
    #[inline(always)]
    pub fn willing(&self, limit: u32) -> [Partner; CHOICES] {
        let least = self.extreme(u64::min);
        let never = Partner { from: u32::MAX, ..self.partners[least] };
        std::array::from_fn(|at| {
            select_unpredictable((self.dues[at] < limit) | (at == least), self.partners[at], never)
        })
    }
}
