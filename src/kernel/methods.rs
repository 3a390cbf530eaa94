//! Divides the mask among tiles, lists and gathers within a memory budget, and runs them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::lists::{Builder, PairLists};
use super::memory::{Buffer, Disjoint};
use super::simd::Path;
use super::small::Small;
use super::sweep::{Matcher, Sweep, estimate_triangles};
use super::tiles::{self, Patterns, RegisterTiles, Workspace};
use super::{Builtin, Matrix, gathers, wide};
use crate::Result;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Budget, Control};
use crate::sparse::Pattern;

/// The method for each mask entry. Those that none of the three computes have no triangles.
pub struct Methods {
    tiles: RegisterTiles,
    lists: Vec<PairLists>,
    /// The entries whose lists did not fit into memory, with A and B transposed.
    gathers: Option<(Sweep, Arc<Pattern<'static>>, Pattern<'static>)>,
    /// The position in B of each entry of B transposed, if any method reads B that way.
    sources: Vec<u32>,
    /// The entries of A, B and the mask.
    sizes: [usize; 3],
    /// Whether tiles and lists write all of X.
    complete: bool,
    lists_cost: Cycles,
    /// Space for B's values, kept because fresh pages cost more than filling them.
    spare: Mutex<[Buffer; 2]>,
}

/// How many mask entries each method computes, and the memory that takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub tiles: usize,
    pub lists: usize,
    pub gathers: usize,
    pub bytes: usize,
}

impl Methods {
    /// `None` if the budget has no room for even the leanest analysis.
    pub fn new(
        a: &Arc<Pattern<'static>>,
        b: &Pattern,
        mask: &Pattern,
        budget: &Budget,
        control: &Control,
    ) -> Result<Option<Self>> {
        let squeezed = wide::squeeze(b, mask)?;
        let (b, mask) = squeezed.as_ref().map_or((b, mask), |[b, mask]| (b, mask));
        // B transposed, with values, and a sweep.
        let mut used = (16 * b.nnz() + 4 * b.cols() + 13 * mask.nnz() + 1024) as f64;
        if !budget.allows(used) {
            return Ok(None);
        }
        let (columns, sources) = b.transpose_watched(control)?;
        let patterns = Patterns { a, columns: &columns, sources: &sources, mask };
        let mut triangles = estimate_triangles(a, &columns, mask, None);
        // With few triangles per entry, packing alone would take longer than lists.
        let clustered = triangles > 4.0 * (a.nnz() + b.nnz()) as f64;
        let fits = |bytes| budget.allows(used + bytes);
        let found = if clustered { tiles::choose(patterns, &fits, control)? } else { None };
        let (tiles, done) = found.filter(|(tiles, _)| fits(tiles.bytes() as f64)).unzip();
        let (tiles, done): (RegisterTiles, _) = (tiles.unwrap_or_default(), done.as_deref());
        if done.is_some() {
            used += tiles.bytes() as f64;
            triangles = estimate_triangles(a, &columns, mask, done);
        }

        let sweep = Sweep::new((a, &columns.row_counts(), mask), done, 16, control)?;
        // Transposing B on each call pays only if its values are then used many times.
        let relative = triangles > 16.0 * b.nnz() as f64;
        let builder = || Ok(Builder::new(Matcher::new(a, &columns)?, &sources, relative));
        let listed = affordable(&sweep, &builder, &|bytes| budget.allows(used + bytes), control)?;
        let build = |builder: &mut Builder, task| Ok(builder.build(sweep.entries(task)));
        let mut lists = team::collect(control, listed, sweep.cost(), builder, build)?;
        lists.retain(|lists| lists.entries() > 0);

        let rest = sweep.skip(listed);
        let gathers = (!rest.tasks.is_empty()).then(|| (rest, a.clone(), columns));
        let transposes = gathers.is_some() || lists.iter().any(PairLists::is_relative);
        let written = tiles.entries() + lists.iter().map(PairLists::entries).sum::<usize>();
        let methods = Self {
            sources: if transposes { sources } else { Vec::new() },
            sizes: [a.nnz(), b.nnz(), mask.nnz()],
            complete: written == mask.nnz(),
            lists_cost: lists.iter().map(PairLists::cost).sum(),
            spare: Mutex::default(),
            tiles,
            lists,
            gathers,
        };
        Ok(budget.allows(methods.summary().bytes as f64).then_some(methods))
    }

    /// The bytes include the space for B's values, at 8 bytes each.
    pub fn summary(&self) -> Summary {
        let gathered = self.gathers.iter().flat_map(|(sweep, ..)| &sweep.tasks);
        let sweep = self.gathers.iter().map(|(sweep, _, columns)| sweep.bytes() + columns.bytes());
        let values = 12 * self.sources.len();
        let lists = self.lists.iter().map(PairLists::bytes);
        Summary {
            tiles: self.tiles.entries(),
            lists: self.lists.iter().map(PairLists::entries).sum(),
            gathers: gathered.map(|task| task.entries()).sum(),
            bytes: self.tiles.bytes() + values + lists.chain(sweep).sum::<usize>(),
        }
    }

