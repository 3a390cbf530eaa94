//! Brings each value to every computer that wants it, once.

use std::ops::Range;

use super::order::{Ranks, interleave};
use super::ports::{CHOICES, Pool};
use super::{Loads, Messages, Route, Router, Spot};
use crate::Result;
use crate::sparse::{Lists, NONE};

/// Forwarding is shared out almost evenly.
const SLACK: f64 = 1.03;
/// An owner is crowded if sending its own inputs takes this share of the largest load.
const CROWDED: f64 = 0.8;

/// The cells to which each input has been sent.
pub struct Copies {
    latest: Vec<u32>,
    /// A run of cells, and the position of the input's run before it.
    runs: Vec<(Range<u32>, u32)>,
}

impl Copies {
    pub fn new(inputs: usize) -> Self {
        Self { latest: vec![NONE; inputs], runs: Vec::new() }
    }

    fn record(&mut self, cell: u32, copies: Range<u32>) {
        if let Some(latest) = self.latest.get_mut(cell as usize).filter(|_| !copies.is_empty()) {
            self.runs.push((copies, std::mem::replace(latest, self.runs.len() as u32)));
        }
    }

    fn of(&self, cell: u32) -> impl Iterator<Item = u32> {
        let latest = self.latest.get(cell as usize).and_then(|&run| self.runs.get(run as usize));
        std::iter::successors(latest, |(_, before)| self.runs.get(*before as usize))
            .flat_map(|(cells, _)| cells.clone())
    }
}

