//! Copies chosen cells of a rank's memory side by side.

use std::ops::Range;

/// Copying a run costs about as much as picking this many cells one by one.
const RUN_COST: usize = 24;

pub enum Picks {
    Cells(Vec<u32>),
    Runs(Vec<Range<usize>>),
}

impl Picks {
    pub fn new(cells: Vec<u32>) -> Self {
        let runs = || cells.chunk_by(|&cell, &next| cell + 1 == next);
        if runs().count() * RUN_COST > cells.len() {
            return Self::Cells(cells);
        }
        Self::Runs(runs().map(|run| run[0] as usize..run[0] as usize + run.len()).collect())
    }

    /// Fills the start of `out`.
    pub fn copy<T: Copy>(&self, memory: &[T], mut out: &mut [T]) {
        match self {
            Self::Cells(cells) => {
                let out = &mut out[..cells.len()];
                out.iter_mut().zip(cells).for_each(|(out, &cell)| *out = memory[cell as usize]);
            }
            Self::Runs(runs) => {
                for run in runs {
                    let head;
                    (head, out) = out.split_at_mut(run.len());
                    head.copy_from_slice(&memory[run.clone()]);
                }
            }
        }
    }

    /// The cells, in place if they lie side by side already, or else copied to all of `space`.
    pub fn view<'a, T: Copy>(&self, memory: &'a [T], space: &'a mut [T]) -> &'a [T] {
        match self {
            Self::Runs(runs) if runs.len() == 1 => &memory[runs[0].clone()],
            _ => {
                self.copy(memory, space);
                space
            }
        }
    }
}
