//! Divides the mask among tiles, lists and gathers within a memory budget, and runs them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::lists::{Addressing, ListBuilder, ListValues, PairLists};
use super::matrix::row_lengths;
use super::memory::{Buffer, Disjoint};
use super::product::{Patterns, Product};
use super::small::Small;
use super::sweep::{MaskEntry, Matcher, Sweep};
use super::tiles::{self, ByColumns, RegisterTiles, SliverOfB, Workspace};
use super::{Builtin, Matrix, gathers, sample, wide};
use crate::Result;
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::{Budget, Control};
use crate::sparse::Pattern;

/// With fewer triangles per entry of A and B, packing alone would take longer than lists.
const TRIANGLES_FOR_TILES: f64 = 4.0;
/// Transposing B on each call pays only if each of its values is then used this often.
const USES_FOR_TRANSPOSING: f64 = 16.0;
/// Looking whether all values are small pays if tiles take this long for each of them.
const CYCLES_FOR_SMALL: Cycles = 4;
/// A sweep that is used many times has enough sections for threads to write apart.
const SECTIONS: usize = 16;
/// Lists are measured this many tasks at a time, to stop soon after the budget is spent.
const MEASURED_AT_ONCE: usize = 2048;
/// What copying a value of B into the order of its columns costs.
const PER_TRANSPOSED: Cycles = 2;
/// So many entries of X are zeroed in a cycle.
const ZEROED_PER_CYCLE: usize = 2;

/// What an entry of B keeps for being transposed: its position, and room for its value.
const BYTES_PER_SOURCE: usize = size_of::<u32>() + size_of::<f64>();
/// What an entry of the mask keeps in a sweep, with its share of a task.
const BYTES_PER_SWEPT: usize = size_of::<MaskEntry>() + 1;
/// More than an analysis of empty patterns keeps.
const LEAST_BYTES: usize = 1024;

/// The method for each mask entry. Those that none of the three computes have no triangles.
pub struct Methods {
    tiles: RegisterTiles,
    lists: Vec<PairLists>,
    gathered: Option<Gathered>,
    /// The position in B of each entry of B transposed, if any method reads B that way.
    sources: Vec<u32>,
    /// Whether tiles and lists write all of X.
    complete: bool,
    lists_cost: Cycles,
    /// Kept because fresh pages cost more than filling them.
    spare: Mutex<SpaceForB>,
}

/// The entries whose lists did not fit into memory.
struct Gathered {
    sweep: Sweep,
    /// B transposed.
    columns: Pattern<'static>,
}

#[derive(Default)]
struct SpaceForB {
    slivers: Buffer,
    transposed: Buffer,
}

/// How many mask entries each method computes, and the memory that takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub tiles: usize,
    pub lists: usize,
    pub gathers: usize,
    pub stencils: usize,
    pub bytes: usize,
}

