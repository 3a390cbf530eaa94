//! Schedules inputs that are passed on from one receiver to the next.

use std::ops::Range;

use super::fetch::Trees;
use super::lanes::{self, Slots};
use super::order::{Job, Order, Priorities};
use super::ports::{CHOICES, Pool, Ports};
use super::{Holding, Messages, Route, Router};
use crate::Result;
use crate::model::Loads;

/// Forwarding is shared out almost evenly.
const SLACK: f64 = 1.03;
/// An owner is crowded if sending its own inputs takes this share of the largest load.
const CROWDED: f64 = 0.8;
/// Sums usually follow, and fill what the lanes leave idle, so few inputs wait for the lanes' end.
const AFTER_LANES: f32 = 0.06;

/// One value on its way to all its receivers.
struct Tree {
    cell: u32,
    origin: Holding,
    messages: Range<usize>,
}

impl Router<'_> {
    /// Chooses the sender and the round of each message, given the receivers of each tree.
    pub(super) fn send_through_holders(
        &mut self,
        trees: &Trees,
        messages: &mut Messages,
        route: Route,
        priorities: Option<&Priorities>,
    ) -> Result<()> {
        let mut loads = Loads::idle(self.homes.computers);
        loads.volume = messages.to.len() as u64;
        for &to in &messages.to {
            loads.receive[to as usize] += 1;
        }
        for cell in trees.cells() {
            loads.send[self.home(cell) as usize] +=
                u32::from(self.copies_of(cell).next().is_none());
        }
        let crowded_from = CROWDED * f64::from(loads.rounds());
        let job = |cell: u32| {
            let owner = self.home(cell);
            let crowded = f64::from(loads.send[owner as usize]) > crowded_from;
            Job { owner, priority: priorities.map_or(0, |all| all.of(cell, crowded)), id: cell }
        };
        let lanes = lanes::count_for(&loads);
        let jobs = trees.cells().map(job);
        let order = Order::new(jobs, &loads, lanes, AFTER_LANES, self.seed, self.control)?;
        let mut ports = std::mem::take(&mut self.ports);
        ports.begin(loads, self.rounds, SLACK, lanes)?;

        self.control.begin("routing inputs", order.len());
        let slots = Slots::take(messages);
        lanes::route(&mut ports, &order, self.control, &|ports, cells| {
            // Reading a chunk's scattered data in one go lets the cache misses overlap.
            let mut chunk = Vec::with_capacity(cells.len());
            chunk.extend(cells.iter().map(|&cell| Tree {
                cell,
                origin: self.holdings[cell as usize],
                messages: trees.span((cell - trees.first_cell) as usize),
            }));
            slots.warm(chunk.iter().map(|tree| tree.messages.start));
            let mut queue = Vec::new();
            for tree in chunk {
                match route {
                    Route::Tree => self.broadcast(tree, &slots, ports),
                    _ => self.relay(tree, &slots, ports, &mut queue),
                }
            }
        })?;
        slots.put_back(messages);
        self.ports = ports;
        Ok(())
    }

    /// The owner feeds the first receiver, and receiver `r` feeds receivers `2r + 1` and `2r + 2`.
    fn broadcast(&self, tree: Tree, slots: &Slots, ports: &mut Ports) {
        let first = tree.messages.start;
        for m in tree.messages {
            let mut from = tree.cell;
            let mut holding = tree.origin;
            if m > first {
                let parent = first + (m - first - 1) / 2;
                from = (self.cells + parent) as u32;
                holding = Holding { home: slots.to(parent), ready: slots.round(parent) + 1 };
            }
            let (round, _) = ports.pull(slots.to(m), &[ports.partner(holding)]);
            slots.set(m, from, slots.to(m), round);
        }
    }

    /// Serves the receivers with the emptiest calendars first, each from the holder that is free
    /// soonest among those with the least to send.
    #[inline]
    fn relay(&self, tree: Tree, slots: &Slots, ports: &mut Ports, queue: &mut Vec<u64>) {
        let mut pool = Pool::default();
        pool.offer(ports.partner(tree.origin), tree.cell, ports.send.due(tree.origin.home));
        // The owner's first send was counted as due from the start.
        let mut is_counted = true;
        if self.copies.is_some() {
            for copy in self.copies_of(tree.cell).take(2 * CHOICES) {
                let holding = self.holdings[copy as usize];
                pool.offer(ports.partner(holding), copy, ports.send.due(holding.home));
                is_counted = false;
            }
        }
        let by_bookings = |to: u32| u64::from(ports.receive.booked(to)) << 32 | u64::from(to);
        queue.clear();
        queue.extend(tree.messages.clone().map(|m| by_bookings(slots.to(m))));
        queue.sort_unstable();
        for (m, to) in tree.messages.zip(queue.iter().map(|&key| key as u32)) {
            let (round, chosen) = ports.pull(to, &pool.willing(ports.limit));
            slots.set(m, pool.cells[chosen], to, round);
            let is_extra = !std::mem::take(&mut is_counted);
            pool.dues[chosen] = ports.send.add_due(pool.partners[chosen].computer, is_extra);
            let arrived = Holding { home: to, ready: round + 1 };
            pool.offer(ports.partner(arrived), (self.cells + m) as u32, ports.send.due(to));
        }
    }
}
