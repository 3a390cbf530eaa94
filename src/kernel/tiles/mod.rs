//! Register tiles: the planned method where clusters are.
//!
//! Similar rows of A form groups of [`HEIGHT`], and similar columns of B groups of [`WIDTH`]. A
//! tile is the part of X where two groups cross. It takes one *step*, an outer product of two
//! zero-padded slivers, for each middle index that both groups touch.

mod choose;
mod groups;
mod product;
mod slivers;

use std::ops::Range;

pub use choose::{Patterns, choose};

use super::Builtin;
use super::memory::{Buffer, Disjoint};
use super::simd::Path;
use crate::Result;
use crate::runtime::team::{self, Cycles, Division};
use crate::sparse::NONE;

const HEIGHT: usize = 8;
const WIDTH: usize = 4;
const PER_STEP: Cycles = 6;
const PER_TILE: Cycles = 40;

/// The lane and the line of each member of a group.
fn lanes(group: &[u32]) -> impl Iterator<Item = (usize, usize)> {
    group.iter().take_while(|&&line| line != NONE).map(|&line| line as usize).enumerate()
}

/// The copy of one value, into slivers or out of tiles.
#[derive(Clone, Copy)]
struct Move {
    from: u32,
    to: u32,
}

/// The slivers of one group, and the moves that fill them.
struct Packing {
    slivers: Range<usize>,
    moves: Range<usize>,
}

struct RegisterTile {
    /// The slivers that the steps count from: in the band's panel, and in all of B's.
    a: u32,
    b: u32,
    len: u32,
    /// Whether the steps are stored. If not, they take consecutive slivers.
    listed: bool,
}

/// A group of rows and its tiles.
struct Band {
    panel: Packing,
    tiles: Range<usize>,
    steps: Range<usize>,
    results: Range<usize>,
}

#[derive(Default)]
pub struct RegisterTiles {
    /// B's panels, all packed before any band starts. A's are packed band by band, in the cache.
    panels: Vec<Packing>,
    bands: Vec<Band>,
    tiles: Vec<RegisterTile>,
    steps: Vec<[u16; 2]>,
    moves: Vec<Move>,
    pub packing: Division,
    pub multiplying: Division,
}

/// A sliver of B.
type Packed<T> = [T; WIDTH];

/// One thread's space for a band.
#[derive(Default)]
pub struct Workspace {
    slivers: Buffer,
    sums: Buffer,
}

impl RegisterTiles {
    fn scheduled(mut self) -> Result<Self> {
        let packing = |panel: &Packing| 2 * (panel.moves.len() + panel.slivers.len()) as u64;
        self.packing = team::divide(self.panels.iter().map(packing))?;
        self.multiplying = team::divide(self.bands.iter().map(|band| {
            let cost = |tile: &RegisterTile| PER_TILE + PER_STEP * u64::from(tile.len);
            let tiles: Cycles = self.tiles[band.tiles.clone()].iter().map(cost).sum();
            packing(&band.panel) + tiles + 2 * band.results.len() as u64
        }))?;
        self.moves.shrink_to_fit();
        self.tiles.shrink_to_fit();
        Ok(self)
    }

    pub fn b_slivers(&self) -> usize {
        self.panels.last().map_or(0, |panel| panel.slivers.end)
    }

    /// The number of mask entries that tiles compute.
    pub fn entries(&self) -> usize {
        self.bands.iter().map(|band| band.results.len()).sum()
    }

    /// With the packed slivers of B, at 8 bytes a value.
    pub fn bytes(&self) -> usize {
        self.b_slivers() * size_of::<Packed<f64>>()
            + size_of_val(&self.panels[..])
            + size_of_val(&self.bands[..])
            + size_of_val(&self.tiles[..])
            + size_of_val(&self.steps[..])
            + size_of_val(&self.moves[..])
    }

    /// Does a task of [`Self::packing`]. False means that a value would leak through the padding.
    ///
    /// # Safety
    /// Nothing but the other tasks of this stage may use `packed` meanwhile.
    pub unsafe fn pack<S: Builtin>(
        &self,
        ring: &S,
        task: usize,
        b: &[S::Value],
        packed: &Disjoint<Packed<S::Value>>,
    ) -> bool {
        self.panels[self.packing.tasks[task].clone()].iter().all(|panel| {
            // SAFETY: panels do not overlap, and each belongs to one task.
            let slivers = unsafe { packed.slice(panel.slivers.clone()) };
            self.fill(ring, panel, b, slivers.as_flattened_mut())
        })
    }

    /// Does a task of [`Self::multiplying`]. False means the same as for [`Self::pack`].
    ///
    /// # Safety
    /// No other task may write the outputs of these tiles.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        (ring, path): (&S, Path),
        task: usize,
        (a, packed): (&[S::Value], &[Packed<S::Value>]),
        space: &mut Workspace,
        x: &Disjoint<S::Value>,
    ) -> bool {
        assert_eq!(packed.len(), self.b_slivers());
        for band in &self.bands[self.multiplying.tasks[task].clone()] {
            let slivers = space.slivers.take::<[S::Value; HEIGHT]>(band.panel.slivers.len());
            if !self.fill(ring, &band.panel, a, slivers.as_flattened_mut()) {
                return false;
            }
            let (tiles, steps) = (&self.tiles[band.tiles.clone()], &self.steps[band.steps.clone()]);
            let sums = space.sums.take(tiles.len());
            // SAFETY: the steps are offsets into the two panels, which are here at full length.
            unsafe { product::multiply((ring, path), tiles, steps, slivers, packed, sums) };
            let sums = sums.as_flattened().as_flattened();
            for &Move { from, to } in &self.moves[band.results.clone()] {
                // SAFETY: a result comes from one of the band's tiles, and the caller leaves its
                // output to this task.
                unsafe { x.set(to as usize, *sums.get_unchecked(from as usize)) };
            }
        }
        true
    }

    fn fill<S: Builtin>(
        &self,
        ring: &S,
        panel: &Packing,
        values: &[S::Value],
        slivers: &mut [S::Value],
    ) -> bool {
        if panel.moves.len() < slivers.len() {
            slivers.fill(ring.zero());
        }
        for &Move { from, to } in &self.moves[panel.moves.clone()] {
            slivers[to as usize] = values[from as usize];
        }
        super::annihilated(ring, slivers)
    }
}
