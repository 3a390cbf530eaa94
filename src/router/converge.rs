//! Schedules partial sums that are added up on the way to their owner.

use std::cmp::Reverse;
use std::ops::Range;

use super::gather::Held;
use super::lanes::{self, Slots};
use super::order::{Job, Order};
use super::ports::{CHOICES, Pool, Ports};
use super::{Holding, Messages, Route, Router};
use crate::Result;
use crate::model::Loads;

/// Generous, because the idle rounds of a lightly loaded computer are mostly past when sums come.
const SLACK: f64 = 2.0;
/// The share of the sums that wait for the lanes' end, and even out what those leave.
const AFTER_LANES: f32 = 0.2;
/// A part that has just been added to moves at most this far back in the queue.
const FURTHEST_MOVE: usize = 32;

/// The parts of one entry on their way. Its last message is the only one that must reach the owner.
struct Gathering<'a> {
    owner: u32,
    /// The cell with all that the owner has so far, if any.
    output: u32,
    messages: Range<usize>,
    parts: &'a mut Vec<Held>,
}

impl Router<'_> {
    /// Turns a draft from `merge_locally` into messages.
    pub(super) fn add_on_the_way(
        &mut self,
        starts: &[u32],
        messages: &mut Messages,
        route: Route,
    ) -> Result<()> {
        let span = |entry: usize| starts[entry] as usize..starts[entry + 1] as usize;
        let entries = (0..starts.len() - 1).filter(|&entry| !span(entry).is_empty());
        let mut loads = Loads::idle(self.homes.computers);
        loads.volume = messages.to.len() as u64;
        for &holder in &messages.to {
            loads.send[holder as usize] += 1;
        }
        for entry in entries.clone() {
            loads.receive[self.owner(entry) as usize] += 1;
        }
        let jobs = entries.clone().map(|entry| Job {
            owner: self.owner(entry),
            priority: messages.round[span(entry)].iter().copied().fold(0, u32::max),
            id: entry as u32,
        });
        let lanes = lanes::count_for(&loads);
        let order = Order::new(jobs, &loads, lanes, AFTER_LANES, self.seed, self.control)?;
        let mut ports = std::mem::take(&mut self.ports);
        ports.begin(loads, self.rounds, SLACK, lanes)?;

        self.control.begin("routing sums", order.len());
        let slots = Slots::take(messages);
        lanes::route(&mut ports, &order, self.control, &|ports, entries| {
            // Reading a chunk's scattered data in one go lets the cache misses overlap.
            let read = |&entry: &u32| {
                let entry = entry as usize;
                (self.owner(entry), self.program.outputs[entry], span(entry))
            };
            let chunk: Vec<_> = entries.iter().map(read).collect();
            slots.warm(chunk.iter().map(|(_, _, messages)| messages.start));
            let mut parts = Vec::new();
            for (owner, output, messages) in chunk {
                parts.extend(messages.clone().map(|m| Held {
                    cell: slots.from(m),
                    holding: Holding { home: slots.to(m), ready: slots.round(m) },
                }));
                let gathering = Gathering { owner, output, messages, parts: &mut parts };
                match route {
                    Route::Tree => gathering.along_a_tree(self.cells, &slots, ports),
                    _ => gathering.greedily(self.cells, &slots, ports),
                }
            }
        })?;
        slots.put_back(messages);
        self.ports = ports;
        let first_cell = self.cells;
        for entry in entries {
            self.program.outputs[entry] = (first_cell + span(entry).end - 1) as u32;
        }
        Ok(())
    }
}

impl Gathering<'_> {
    /// The computer of the part at `place`, or the owner if there is none.
    fn home_at(&self, place: usize) -> u32 {
        self.parts.get(place).map_or(self.owner, |part| part.holding.home)
    }

    /// Adds the message that fills `cell` in `round` to the part at `place`, or else to the output.
    /// Returns the cell that it is added to.
    #[inline]
    fn arrive(&mut self, place: usize, cell: usize, round: u32) -> u32 {
        let sum = match self.parts.get_mut(place) {
            Some(part) => {
                part.holding.ready = part.holding.ready.max(round + 1);
                &mut part.cell
            }
            None => &mut self.output,
        };
        std::mem::replace(sum, cell as u32)
    }

    /// A broadcast backwards: holder `h` sends to holder `(h - 1) / 2`, and the first to the owner.
    fn along_a_tree(mut self, first_cell: usize, slots: &Slots, ports: &mut Ports) {
        for m in self.messages.clone() {
            let sender = self.parts.pop().expect("each holder sends one message");
            let place = self.parts.len().saturating_sub(1) / 2;
            let to = self.home_at(place);
            let receiver = ports.partner(Holding { home: to, ..sender.holding });
            let (round, _) = ports.push(sender.holding.home, &[receiver]);
            slots.set(m, sender.cell, to, round);
            slots.set_onto(m, self.arrive(place, first_cell + m, round));
        }
    }

    /// The holder that is ready first sends to whichever of the next few, or the owner, is free
    /// soonest among those with room to receive.
    #[inline]
    fn greedily(mut self, first_cell: usize, slots: &Slots, ports: &mut Ports) {
        let soonest = |ports: &Ports, part: &Held| {
            Reverse(part.holding.ready.max(ports.send.booked(part.holding.home)))
        };
        self.parts.sort_unstable_by_key(|part| soonest(ports, part));
        for m in self.messages.clone() {
            let sender = self.parts.pop().expect("each holder sends one message");
            let mut pool = Pool::default();
            for place in (0..=self.parts.len()).rev().take(CHOICES + 2) {
                let home = self.home_at(place);
                let receiver = ports.partner(Holding { home, ..sender.holding });
                pool.offer(receiver, place as u32, ports.receive.due(home));
            }
            let (round, chosen) = ports.push(sender.holding.home, &pool.willing(ports.limit));
            let to = pool.partners[chosen].computer;
            // The owner's last receipt was counted as due from the start.
            ports.receive.add_due(to, !self.parts.is_empty());
            let mut place = pool.cells[chosen] as usize;
            slots.set(m, sender.cell, to, round);
            slots.set_onto(m, self.arrive(place, first_cell + m, round));
            if let Some(receiver) = self.parts.get(place) {
                let key = soonest(ports, receiver);
                let furthest = place.saturating_sub(FURTHEST_MOVE);
                while place > furthest && soonest(ports, &self.parts[place - 1]) > key {
                    self.parts.swap(place - 1, place);
                    place -= 1;
                }
            }
        }
    }
}
