//! Works out which values must travel, so that each reaches every computer that wants it, once.

use std::ops::Range;

use super::order::Priorities;
use super::{Messages, RUN, Route, Router};
use crate::Result;
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::{Lists, NONE, batches, split};

/// Set in an operand while it holds the position of its request instead of a cell.
const REQUESTED: u32 = 1 << 31;

/// A computer, and cells whose values it wants.
pub type Want<'a> = (u32, &'a mut [u32]);

/// The cells to which each input has been sent.
pub struct Copies {
    latest: Vec<u32>,
    /// A run of cells, and the position of the input's run before it.
    runs: Vec<(Range<u32>, u32)>,
}

impl Copies {
    pub fn new(inputs: usize) -> Result<Self> {
        Ok(Self { latest: fallible::filled(NONE, inputs)?, runs: Vec::new() })
    }

    fn record(&mut self, cell: u32, copies: Range<u32>) -> Result<()> {
        if let Some(latest) = self.latest.get_mut(cell as usize).filter(|_| !copies.is_empty()) {
            let before = std::mem::replace(latest, self.runs.len() as u32);
            fallible::push(&mut self.runs, (copies, before))?;
        }
        Ok(())
    }

    fn of(&self, cell: u32) -> impl Iterator<Item = u32> {
        let latest = self.latest.get(cell as usize).and_then(|&run| self.runs.get(run as usize));
        std::iter::successors(latest, |(_, before)| self.runs.get(*before as usize))
            .flat_map(|(cells, _)| cells.clone())
    }
}

/// The messages of one step, grouped by the cell whose value they carry.
pub(super) struct Trees {
    /// Tree `t` serves cell `first_cell + t`.
    pub first_cell: u32,
    /// Where each tree starts among the messages, and where the last one ends.
    pub starts: Vec<u32>,
}

impl Trees {
    #[inline]
    pub fn span(&self, tree: usize) -> Range<usize> {
        self.starts[tree] as usize..self.starts[tree + 1] as usize
    }

    /// The cells that have a receiver.
    pub fn cells(&self) -> impl Iterator<Item = u32> + Clone {
        let cells = (self.first_cell..).zip(self.starts.windows(2));
        cells.filter(|(_, ends)| ends[0] < ends[1]).map(|(cell, _)| cell)
    }
}