impl Methods {
    /// `None` if the budget has no room for even the leanest analysis.
    pub fn new(patterns: Patterns, budget: &Budget, control: &Control) -> Result<Option<Self>> {
        let a = patterns.a;
        let narrow = wide::squeeze(patterns.b, Some(patterns.mask))?;
        let (b, mask) = wide::Narrow::or_given(&narrow, patterns.b, patterns.mask);
        let for_columns = BYTES_PER_SOURCE * b.nnz() + size_of::<u32>() * (b.nnz() + b.cols());
        let mut used = (for_columns + BYTES_PER_SWEPT * mask.nnz() + LEAST_BYTES) as f64;
        if !budget.allows(used) {
            return Ok(None);
        }
        let (columns, sources) = b.transpose_watched(control)?;

        let mut triangles = sample::triangles(a, &columns, mask, None);
        let mut tiles = RegisterTiles::default();
        let mut done = None;
        if triangles > TRIANGLES_FOR_TILES * (a.nnz() + b.nnz()) as f64 {
            let by_columns = ByColumns { a, columns: &columns, sources: &sources, mask };
            if let Some(chosen) =
                tiles::choose(by_columns, &|more| budget.allows(used + more), control)?
                && budget.allows(used + chosen.tiles.bytes() as f64)
            {
                triangles = sample::triangles(a, &columns, mask, Some(&chosen.done));
                used += chosen.tiles.bytes() as f64;
                tiles = chosen.tiles;
                done = Some(chosen.done);
            }
        }

        let col_lens = row_lengths(&columns)?;
        let sweep = Sweep::new(a, &col_lens, mask, done.as_deref(), SECTIONS, control)?;
        let reuses_b = triangles > USES_FOR_TRANSPOSING * b.nnz() as f64;
        let preferred = if reuses_b { Addressing::Relative } else { Addressing::Direct };
        let builder = || Ok(ListBuilder::new(Matcher::new(a, &columns)?, &sources, preferred));
        let listed = affordable(&sweep, &builder, &|more| budget.allows(used + more), control)?;
        let mut lists = team::collect(control, listed, sweep.cost(), builder, |builder, task| {
            builder.build(sweep.entries(task), control)
        })?;
        lists.retain(|lists| lists.entries() > 0);

        let sweep = sweep.skip(listed)?;
        let gathered = (!sweep.tasks.is_empty()).then_some(Gathered { sweep, columns });
        let transposes = gathered.is_some() || lists.iter().any(PairLists::is_relative);
        let written = tiles.entries() + lists.iter().map(PairLists::entries).sum::<usize>();
        let methods = Self {
            sources: if transposes { sources } else { Vec::new() },
            complete: written == mask.nnz(),
            lists_cost: lists.iter().map(PairLists::cost).sum(),
            spare: Mutex::default(),
            tiles,
            lists,
            gathered,
        };
        Ok(budget.allows(methods.summary().bytes as f64).then_some(methods))
    }

