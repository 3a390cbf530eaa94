//! Works out which partial sums must travel to the owners of their entries.

use std::ops::Range;

use super::{Holding, Messages, Partials, RUN, Route, Router, Sums};
use crate::Result;
use crate::runtime::{fallible, parallel};
use crate::sparse::{Lists, NONE, Role, split};

/// Set in a cell while it holds the position of a local sum among those of one job.
const LOCAL_SUM: u32 = 1 << 31;

/// A partial sum that has not been sent on yet.
#[derive(Clone, Copy, Default)]
pub(super) struct Held {
    pub cell: u32,
    pub holding: Holding,
}

/// What one job of [`Router::merge_locally`] leaves.
#[derive(Default)]
struct Merged {
    sums: Sums,
    /// For each entry, the parts that are not at its owner.
    remote: Lists<Held>,
}

impl Router<'_> {
    /// Adds `partials` to the outputs.
    pub fn gather(&mut self, partials: Partials, route: Route) -> Result<()> {
        self.control.begin("routing sums", 0);
        let (starts, mut messages) = self.merge_locally(partials)?;
        if messages.from.is_empty() {
            return Ok(());
        }
        messages.onto = fallible::zeroed(messages.from.len())?;
        if matches!(route, Route::Relayed | Route::Tree) {
            self.add_on_the_way(&starts, &mut messages, route)?;
            return self.send(messages);
        }
        for (entry, ends) in starts.windows(2).enumerate() {
            self.control.tick(entry)?;
            for m in ends[0] as usize..ends[1] as usize {
                let owner = self.owner(entry);
                let sum = (self.cells + m) as u32;
                messages.round[m] = std::mem::replace(&mut messages.to[m], owner);
                messages.onto[m] = std::mem::replace(&mut self.program.outputs[entry], sum);
            }
        }
        self.schedule_exactly(&mut messages)?;
        self.send(messages)
    }

    /// Adds what is at its owner to the outputs, and lists the cells of the rest by entry.
    pub fn remote_parts(&mut self, partials: Partials) -> Result<Vec<(u32, Vec<u32>)>> {
        let (starts, messages) = self.merge_locally(partials)?;
        let cells = |ends: &[u32]| messages.from[ends[0] as usize..ends[1] as usize].to_vec();
        let parts = (0..).zip(starts.windows(2).map(cells));
        fallible::collect(parts.filter(|(_, cells)| !cells.is_empty()))
    }

    pub(super) fn owner(&self, entry: usize) -> u32 {
        self.homes.of_matrix(Role::X)[entry]
    }

    /// Leaves each computer one partial sum per entry. Returns where each entry's messages start,
    /// and a draft of them: `from` is a part that is not at the owner, `to` is where it is now, and
    /// `round` is when it is ready.
    fn merge_locally(&mut self, partials: Partials) -> Result<(Vec<u32>, Messages)> {
        self.settle(0)?;
        let by_entry = self.group_by_entry(partials)?;
        let jobs = by_entry.jobs(RUN);
        let mut outputs = std::mem::take(&mut self.program.outputs);
        let lengths = || jobs.iter().map(Range::len);
        let merged =
            parallel::map(jobs.iter().zip(split(&mut outputs, lengths())), |(job, own)| {
                self.control.check()?;
                self.merge_entries(job.clone(), &by_entry, own)
            })?;
        drop(by_entry);

        let total = merged.iter().map(|own| own.remote.items.len()).sum();
        let mut starts = fallible::with_capacity(outputs.len() + 1)?;
        let mut sums = Sums::default();
        let mut draft = Messages {
            from: fallible::with_capacity(total)?,
            to: fallible::with_capacity(total)?,
            round: fallible::with_capacity(total)?,
            ..Messages::default()
        };
        starts.push(0);
        for (own, outputs) in merged.into_iter().zip(split(&mut outputs, lengths())) {
            let first_sum = (self.cells + sums.lengths.len()) as u32;
            let resolve = |cell: u32| {
                let is_local_sum = cell & LOCAL_SUM != 0 && cell != NONE;
                if is_local_sum { first_sum + (cell & !LOCAL_SUM) } else { cell }
            };
            outputs.iter_mut().for_each(|cell| *cell = resolve(*cell));
            let first = draft.from.len() as u32;
            let parts = &own.remote.items;
            starts.extend(own.remote.starts()[1..].iter().map(|end| first + end));
            draft.from.extend(parts.iter().map(|part| resolve(part.cell)));
            draft.to.extend(parts.iter().map(|part| part.holding.home));
            draft.round.extend(parts.iter().map(|part| part.holding.ready));
            draft.runs.push(parts.len() as u32);
            fallible::extend(&mut sums.computers, own.sums.computers)?;
            fallible::extend(&mut sums.lengths, own.sums.lengths)?;
            fallible::extend(&mut sums.operands, own.sums.operands)?;
        }
        self.program.outputs = outputs;
        self.add_locally(sums)?;
        Ok((starts, draft))
    }

    fn group_by_entry(&self, Partials { entries, first_cell }: Partials) -> Result<Lists<u32>> {
        let keys = self.program.outputs.len();
        let size = entries.len().div_ceil(Lists::parts_for(entries.len(), keys)).max(1);
        let mut parts: Vec<_> = (first_cell..).step_by(size).zip(entries.chunks(size)).collect();
        Lists::group_parts(
            keys,
            &mut parts,
            |(_, entries), counts| self.control.each(entries.iter(), |&e| counts[e as usize] += 1),
            |(first, entries), placer| {
                let cells = entries.iter().zip(*first..);
                self.control.each(cells, |(&entry, cell)| _ = placer.put(entry, cell))
            },
        )
    }

    /// Adds up the parts of `entries` that share a computer. `outputs` are those of `entries`.
    fn merge_entries(
        &self,
        entries: Range<usize>,
        by_entry: &Lists<u32>,
        outputs: &mut [u32],
    ) -> Result<Merged> {
        let held = |cell: u32| Held { cell, holding: self.holdings[cell as usize] };
        // Reading the scattered holdings in one go lets the cache misses overlap.
        let cells = &by_entry.items[by_entry.span_of(&entries)];
        let all = fallible::collect(cells.iter().map(|&cell| held(cell)))?;
        let mut rest = &all[..];
        let mut merged = Merged::default();
        let mut parts = Vec::new();
        fallible::reserve(&mut merged.remote.items, all.len())?;
        for (entry, output) in entries.zip(outputs) {
            parts.clear();
            parts.extend(rest.split_off(..by_entry.span(entry).len()).unwrap_or_default());
            if *output != NONE {
                parts.push(held(*output));
            }
            parts.sort_unstable_by_key(|part: &Held| (part.holding.home, part.cell));
            for together in parts.chunk_by(|s, t| s.holding.home == t.holding.home) {
                let mut part = together[0];
                if together.len() > 1 {
                    part.cell = LOCAL_SUM | merged.sums.lengths.len() as u32;
                    part.holding.ready = together.iter().map(|p| p.holding.ready).fold(0, u32::max);
                    merged.sums.push(part.holding.home, together.iter().map(|part| part.cell));
                }
                if part.holding.home == self.owner(entry) {
                    *output = part.cell;
                } else {
                    merged.remote.items.push(part);
                }
            }
            merged.remote.close();
        }
        Ok(merged)
    }
}
