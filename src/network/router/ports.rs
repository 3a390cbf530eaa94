//! Every computer's two ports, and who has room to forward for others.

use super::Loads;
use super::calendar::{Calendar, Partner, meet};
use crate::network::{Homes, Work};

/// The most partners that one search considers.
pub const CHOICES: usize = 4;

pub struct Ports {
    computers: usize,
    /// Empty until the first search, as direct routes need none.
    send: Vec<Calendar>,
    receive: Vec<Calendar>,
    /// The calendars count from this round.
    origin: u32,
    /// What each computer has booked, plus what it is known to have to book later.
    pub due: Loads,
    /// The gathering that `due` includes ahead of time.
    expected: Option<Loads>,
    /// A computer with this many messages due forwards only if nobody else can.
    pub limit: u32,
}

impl Ports {
    pub fn new(computers: usize) -> Self {
        let (send, receive, due) = Default::default();
        Self { computers, send, receive, origin: 0, due, expected: None, limit: 0 }
    }

    /// Forgets everything before `round`, from which all computers are free.
    pub fn restart(&mut self, round: u32) {
        *self = Self { origin: round, ..Self::new(self.computers) };
    }

    /// Keeps computers that will have many sums to send from forwarding many inputs.
    pub fn expect_gathering(&mut self, work: &Work, homes: &Homes) {
        let mut loads = Loads::idle(self.computers);
        let owners = &homes.of[homes.first_x as usize..];
        let (mut entries, mut travels) = (work.entries.iter(), vec![false; owners.len()]);
        for task in work.batches.iter().flat_map(|batch| &batch.tasks) {
            for &entry in entries.by_ref().take(task.results as usize) {
                let owner = owners[entry as usize];
                if owner != task.computer {
                    let first = !std::mem::replace(&mut travels[entry as usize], true);
                    loads.charge(task.computer, true, 1);
                    loads.charge(owner, false, u32::from(first));
                    loads.volume += 1;
                }
            }
        }
        self.expected = Some(loads);
    }

    /// Starts a step with these unavoidable loads.
    pub fn begin(&mut self, mut loads: Loads) {
        let expected = self.expected.take().unwrap_or_else(|| Loads::idle(self.computers));
        loads.volume += expected.volume;
        for (calendars, due, later) in [
            (&mut self.send, &mut loads.send, expected.send),
            (&mut self.receive, &mut loads.receive, expected.receive),
        ] {
            calendars.resize_with(self.computers, Calendar::default);
            for ((calendar, due), later) in calendars.iter_mut().zip(due).zip(later) {
                calendar.reopen();
                *due += calendar.booked + later;
            }
        }
        loads.volume += self.send.iter().map(|calendar| u64::from(calendar.booked)).sum::<u64>();
        let mean = loads.volume as f64 / self.computers as f64;
        self.limit = (crate::tune!("LM", 1.03) * mean)
            .max(crate::tune!("LX", 0.85) * f64::from(loads.rounds()))
            .ceil() as u32;
        self.due = loads;
    }

    /// How many messages `computer` is booked to receive.
    #[inline]
    pub fn received(&self, computer: u32) -> u32 {
        self.receive[computer as usize].booked
    }

    #[inline]
    pub fn sent(&self, computer: u32) -> u32 {
        self.send[computer as usize].booked
    }

    /// `computer` as the other end of a message that cannot go before round `ready`.
    #[inline]
    pub fn partner(&self, computer: u32, ready: u32) -> Partner {
        Partner { computer, from: ready.saturating_sub(self.origin) }
    }

    /// Books a message to `receiver` from the first of `senders` that can: its round and position.
    #[inline]
    pub fn pull(&mut self, receiver: u32, senders: &[Partner]) -> (u32, usize) {
        let (round, at) = meet(&mut self.receive[receiver as usize], &mut self.send, senders);
        (self.origin + round, at)
    }

    /// Books a message from `sender` to the first of `receivers` that can take it.
    #[inline]
    pub fn push(&mut self, sender: u32, receivers: &[Partner]) -> (u32, usize) {
        let (round, at) = meet(&mut self.send[sender as usize], &mut self.receive, receivers);
        (self.origin + round, at)
    }
}