    /// False, with `x` unfinished, if the tiles do not suit this semiring or these values.
    pub fn multiply<S: Builtin>(
        &self,
        ring: &S,
        [a, b]: [&[S::Value]; 2],
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        // The test of a constant stands alone, so that other semirings are compiled only once.
        if S::HAS_SMALL {
            let worth = self.tiles.multiplying.cost > 4 * (a.len() + b.len()) as u64;
            if worth && let Some(small) = Small::new(ring, [a, b]) {
                return self.run(&small, [a, b], x, control);
            }
        }
        self.run(ring, [a, b], x, control)
    }

    fn run<S: Builtin>(
        &self,
        ring: &S,
        [a, b]: [&[S::Value]; 2],
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        assert_eq!([a.len(), b.len(), x.len()], self.sizes);
        let Self { tiles, lists, sources, .. } = self;
        if tiles.b_slivers() > 0 && !ring.vectorises() {
            return Ok(false);
        }
        // Never waiting for the lock keeps callers independent, and a forked child from hanging.
        let (mut kept, mut fresh) = (self.spare.try_lock(), <[Buffer; 2]>::default());
        let [for_slivers, for_columns] = kept.as_deref_mut().unwrap_or(&mut fresh);
        let (packed, transposed) =
            (for_slivers.take(tiles.b_slivers()), for_columns.take(sources.len()));
        let leaks = AtomicBool::new(false);
        let note = |harmless: bool| (!harmless).then(|| leaks.store(true, Relaxed));

        let blank = if self.complete { 0 } else { x.len() };
        // Rounded up, since work that costs nothing gets no task and would stay undone.
        let cost = tiles.packing.cost + (2 * sources.len() + blank.div_ceil(2)) as u64;
        let parts = cost.div_ceil(GRAIN) as usize;
        let shared = (Disjoint::new(packed), Disjoint::new(transposed), Disjoint::new(x));
        team::share(control, parts, cost, &|tasks| {
            for n in tasks {
                let columns = team::part(sources.len(), n, parts);
                // SAFETY: each task takes its own part of each of the three.
                unsafe {
                    for task in team::part(tiles.packing.tasks.len(), n, parts) {
                        note(tiles.pack(ring, task, b, &shared.0));
                    }
                    gathers::gather(b, &sources[columns.clone()], shared.1.slice(columns));
                    shared.2.slice(team::part(blank, n, parts)).fill(ring.zero());
                }
            }
            Ok(())
        })?;

        let (bands, path, outputs) = (tiles.multiplying.tasks.len(), Path::current(), shared.2);
        let (packed, transposed) = (&*packed, &*transposed);
        let (parts, cost) = (bands.max(lists.len()), tiles.multiplying.cost + self.lists_cost);
        team::share(control, parts, cost, &|tasks| {
            let mut space = Workspace::default();
            for n in tasks.take_while(|_| !leaks.load(Relaxed)) {
                // SAFETY: each mask entry belongs to one band or one list, and each of those to one
                // task. The values have the planned lengths by the assertion above.
                unsafe {
                    for task in team::part(bands, n, parts) {
                        note(tiles.multiply((ring, path), task, (a, packed), &mut space, &outputs));
                    }
                    for lists in &lists[team::part(lists.len(), n, parts)] {
                        lists.multiply(ring, [a, b, transposed], &outputs);
                    }
                }
            }
            Ok(())
        })?;
        if leaks.into_inner() {
            return Ok(false);
        }
        if let Some((sweep, rows, columns)) = &self.gathers {
            let a = Matrix { pattern: rows, values: a };
            let columns = Matrix { pattern: columns, values: transposed };
            gathers::multiply(ring, a, columns, sweep, x, control)?;
        }
        Ok(true)
    }
}

/// How many of the first tasks of `sweep` have room for their lists.
fn affordable<'a>(
    sweep: &Sweep,
    builder: &(dyn Fn() -> Result<Builder<'a>> + Sync),
    fits: &dyn Fn(f64) -> bool,
    control: &Control,
) -> Result<usize> {
    let bounds = sweep.tasks.iter().map(|task| {
        let bound = |relative| PairLists::most_bytes(task.entries() as u64, task.steps, relative);
        bound(true).max(bound(false))
    });
    if fits(bounds.sum::<u64>() as f64) {
        return Ok(sweep.tasks.len());
    }
    // Counting in batches stops soon after the budget is spent.
    const BATCH: usize = 2048;
    let mut total = 0;
    for first in (0..sweep.tasks.len()).step_by(BATCH) {
        let count = BATCH.min(sweep.tasks.len() - first);
        let size = |builder: &mut Builder, n| Ok(builder.bytes(sweep.entries(first + n)));
        for (n, bytes) in
            team::collect(control, count, sweep.cost(), builder, size)?.iter().enumerate()
        {
            total += bytes;
            if !fits(total as f64) {
                return Ok(first + n);
            }
        }
    }
    Ok(sweep.tasks.len())
}