impl Router<'_> {
    /// Replaces each cell that a computer wants by one of its own with the same value.
    pub fn fetch(&mut self, wants: Vec<(u32, &mut [u32])>, route: Route) -> Result<()> {
        self.fetch_in_order(wants, route, &Ranks::default())
    }

    /// As [`Self::fetch`], with each owner sending in the order of `ranks`.
    pub(super) fn fetch_in_order(
        &mut self,
        mut wants: Vec<(u32, &mut [u32])>,
        route: Route,
        ranks: &Ranks,
    ) -> Result<()> {
        let cells = wants.iter().flat_map(|(_, cells)| cells.iter().copied());
        let (low, high) =
            cells.fold((NONE, 0), |(low, high), cell| (low.min(cell), high.max(cell)));
        if low > high {
            return Ok(());
        }
        self.control.begin("routing inputs", 0);
        let pairs = wants.iter().flat_map(|(by, cells)| cells.iter().map(|cell| (cell - low, *by)));
        let mut askers = Lists::group((high - low) as usize + 1, pairs, self.control)?;

        // Tree `v` of the messages serves cell `low + v`.
        let (mut holding, mut receivers) = (vec![NONE; self.homes.computers], Lists::default());
        for (cell, askers) in (low..).zip(askers.iter()) {
            self.control.tick(cell as usize)?;
            if !askers.is_empty() {
                self.holders(cell).for_each(|copy| holding[self.home(copy) as usize] = cell);
                let lacks =
                    |&&by: &&u32| std::mem::replace(&mut holding[by as usize], cell) != cell;
                receivers.items.extend(askers.iter().filter(lacks));
            }
            receivers.close();
        }
        let trees = receivers.starts().to_vec();
        let mut messages = self.blank_messages(&trees);
        messages.to = receivers.items;
        messages.to.shrink_to_fit();
        match route {
            Route::Direct => self.send_directly(low, &trees, &mut messages, &|_, _| None)?,
            Route::Via(holder) => self.send_directly(low, &trees, &mut messages, holder)?,
            _ => self.send_through_holders(low, &trees, &mut messages, route, ranks)?,
        }
        let first = self.spots.len() as u32;
        self.send(messages)?;

        for (tree, cell) in (low..=high).enumerate() {
            self.control.tick(tree)?;
            if askers[tree].is_empty() {
                continue;
            }
            let fresh = first + trees[tree]..first + trees[tree + 1];
            for copy in self.holders(cell).chain(fresh.clone()) {
                holding[self.home(copy) as usize] = copy;
            }
            askers[tree].iter_mut().for_each(|by| *by = holding[*by as usize]);
            if let Some(copies) = &mut self.copies {
                copies.record(cell, fresh);
            }
        }
        let mut next = trees;
        next.copy_from_slice(askers.starts());
        self.control.each(wants.iter_mut().flat_map(|(_, cells)| cells.iter_mut()), |cell| {
            let next = &mut next[(*cell - low) as usize];
            *cell = askers.items[*next as usize];
            *next += 1;
        })
    }

    /// `cell` and its copies from earlier steps.
    fn holders(&self, cell: u32) -> impl Iterator<Item = u32> {
        std::iter::once(cell).chain(self.copies.iter().flat_map(move |copies| copies.of(cell)))
    }

    fn send_directly(
        &mut self,
        low: u32,
        trees: &[u32],
        messages: &mut Messages,
        holder: &dyn Fn(u32, u32) -> Option<u32>,
    ) -> Result<()> {
        for (cell, ends) in (low..).zip(trees.windows(2)) {
            for m in ends[0] as usize..ends[1] as usize {
                let on = |computer| self.holders(cell).find(|&copy| self.home(copy) == computer);
                messages.from[m] = holder(cell, messages.to[m]).and_then(on).unwrap_or(cell);
            }
        }
        self.schedule_exactly(messages)
    }

    fn send_through_holders(
        &mut self,
        low: u32,
        trees: &[u32],
        messages: &mut Messages,
        route: Route,
        ranks: &Ranks,
    ) -> Result<()> {
        let mut loads = Loads::idle(self.homes.computers);
        loads.volume = messages.to.len() as u64;
        messages.to.iter().for_each(|&to| loads.charge(to, false, 1));
        let fanouts = (low..).zip(trees.windows(2).map(|ends| ends[1] - ends[0]));
        let fanouts = fanouts.filter(|&(_, fanout)| fanout > 0);
        for (cell, _) in fanouts.clone() {
            loads.charge(self.home(cell), true, u32::from(self.holders(cell).nth(1).is_none()));
        }
        let (own, span) = (loads.send.clone(), loads.rounds());
        self.ports.begin(loads, self.rounds, SLACK);

        let job = |(cell, _): (u32, u32)| {
            let home = self.home(cell);
            let crowded = f64::from(own[home as usize]) > CROWDED * f64::from(span);
            (home, (ranks.of(cell, crowded), cell))
        };
        let order =
            interleave(self.homes.computers, fanouts.map(job).collect(), self.seed, self.control)?;

        self.control.begin("routing inputs", order.len());
        let (mut jobs, mut queue) = (Vec::new(), Vec::new());
        for cells in order.chunks(64) {
            // Reading a chunk's scattered data in one go lets the cache misses overlap.
            jobs.clear();
            jobs.extend(cells.iter().map(|&cell| {
                let [start, end] = [0, 1].map(|next| trees[(cell - low) as usize + next] as usize);
                std::hint::black_box(
                    [&messages.to, &messages.from, &messages.round].map(|all| all[start]),
                );
                (cell, self.spots[cell as usize], start..end)
            }));
            let ends = jobs
                .iter()
                .flat_map(|(_, spot, span)| messages.to[span.clone()].iter().chain([&spot.home]));
            self.ports.warm(ends.copied());
            for (cell, spot, span) in jobs.drain(..) {
                match route {
                    Route::Tree => self.broadcast(cell, span, messages),
                    _ => self.relay((cell, spot), span, messages, &mut queue),
                }
            }
            self.control.advance(cells.len())?;
        }
        Ok(())
    }

    /// The owner feeds the first receiver, and receiver `r` feeds receivers `2r + 1` and `2r + 2`.
    fn broadcast(&mut self, cell: u32, span: Range<usize>, messages: &mut Messages) {
        for m in span.clone() {
            let parent = (m > span.start).then(|| span.start + (m - span.start - 1) / 2);
            let (from, home, ready) = match parent {
                Some(p) => ((self.spots.len() + p) as u32, messages.to[p], messages.round[p] + 1),
                None => (cell, self.home(cell), self.spots[cell as usize].ready),
            };
            let sender = self.ports.partner(home, ready);
            (messages.from[m], messages.round[m]) =
                (from, self.ports.pull(messages.to[m], &[sender]).0);
        }
    }

    /// Serves the receivers with the emptiest calendars first, each from the holder that is free
    /// soonest among those with the least to send.
    fn relay(
        &mut self,
        (cell, spot): (u32, Spot),
        span: Range<usize>,
        messages: &mut Messages,
        queue: &mut Vec<u64>,
    ) {
        let mut pool = Pool::default();
        let mut offer = |router: &Self, cell: u32, Spot { home, ready }: Spot| {
            pool.offer(
                router.ports.partner(home, ready),
                cell,
                router.ports.send.ports[home as usize].due,
            );
        };
        offer(self, cell, spot);
        let mut first = true;
        for copy in self.holders(cell).skip(1).take(2 * CHOICES) {
            offer(self, copy, self.spots[copy as usize]);
            first = false;
        }
        let booked = |to: u32| u64::from(self.ports.receive.ports[to as usize].booked);
        queue.clear();
        queue.extend(messages.to[span.clone()].iter().map(|&to| booked(to) << 32 | u64::from(to)));
        queue.sort_unstable();
        for (m, to) in span.zip(queue.iter().map(|&key| key as u32)) {
            let (round, at) = self.ports.pull(to, &pool.willing(self.ports.limit));
            (messages.from[m], messages.to[m], messages.round[m]) = (pool.cells[at], to, round);
            // The owner's first send was counted as due from the start.
            let extra = u32::from(!std::mem::take(&mut first));
            self.ports.send.ports[pool.partners[at].computer as usize].due += extra;
            pool.dues[at] += extra;
            let due = self.ports.send.ports[to as usize].due;
            pool.offer(self.ports.partner(to, round + 1), (self.spots.len() + m) as u32, due);
        }
    }
}
