//! Copies chosen cells of a rank's memory side by side.

use std::ops::Range;

use crate::Result;
use crate::runtime::fallible;

/// Copying a run costs about as much as picking this many cells one by one.
const RUN_COST: usize = 24;

pub enum Picks {
    Cells(Vec<u32>),
    Runs(Vec<Range<usize>>),
}

impl Picks {
    pub fn new(cells: &[u32]) -> Result<Self> {
        let runs = cells.chunk_by(|&cell, &next| cell + 1 == next);
        let count = runs.clone().count();
        if count > 1 && count * RUN_COST > cells.len() {
            return Ok(Self::Cells(fallible::to_vec(cells)?));
        }
        let spans = runs.map(|run| run[0] as usize..run[0] as usize + run.len());
        Ok(Self::Runs(fallible::collect(spans)?))
    }

    /// Where the cells are, if they lie side by side already.
    pub fn in_place(&self) -> Option<Range<usize>> {
        match self {
            Self::Runs(runs) if runs.len() == 1 => Some(runs[0].clone()),
            _ => None,
        }
    }

    /// Fills the start of `out`.
    pub fn copy<T: Copy>(&self, memory: &[T], out: &mut [T]) {
        match self {
            Self::Cells(cells) => {
                for (place, &cell) in out[..cells.len()].iter_mut().zip(cells) {
                    *place = memory[cell as usize];
                }
            }
            Self::Runs(runs) => {
                let mut filled = 0;
                for run in runs {
                    out[filled..][..run.len()].copy_from_slice(&memory[run.clone()]);
                    filled += run.len();
                }
            }
        }
    }
}
