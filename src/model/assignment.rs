//! What a planner decides: which computer multiplies which triangles.

use std::ops::Range;

use crate::Result;
use crate::runtime::Control;
use crate::sparse::{Lists, Triangle, batches};

/// A run of an assignment's triangles, and the computer that multiplies them.
#[derive(Clone, Debug)]
pub struct Share {
    pub computer: u32,
    pub span: Range<usize>,
}

impl Share {
    /// The same share, once `offset` other triangles come before its assignment's.
    pub fn shifted(&self, offset: usize) -> Self {
        Self { computer: self.computer, span: self.span.start + offset..self.span.end + offset }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Assignment {
    pub triangles: Vec<Triangle>,
    /// Not empty, and together they cover each triangle once. A computer may have several.
    pub shares: Vec<Share>,
}

impl Assignment {
    /// Keeps the order of the triangles: each run with one computer becomes a share.
    pub fn from_runs(triangles: Vec<Triangle>, computer: impl Fn(&Triangle) -> u32) -> Self {
        let mut end = 0;
        let share = |run: &[Triangle]| {
            end += run.len();
            Share { computer: computer(&run[0]), span: end - run.len()..end }
        };
        let shares = triangles.chunk_by(|s, t| computer(s) == computer(t)).map(share).collect();
        Self { triangles, shares }
    }

    /// Gives `triangles[t]` to `computer(t)`, which is below `computers`.
    pub fn from_choices(
        triangles: &[Triangle],
        computers: usize,
        computer: impl Fn(usize) -> u32,
        control: &Control,
    ) -> Result<Self> {
        let choices = triangles.iter().enumerate().map(|(t, &triangle)| (computer(t), triangle));
        let lists = Lists::group(computers, choices, control)?;
        let shares = (0..computers).map(|c| Share { computer: c as u32, span: lists.span(c) });
        let shares = shares.filter(|share| !share.span.is_empty()).collect();
        Ok(Self { triangles: lists.items, shares })
    }

    pub fn of(&self, share: &Share) -> &[Triangle] {
        &self.triangles[share.span.clone()]
    }

    /// Each computer's runs of triangles in `assignments`, in jobs for the pool.
    pub fn jobs<'a>(assignments: &[&'a Self]) -> Vec<Job<'a>> {
        let runs = |own: &&'a Self| own.shares.iter().map(|share| (share.computer, own.of(share)));
        let mut runs: Job = assignments.iter().flat_map(runs).collect();
        runs.sort_by_key(|&(computer, _)| computer);
        let computers: Vec<_> = runs.chunk_by(|s, t| s.0 == t.0).collect();
        let sizes = computers.iter().map(|own| own.iter().map(|(_, run)| run.len()).sum());
        batches(sizes, 1 << 15).into_iter().map(|job| computers[job].concat()).collect()
    }
}

/// Computers and runs of their triangles, in order of computer. No computer is in two jobs.
pub type Job<'a> = Vec<(u32, &'a [Triangle])>;
