//! Register tiles: the planned method where clusters are.
//!
//! Similar rows of A form groups of [`HEIGHT`], and similar columns of B groups of [`WIDTH`]. A
//! tile is the part of X where two groups cross. It takes one *step*, an outer product of two
//! zero-padded slivers, for each middle index that both groups touch.

mod candidates;
mod choose;
mod groups;
mod product;
mod slivers;

use std::ops::Range;

pub use choose::choose;

use super::Builtin;
use super::memory::{Buffer, Disjoint};
use crate::Result;
use crate::runtime::team::{self, Cycles, Division};
use crate::sparse::{NONE, Pattern};

const HEIGHT: usize = 8;
const WIDTH: usize = 4;
const PER_STEP: Cycles = 6;
const PER_TILE: Cycles = 40;
/// What copying a value costs, or zeroing a sliver.
const PER_MOVE: Cycles = 2;

/// The patterns of a product, with B transposed.
#[derive(Clone, Copy)]
pub struct ByColumns<'a> {
    pub a: &'a Pattern<'a>,
    pub columns: &'a Pattern<'a>,
    /// The position in B of each entry of `columns`.
    pub sources: &'a [u32],
    pub mask: &'a Pattern<'a>,
}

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

impl Packing {
    fn cost(&self) -> Cycles {
        PER_MOVE * (self.moves.len() + self.slivers.len()) as u64
    }
}

struct RegisterTile {
    /// The slivers that the steps count from: among those of the band, and among all of B's.
    a: u32,
    b: u32,
    len: u32,
    /// Whether the steps are stored. If not, they take consecutive slivers.
    listed: bool,
}

/// A group of rows and its tiles.
struct Band {
    rows: Packing,
    tiles: Range<usize>,
    steps: Range<usize>,
    results: Range<usize>,
}

#[derive(Default)]
pub struct RegisterTiles {
    /// B's groups are all packed before any band starts. A's are packed band by band, in the cache.
    column_groups: Vec<Packing>,
    bands: Vec<Band>,
    tiles: Vec<RegisterTile>,
    steps: Vec<[u16; 2]>,
    moves: Vec<Move>,
    pub packing: Division,
    pub multiplying: Division,
}

type SliverOfA<T> = [T; HEIGHT];
pub type SliverOfB<T> = [T; WIDTH];

/// One thread's space for a band.
#[derive(Default)]
pub struct Workspace {
    slivers: Buffer,
    sums: Buffer,
}

impl RegisterTiles {
    fn divide_into_tasks(&mut self) -> Result<()> {
        self.packing = team::divide(self.column_groups.iter().map(Packing::cost))?;
        self.multiplying = team::divide(self.bands.iter().map(|band| {
            let mut cost = band.rows.cost() + PER_MOVE * band.results.len() as u64;
            for tile in &self.tiles[band.tiles.clone()] {
                cost += PER_TILE + PER_STEP * u64::from(tile.len);
            }
            cost
        }))?;
        Ok(())
    }

    pub fn b_slivers(&self) -> usize {
        self.column_groups.last().map_or(0, |group| group.slivers.end)
    }

    /// The number of mask entries that tiles compute.
    pub fn entries(&self) -> usize {
        self.bands.iter().map(|band| band.results.len()).sum()
    }

    /// With the packed slivers of B, at 8 bytes a value.
    pub fn bytes(&self) -> usize {
        self.b_slivers() * size_of::<SliverOfB<f64>>()
            + size_of_val(&self.column_groups[..])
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
        packed: &Disjoint<SliverOfB<S::Value>>,
    ) -> bool {
        self.column_groups[self.packing.tasks[task].clone()].iter().all(|group| {
            // SAFETY: groups do not overlap, and each belongs to one task.
            let slivers = unsafe { packed.slice(group.slivers.clone()) };
            self.fill(ring, group, b, slivers.as_flattened_mut())
        })
    }

    /// Does a task of [`Self::multiplying`]. False means the same as for [`Self::pack`].
    ///
    /// # Safety
    /// No other task may write the outputs of these tiles.
    pub unsafe fn multiply<S: Builtin>(
        &self,
        ring: &S,
        task: usize,
        a: &[S::Value],
        packed: &[SliverOfB<S::Value>],
        space: &mut Workspace,
        x: &Disjoint<S::Value>,
    ) -> Result<bool> {
        assert_eq!(packed.len(), self.b_slivers());
        for band in &self.bands[self.multiplying.tasks[task].clone()] {
            let slivers = space.slivers.take::<SliverOfA<S::Value>>(band.rows.slivers.len())?;
            if !self.fill(ring, &band.rows, a, slivers.as_flattened_mut()) {
                return Ok(false);
            }
            let tiles = &self.tiles[band.tiles.clone()];
            let steps = &self.steps[band.steps.clone()];
            let sums = space.sums.take(tiles.len())?;
            // SAFETY: the steps are offsets into the slivers of two groups, which are here in full.
            unsafe { product::multiply(ring, tiles, steps, slivers, packed, sums) };
            let sums = sums.as_flattened().as_flattened();
            for &Move { from, to } in &self.moves[band.results.clone()] {
                // SAFETY: a result comes from one of the band's tiles, and the caller leaves its
                // output to this task.
                unsafe { x.set(to as usize, *sums.get_unchecked(from as usize)) };
            }
        }
        Ok(true)
    }

    fn fill<S: Builtin>(
        &self,
        ring: &S,
        group: &Packing,
        values: &[S::Value],
        slivers: &mut [S::Value],
    ) -> bool {
        if group.moves.len() < slivers.len() {
            slivers.fill(ring.zero());
        }
        for &Move { from, to } in &self.moves[group.moves.clone()] {
            slivers[to as usize] = values[from as usize];
        }
        super::annihilated(ring, slivers)
    }
}