    /// The bytes include the space for B's values, at 8 bytes each.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary { tiles: self.tiles.entries(), ..Summary::default() };
        summary.bytes = self.tiles.bytes() + BYTES_PER_SOURCE * self.sources.len();
        for lists in &self.lists {
            summary.lists += lists.entries();
            summary.bytes += lists.bytes();
        }
        if let Some(Gathered { sweep, columns }) = &self.gathered {
            summary.gathers = sweep.tasks.iter().map(|task| task.entries()).sum();
            summary.bytes += sweep.bytes() + columns.bytes();
        }
        summary
    }

    /// False, with `x` unfinished, if the tiles do not suit this semiring or these values.
    ///
    /// # Safety
    /// The product must have the patterns that these methods were made for.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        product: &Product<S>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        let Product { ring, a, b, mask, .. } = *product;
        assert_eq!(x.len(), mask.nnz());
        if self.tiles.b_slivers() > 0 && !ring.vectorises() {
            return Ok(false);
        }
        // Never waiting for the lock keeps callers independent, and a forked child from hanging.
        let mut kept = self.spare.try_lock();
        let mut fresh = SpaceForB::default();
        let space = kept.as_deref_mut().unwrap_or(&mut fresh);
        let slivers = space.slivers.take(self.tiles.b_slivers())?;
        let transposed = space.transposed.take(self.sources.len())?;
        if !self.prepare(product, slivers, transposed, x, control)? {
            return Ok(false);
        }
        let values = ListValues { a: a.values, b: b.values, transposed };
        // SAFETY: the caller vouches for the patterns, and `prepare` has filled both spaces.
        if !unsafe { self.multiply_prepared(ring, values, slivers, x, control)? } {
            return Ok(false);
        }
        if let Some(Gathered { sweep, columns }) = &self.gathered {
            let columns = Matrix { pattern: columns, values: transposed };
            gathers::multiply(ring, a, columns, sweep, x, control)?;
        }
        Ok(true)
    }

    /// Packs and transposes B, and zeroes X if no method writes some of it. False means that a
    /// value would leak through the padding.
    fn prepare<S: Builtin>(
        &self,
        product: &Product<S>,
        slivers: &mut [SliverOfB<S::Value>],
        transposed: &mut [S::Value],
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        let Product { ring, b, .. } = *product;
        let packing = &self.tiles.packing;
        let blank = if self.complete { 0 } else { x.len() };
        // Rounded up, since work that costs nothing gets no task and would stay undone.
        let cost = packing.cost
            + PER_TRANSPOSED * self.sources.len() as u64
            + blank.div_ceil(ZEROED_PER_CYCLE) as u64;
        let parts = cost.div_ceil(GRAIN) as usize;
        let slivers = Disjoint::new(slivers);
        let transposed = Disjoint::new(transposed);
        let x = Disjoint::new(x);
        let leaks = AtomicBool::new(false);
        team::share(control, parts, cost, &|tasks| {
            for n in tasks {
                let own = team::part(self.sources.len(), n, parts);
                // SAFETY: each task takes its own part of each of the three.
                unsafe {
                    for task in team::part(packing.tasks.len(), n, parts) {
                        if !self.tiles.pack(ring, task, b.values, &slivers) {
                            leaks.store(true, Relaxed);
                        }
                    }
                    for (to, &from) in
                        transposed.slice(own.clone()).iter_mut().zip(&self.sources[own])
                    {
                        *to = b.values[from as usize];
                    }
                    x.slice(team::part(blank, n, parts)).fill(ring.zero());
                }
            }
            Ok(())
        })?;
        Ok(!leaks.into_inner())
    }

    /// Runs the tiles and the lists. False means the same as for [`Self::prepare`].
    ///
    /// # Safety
    /// The values must have the planned lengths.
    unsafe fn multiply_prepared<S: Builtin>(
        &self,
        ring: &S,
        values: ListValues<S::Value>,
        slivers: &[SliverOfB<S::Value>],
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        let tiles = &self.tiles;
        let stored = (values.a.len() + values.b.len()) as u64;
        let looks = S::HAS_SMALL && tiles.multiplying.cost > CYCLES_FOR_SMALL * stored;
        let small = if looks { Small::new(ring, [values.a, values.b]) } else { None };
        let bands = tiles.multiplying.tasks.len();
        let parts = bands.max(self.lists.len());
        let x = Disjoint::new(x);
        let leaks = AtomicBool::new(false);
        team::share(control, parts, tiles.multiplying.cost + self.lists_cost, &|tasks| {
            let mut space = Workspace::default();
            for n in tasks.take_while(|_| !leaks.load(Relaxed)) {
                // SAFETY: each mask entry belongs to one band or one list, and each of those to one
                // task. The caller vouches for the lengths.
                unsafe {
                    for task in team::part(bands, n, parts) {
                        // The constant keeps other semirings from being compiled a second time.
                        let is_harmless = if S::HAS_SMALL
                            && let Some(small) = &small
                        {
                            tiles.multiply(small, task, values.a, slivers, &mut space, &x)?
                        } else {
                            tiles.multiply(ring, task, values.a, slivers, &mut space, &x)?
                        };
                        if !is_harmless {
                            leaks.store(true, Relaxed);
                        }
                    }
                    for lists in &self.lists[team::part(self.lists.len(), n, parts)] {
                        lists.multiply(ring, values, &x);
                    }
                }
            }
            Ok(())
        })?;
        Ok(!leaks.into_inner())
    }
}

/// How many of the first tasks of `sweep` have room for their lists.
fn affordable<'a>(
    sweep: &Sweep,
    builder: &(dyn Fn() -> Result<ListBuilder<'a>> + Sync),
    fits: &dyn Fn(f64) -> bool,
    control: &Control,
) -> Result<usize> {
    let mut bound = 0;
    for task in &sweep.tasks {
        let lists = task.entries() as u64;
        let direct = PairLists::most_bytes(lists, task.steps, Addressing::Direct);
        bound += direct.max(PairLists::most_bytes(lists, task.steps, Addressing::Relative));
    }
    if fits(bound as f64) {
        return Ok(sweep.tasks.len());
    }
    let mut total = 0;
    for first in (0..sweep.tasks.len()).step_by(MEASURED_AT_ONCE) {
        let count = MEASURED_AT_ONCE.min(sweep.tasks.len() - first);
        let sizes = team::collect(control, count, sweep.cost(), builder, |builder, n| {
            Ok(builder.bytes(sweep.entries(first + n)))
        })?;
        for (n, bytes) in sizes.into_iter().enumerate() {
            total += bytes;
            if !fits(total as f64) {
                return Ok(first + n);
            }
        }
    }
    Ok(sweep.tasks.len())
}
