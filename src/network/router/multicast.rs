//! Brings each value to every computer that wants it, once.

use std::ops::Range;

use super::calendar::Partner;
use super::ports::CHOICES;
use super::{Loads, Messages, Route, Router, interleave};
use crate::Result;
use crate::lists::Lists;
use crate::support::NONE;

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
    pub fn fetch(&mut self, mut wants: Vec<(u32, &mut [u32])>, route: Route) -> Result<()> {
        let cells = wants.iter().flat_map(|(_, cells)| cells.iter().copied());
        let (low, high) =
            cells.fold((NONE, 0), |(low, high), cell| (low.min(cell), high.max(cell)));
        if low > high {
            return Ok(());
        }
        self.control.begin("routing inputs", 0);
        let pairs = wants.iter().flat_map(|(by, cells)| cells.iter().map(|cell| (cell - low, *by)));
        let mut askers = Lists::group((high - low) as usize + 1, pairs);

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
            _ => self.send_through_holders(low, &trees, &mut messages, route)?,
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
        for (_, cells) in &mut wants {
            for cell in cells.iter_mut() {
                let next = &mut next[(*cell - low) as usize];
                *cell = askers.items[*next as usize];
                *next += 1;
            }
        }
        Ok(())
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
        self.ports.begin(loads);

        // Wide multicasts go first, as they take longest. A crowded owner sends its row of A before
        // its row of B: its outputs depend on the first, and can come in while the second goes out.
        let crowd = crate::tune!("CR", 0.5);
        let job = |(cell, fanout): (u32, u32)| {
            let home = self.home(cell);
            let waits =
                own[home as usize] as f64 > crowd * span as f64 && cell >= self.homes.first_b;
            let shuffle = (crate::lists::draw(self.seed, cell) * 1024.0) as u32;
            (
                home,
                (u32::from(waits) << 31 | (0xf_ffff - fanout.min(0xf_ffff)) << 10 | shuffle, cell),
            )
        };
        let order = interleave(self.homes.computers, fanouts.map(job).collect(), self.seed);

        self.control.begin("routing inputs", order.len());
        let mut pool = Vec::new();
        for cells in order.chunks(256) {
            for &cell in cells {
                let tree = (cell - low) as usize;
                let span = trees[tree] as usize..trees[tree + 1] as usize;
                match route {
                    Route::Tree => self.broadcast(cell, span, messages),
                    _ => self.relay(cell, span, messages, &mut pool),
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
        cell: u32,
        span: Range<usize>,
        messages: &mut Messages,
        pool: &mut Vec<(Partner, u32)>,
    ) {
        pool.clear();
        for copy in self.holders(cell).take(2 * CHOICES) {
            let spot = self.spots[copy as usize];
            pool.push((self.ports.partner(spot.home, spot.ready), copy));
        }
        // The owner's one send was already counted as due.
        self.ports.due.send[pool[0].0.computer as usize] -= u32::from(pool.len() == 1);
        messages.to[span.clone()].sort_unstable_by_key(|&to| self.ports.received(to));
        for m in span {
            let due = |&(holder, _): &(Partner, u32)| self.ports.due.send[holder.computer as usize];
            pool.sort_unstable_by_key(due);
            pool.truncate(CHOICES);
            let willing = pool.iter().take_while(|holder| due(holder) < self.ports.limit).count();
            let senders: [Partner; CHOICES] =
                std::array::from_fn(|at| pool[at.min(pool.len() - 1)].0);
            let (round, at) = self.ports.pull(messages.to[m], &senders[..willing.max(1)]);
            self.ports.due.send[senders[at].computer as usize] += 1;
            (messages.from[m], messages.round[m]) = (pool[at].1, round);
            pool.push((
                self.ports.partner(messages.to[m], round + 1),
                (self.spots.len() + m) as u32,
            ));
        }
    }
}
