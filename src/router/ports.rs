//! Every computer's two ports, and who has room to forward for others.

use std::hint::select_unpredictable;

use super::Holding;
use super::calendar::{Calendars, Partner};
use crate::Result;
use crate::model::{Homes, Loads, Work};
use crate::runtime::fallible;
use crate::sparse::Role;

/// The most partners that one search considers.
pub const CHOICES: usize = 3;

/// Calendars are fast for this many times a step's largest load. Later rounds are merely slower.
const HORIZON: f64 = 1.3;

#[derive(Default)]
pub struct Ports {
    /// Empty until the first search, as direct routes need none.
    pub send: Calendars,
    pub receive: Calendars,
    /// Round `r` of the calendars is round `origin + (r << halvings)` of the program.
    origin: u32,
    halvings: u32,
    /// The gathering that will follow the next step.
    pub expected: Loads,
    /// A computer with this many messages due forwards only if nobody else can.
    pub limit: u32,
}

impl Ports {
    /// All computers free from `round` on.
    pub fn starting_at(round: u32) -> Self {
        Self { origin: round, ..Self::default() }
    }

    /// Keeps computers that will have many sums to send from forwarding many inputs.
    pub fn expect_gathering(&mut self, work: &Work, homes: &Homes) -> Result<()> {
        let mut loads = Loads::idle(homes.computers);
        let owners = homes.of_matrix(Role::X);
        let mut travels = fallible::filled(false, owners.len())?;
        let mut rest = &work.entries[..];
        for (computer, results) in work.results() {
            let mut foreign = 0;
            for &entry in rest.split_off(..results).unwrap_or_default() {
                let is_foreign = owners[entry as usize] != computer;
                travels[entry as usize] |= is_foreign;
                foreign += u32::from(is_foreign);
            }
            loads.send[computer as usize] += foreign;
            loads.volume += u64::from(foreign);
        }
        for (&owner, travels) in owners.iter().zip(travels) {
            loads.receive[owner as usize] += u32::from(travels);
        }
        self.expected = loads;
        Ok(())
    }

    /// Starts a step with these unavoidable loads, when `rounds` are used so far. A computer
    /// forwards for others up to `slack` times the mean load, or half the largest if that is more.
    pub fn begin(&mut self, mut loads: Loads, rounds: u32, slack: f64, lanes: usize) -> Result<()> {
        let horizon = rounds - self.origin + (HORIZON * f64::from(loads.rounds())) as u32 + 64;
        let expected = std::mem::take(&mut self.expected);
        for (load, later) in loads.send.iter_mut().zip(expected.send) {
            *load += later;
        }
        for (load, later) in loads.receive.iter_mut().zip(expected.receive) {
            *load += later;
        }
        // Whoever receives may have to forward, and whoever sends may have to add up.
        let either =
            loads.send.iter().zip(&loads.receive).map(|(&send, &receive)| send.max(receive));
        let either = fallible::collect(either)?;
        self.send.prepare(horizon, lanes as u32, &loads.send, &either)?;
        self.receive.prepare(horizon, lanes as u32, &loads.receive, &either)?;
        let volume = loads.volume + expected.volume + self.send.all_booked();
        let mean = volume as f64 / loads.send.len() as f64;
        let most = self.send.most_due().max(self.receive.most_due());
        self.limit = (slack * mean).max(f64::from(most) / 2.0).ceil() as u32;
        Ok(())
    }

    /// The ports in their even rounds alone, or in their odd ones.
    pub fn half(&self, parity: u32) -> Result<Self> {
        Ok(Self {
            send: self.send.half(parity)?,
            receive: self.receive.half(parity)?,
            origin: self.origin + (parity << self.halvings),
            halvings: self.halvings + 1,
            expected: Loads::default(),
            limit: self.limit,
        })
    }

    /// Takes over what has been booked in its two halves.
    pub fn join(&mut self, even: Self, odd: Self) -> Result<()> {
        self.send.join(even.send, odd.send)?;
        self.receive.join(even.receive, odd.receive)
    }

    /// Frees the calendars until [`Self::join`], as the halves know all that is in them.
    pub fn forget_bookings(&mut self) {
        self.send.forget_bookings();
        self.receive.forget_bookings();
    }

    /// The computer of `holding` as the other end of a message that cannot go before it is ready.
    #[inline(always)]
    pub fn partner(&self, Holding { home, ready }: Holding) -> Partner {
        let rounded_up = ready.saturating_sub(self.origin) + (1 << self.halvings) - 1;
        Partner { computer: home, from: rounded_up >> self.halvings }
    }

    /// Books a message to `receiver` from the first of `senders` that can: its round and position.
    #[inline(always)]
    pub fn pull<const N: usize>(&mut self, receiver: u32, senders: &[Partner; N]) -> (u32, usize) {
        let (round, at) = self.receive.meet(receiver, &mut self.send, senders);
        (self.origin + (round << self.halvings), at)
    }

    /// Books a message from `sender` to the first of `receivers` that can take it.
    #[inline(always)]
    pub fn push<const N: usize>(&mut self, sender: u32, receivers: &[Partner; N]) -> (u32, usize) {
        let (round, at) = self.send.meet(sender, &mut self.receive, receivers);
        (self.origin + (round << self.halvings), at)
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
