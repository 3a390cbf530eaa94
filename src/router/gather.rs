//! Brings partial sums to the owners of their entries, adding them up on the way.

use std::ops::Range;

use super::order::interleave;
use super::ports::{CHOICES, Pool};
use super::{Loads, Messages, Partial, Route, Router, Spot, Sums};
use crate::Result;
use crate::model::program::take;
use crate::sparse::{Lists, NONE};

/// Generous, because the idle rounds of a lightly loaded computer are mostly past when sums come.
const SLACK: f64 = 2.0;

/// A partial sum that has not been sent on yet.
#[derive(Clone, Copy)]
struct Held {
    cell: u32,
    spot: Spot,
}

impl Router<'_> {
    /// Adds `partials` to the outputs.
    pub fn gather(&mut self, partials: Vec<Partial>, route: Route) -> Result<()> {
        self.control.begin("routing sums", 0);
        let remote = self.merge_locally(partials)?;
        let mut messages = self.blank_messages(remote.starts());
        if remote.items.is_empty() {
            return Ok(());
        }
        messages.onto = vec![NONE; remote.items.len()];
        let entries = (0..remote.len()).filter(|&entry| !remote[entry].is_empty());
        if matches!(route, Route::Direct | Route::Via(_)) {
            for entry in entries {
                for m in remote.span(entry) {
                    (messages.from[m], messages.to[m]) = (remote.items[m], self.owner(entry));
                    messages.onto[m] = self.replace_output(entry, m);
                }
            }
            self.schedule_exactly(&mut messages)?;
            return self.send(messages);
        }

        let mut loads = Loads::idle(self.homes.computers);
        loads.volume = remote.items.len() as u64;
        let job = |entry: usize| {
            let mut ready = 0;
            for spot in remote[entry].iter().map(|&cell| self.spots[cell as usize]) {
                loads.charge(spot.home, true, 1);
                ready = ready.max(spot.ready);
            }
            loads.charge(self.owner(entry), false, 1);
            (self.owner(entry), (ready, entry as u32))
        };
        let mut jobs = Vec::new();
        self.control.each(entries.map(job), |job| jobs.push(job))?;
        let order = interleave(self.homes.computers, jobs, self.seed, self.control)?;
        self.ports.begin(loads, self.rounds, SLACK);

        self.control.begin("routing sums", order.len());
        let (mut chunk, mut held) = (Vec::new(), Vec::new());
        for entries in order.chunks(64) {
            // Reading a chunk's scattered data in one go lets the cache misses overlap.
            chunk.clear();
            for entry in entries.iter().map(|&entry| entry as usize) {
                let start = remote.span(entry).start;
                let written = [&messages.from, &messages.to, &messages.round, &messages.onto];
                std::hint::black_box((
                    written.map(|all| all[start]),
                    self.owner(entry),
                    self.program.outputs[entry],
                ));
                chunk
                    .extend(remote[entry].iter().map(|&cell| Held { cell, spot: Spot::default() }));
            }
            chunk.iter_mut().for_each(|held| held.spot = self.spots[held.cell as usize]);
            let owners = entries.iter().map(|&entry| self.owner(entry as usize));
            self.ports.warm(chunk.iter().map(|held| held.spot.home).chain(owners));
            let mut rest = &chunk[..];
            for entry in entries.iter().map(|&entry| entry as usize) {
                let span = remote.span(entry);
                held.clear();
                held.extend(take(&mut rest, span.len() as u32));
                match route {
                    Route::Tree => self.convergecast(entry, span, &mut held, &mut messages),
                    _ => self.merge(entry, span, &mut held, &mut messages),
                }
            }
            self.control.advance(entries.len())?;
        }
        self.send(messages)
    }

    fn owner(&self, entry: usize) -> u32 {
        self.homes.of[self.homes.first_x as usize + entry]
    }

    /// Makes the cell of the coming message `m` the output of `entry`, and returns the old one.
    fn replace_output(&mut self, entry: usize, m: usize) -> u32 {
        std::mem::replace(&mut self.program.outputs[entry], (self.spots.len() + m) as u32)
    }

    /// Leaves each computer one partial sum per entry, and lists those that are not at the owner.
    pub fn merge_locally(&mut self, partials: Vec<Partial>) -> Result<Lists<u32>> {
        let pairs = partials.iter().map(|partial| (partial.entry, partial.cell));
        let by_entry = Lists::group(self.program.outputs.len(), pairs, self.control)?;
        drop(partials);
        let (mut sums, mut remote, mut placed) = (Sums::default(), Lists::default(), Vec::new());
        remote.items.reserve_exact(by_entry.items.len());
        for (entry, cells) in by_entry.iter().enumerate() {
            self.control.tick(entry)?;
            let output = Some(self.program.outputs[entry]).filter(|&cell| cell != NONE);
            placed.clear();
            placed.extend(cells.iter().copied().chain(output).map(|cell| (self.home(cell), cell)));
            placed.sort_unstable();
            for group in placed.chunk_by(|s, t| s.0 == t.0) {
                let (home, mut cell) = group[0];
                if group.len() > 1 {
                    cell = (self.spots.len() + sums.lengths.len()) as u32;
                    sums.push(home, group.iter().map(|&(_, cell)| cell));
                }
                if home == self.owner(entry) {
                    self.program.outputs[entry] = cell;
                } else {
                    remote.items.push(cell);
                }
            }
            remote.close();
        }
        self.add_locally(sums)?;
        Ok(remote)
    }

    /// Records message `m`, from `sender` to `receiver` or else to the entry's owner.
    fn hand_over(
        &mut self,
        (entry, m, round): (usize, usize, u32),
        sender: Held,
        receiver: Option<&mut Held>,
        messages: &mut Messages,
    ) {
        (messages.from[m], messages.round[m]) = (sender.cell, round);
        (messages.to[m], messages.onto[m]) = match receiver {
            Some(Held { cell, spot }) => {
                spot.ready = spot.ready.max(round + 1);
                (spot.home, std::mem::replace(cell, (self.spots.len() + m) as u32))
            }
            None => (self.owner(entry), self.replace_output(entry, m)),
        };
    }

    /// A broadcast backwards: holder `h` sends to holder `(h - 1) / 2`, and the first to the owner.
    fn convergecast(
        &mut self,
        entry: usize,
        span: Range<usize>,
        held: &mut Vec<Held>,
        messages: &mut Messages,
    ) {
        for m in span {
            let sender = held.pop().expect("each holder sends one message");
            let parent = held.len().checked_sub(1).map(|place| &mut held[place / 2]);
            let to = parent.as_ref().map_or(self.owner(entry), |parent| parent.spot.home);
            let receiver = self.ports.partner(to, sender.spot.ready);
            let (round, _) = self.ports.push(sender.spot.home, &[receiver]);
            self.hand_over((entry, m, round), sender, parent, messages);
        }
    }

    /// The holder that is ready first sends to whichever of the next few, or the owner, is free
    /// soonest among those with room to receive.
    fn merge(
        &mut self,
        entry: usize,
        span: Range<usize>,
        held: &mut Vec<Held>,
        messages: &mut Messages,
    ) {
        let owner = self.owner(entry);
        let soonest = |router: &Self, held: &Held| {
            std::cmp::Reverse(
                held.spot.ready.max(router.ports.send.ports[held.spot.home as usize].booked),
            )
        };
        held.sort_unstable_by_key(|held| soonest(self, held));
        for m in span {
            let sender = held.pop().expect("each holder sends one message");
            let mut pool = Pool::default();
            for place in (0..=held.len()).rev().take(CHOICES + 2) {
                let home = held.get(place).map_or(owner, |held| held.spot.home);
                let due = self.ports.receive.ports[home as usize].due;
                pool.offer(self.ports.partner(home, sender.spot.ready), place as u32, due);
            }
            let (round, at) = self.ports.push(sender.spot.home, &pool.willing(self.ports.limit));
            // The owner's last receipt was counted as due from the start.
            self.ports.receive.ports[pool.partners[at].computer as usize].due +=
                u32::from(!held.is_empty());
            let place = pool.cells[at] as usize;
            self.hand_over((entry, m, round), sender, held.get_mut(place), messages);
            if let Some(&receiver) = held.get(place) {
                let (key, mut place) = (soonest(self, &receiver), place);
                for _ in 0..place.min(32) {
                    if soonest(self, &held[place - 1]) <= key {
                        break;
                    }
                    held.swap(place - 1, place);
                    place -= 1;
                }
            }
        }
    }
}