impl Router<'_> {
    /// Replaces each cell that a computer wants by one of its own with the same value.
    pub fn fetch(&mut self, wants: Vec<Want>, route: Route) -> Result<()> {
        self.fetch_in_order(wants, route, None)
    }

    /// As [`Self::fetch`], with each owner sending in the order of `priorities`.
    pub(super) fn fetch_in_order(
        &mut self,
        mut wants: Vec<Want>,
        route: Route,
        priorities: Option<&Priorities>,
    ) -> Result<()> {
        self.control.begin("routing inputs", 0);
        self.settle(0)?;
        let cells = || wants.iter().map(|(_, cells)| cells.iter().copied());
        let Some(low) = cells().filter_map(Iterator::min).min() else { return Ok(()) };
        let high = cells().filter_map(Iterator::max).fold(low, u32::max);
        let mut requests = self.requests(&mut wants, low..high + 1)?;
        let jobs = requests.jobs(RUN);
        let (starts, to) = self.receivers(&requests, &jobs, low)?.into_arrays();
        let trees = Trees { first_cell: low, starts };
        let mut messages = Messages {
            from: fallible::zeroed(to.len())?,
            round: fallible::zeroed(to.len())?,
            to,
            runs: jobs.iter().map(|job| trees.starts[job.end] - trees.starts[job.start]).collect(),
            ..Messages::default()
        };
        match route {
            Route::Direct => self.send_directly(&trees, &jobs, &mut messages, None)?,
            Route::Via(holder) => self.send_directly(&trees, &jobs, &mut messages, Some(holder))?,
            _ => self.send_through_holders(&trees, &mut messages, route, priorities)?,
        }

        self.answer(&mut requests, &trees, &jobs, &messages.to)?;
        let sizes = wants.iter().map(|(_, cells)| cells.len());
        let groups = batches(sizes, RUN);
        parallel::each(split(&mut wants, groups.iter().map(Range::len)), |wants| {
            for cell in wants.iter_mut().flat_map(|(_, cells)| cells.iter_mut()) {
                if *cell & REQUESTED != 0 {
                    *cell = requests.items[(*cell & !REQUESTED) as usize];
                }
            }
            self.control.check()
        })?;
        if let Some(copies) = &mut self.copies {
            let first = self.cells as u32;
            for (cell, ends) in (low..).zip(trees.starts.windows(2)) {
                copies.record(cell, first + ends[0]..first + ends[1])?;
            }
        }
        self.send(messages)
    }

    /// For each of `cells`, the other computers that want it. Each such operand is replaced by the
    /// position of its request.
    fn requests(&self, wants: &mut [Want], cells: Range<u32>) -> Result<Lists<u32>> {
        let sizes = || wants.iter().map(|(_, cells)| cells.len());
        let total: usize = sizes().sum();
        let groups = batches(sizes(), total.div_ceil(Lists::parts_for(total, cells.len())));
        Lists::group_parts(
            cells.len(),
            &mut split(wants, groups.iter().map(Range::len)),
            |wants, counts| {
                for (at, (computer, operands)) in wants.iter_mut().enumerate() {
                    for cell in operands.iter_mut() {
                        let is_foreign = u32::from(self.home(*cell) != *computer);
                        counts[(*cell - cells.start) as usize] += is_foreign;
                        *cell |= REQUESTED * is_foreign;
                    }
                    self.control.tick(64 * at)?;
                }
                Ok(())
            },
            |wants, placer| {
                for (at, (computer, operands)) in wants.iter_mut().enumerate() {
                    for cell in operands.iter_mut().filter(|cell| **cell & REQUESTED != 0) {
                        *cell =
                            REQUESTED | placer.put((*cell & !REQUESTED) - cells.start, *computer);
                    }
                    self.control.tick(64 * at)?;
                }
                Ok(())
            },
        )
    }

    /// The requests without repeats, and without the computers that have a copy already.
    fn receivers(
        &self,
        requests: &Lists<u32>,
        jobs: &[Range<usize>],
        low: u32,
    ) -> Result<Lists<u32>> {
        let latest = Scratch::new(|| fallible::filled(NONE, self.homes.computers));
        let parts = parallel::map(jobs, |job| {
            self.control.check()?;
            // The latest cell that each computer is known to get.
            latest.try_with(|latest| {
                let mut receivers = Lists::default();
                fallible::reserve(&mut receivers.items, requests.span_of(job).len())?;
                for tree in job.clone() {
                    let cell = low + tree as u32;
                    if !requests[tree].is_empty() {
                        for copy in self.copies_of(cell) {
                            latest[self.home(copy) as usize] = cell;
                        }
                    }
                    for &computer in &requests[tree] {
                        if std::mem::replace(&mut latest[computer as usize], cell) != cell {
                            receivers.items.push(computer);
                        }
                    }
                    receivers.close();
                }
                Ok(receivers)
            })
        })?;
        Lists::concat(parts)
    }

    /// Replaces each request by the cell in which its computer has the value, or is about to.
    fn answer(
        &self,
        requests: &mut Lists<u32>,
        trees: &Trees,
        jobs: &[Range<usize>],
        to: &[u32],
    ) -> Result<()> {
        let mut items = std::mem::take(&mut requests.items);
        let pieces = split(&mut items, jobs.iter().map(|job| requests.span_of(job).len()));
        let cell_on = Scratch::new(|| fallible::zeroed::<u32>(self.homes.computers));
        parallel::each(jobs.iter().zip(pieces), |(job, mut rest)| {
            cell_on.try_with(|cell_on| {
                for tree in job.clone().filter(|&tree| !requests.span(tree).is_empty()) {
                    for copy in self.copies_of(trees.first_cell + tree as u32) {
                        cell_on[self.home(copy) as usize] = copy;
                    }
                    for m in trees.span(tree) {
                        cell_on[to[m] as usize] = (self.cells + m) as u32;
                    }
                    let own = rest.split_off_mut(..requests.span(tree).len()).unwrap_or_default();
                    for request in own {
                        *request = cell_on[*request as usize];
                    }
                }
                self.control.check()
            })
        })?;
        requests.items = items;
        Ok(())
    }

    /// The copies of `cell` from earlier steps.
    #[inline]
    pub(super) fn copies_of(&self, cell: u32) -> impl Iterator<Item = u32> {
        self.copies.iter().flat_map(move |copies| copies.of(cell))
    }

    fn send_directly(
        &mut self,
        trees: &Trees,
        jobs: &[Range<usize>],
        messages: &mut Messages,
        holder: Option<&(dyn Fn(u32, u32) -> Option<u32> + Sync)>,
    ) -> Result<()> {
        let Messages { from, to, round, runs, .. } = messages;
        let lengths = || runs.iter().map(|&length| length as usize);
        let pieces = split(from, lengths()).into_iter().zip(split(round, lengths()));
        parallel::each(jobs.iter().zip(pieces), |(job, (from, senders))| {
            let first = trees.starts[job.start] as usize;
            for tree in job.clone() {
                let cell = trees.first_cell + tree as u32;
                let copy_on = |computer| self.copies_of(cell).find(|&c| self.home(c) == computer);
                for m in trees.span(tree) {
                    let named = holder.and_then(|holder| holder(cell, to[m]));
                    from[m - first] = named.and_then(copy_on).unwrap_or(cell);
                    senders[m - first] = self.home(from[m - first]);
                }
            }
            self.control.check()
        })?;
        self.schedule_exactly(messages)
    }
}
