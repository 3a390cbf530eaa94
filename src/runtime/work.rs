//! Loops over nodes that share their work among threads and stay interruptible.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::Result;
use crate::runtime::{Control, threads};

/// The steps that a thread must have to do before waking it pays.
const STEPS_PER_THREAD: u64 = 150_000;

/// Polls by work done and not by nodes, since one hub can outweigh a million other nodes.
pub struct Meter<'a> {
    control: &'a Control<'a>,
    steps: usize,
}

impl<'a> Meter<'a> {
    pub fn new(control: &'a Control<'a>) -> Self {
        Self { control, steps: 0 }
    }

    #[inline]
    pub fn add(&mut self, steps: usize) -> Result<()> {
        self.steps += steps + 1;
        if self.steps < 1 << 17 {
            return Ok(());
        }
        self.steps = 0;
        self.control.check()
    }
}

/// Visits `0..nodes` in pieces, for about `steps` steps in all, and returns each thread's state.
pub fn share<S: Send>(
    nodes: usize,
    steps: u64,
    control: &Control,
    start: impl Fn() -> S + Sync,
    visit: impl Fn(&mut S, Range<usize>, &mut Meter) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    // A thread's state has a few items per node, which its share of the work has to pay for.
    let workers = (steps / (STEPS_PER_THREAD + 2 * nodes as u64)).clamp(1, threads() as u64);
    let piece = nodes.div_ceil(64 * workers as usize).clamp(1, 1024);
    let next = AtomicUsize::new(0);
    let work = |_| {
        let (mut state, mut meter) = (start(), Meter::new(control));
        loop {
            let first = next.fetch_add(piece, Relaxed);
            if first >= nodes {
                return Ok(state);
            }
            visit(&mut state, first..nodes.min(first + piece), &mut meter)?;
        }
    };
    match workers {
        1 => Ok(vec![work(0)?]),
        _ => control.run(|| (0..workers).into_par_iter().map(work).collect()),
    }
}

/// As [`share`], for visits that append results. These are returned in the order of the nodes.
pub fn gather<S: Send, T: Send>(
    nodes: usize,
    steps: u64,
    control: &Control,
    start: impl Fn() -> S + Sync,
    visit: impl Fn(&mut S, usize, &mut Vec<T>, &mut Meter) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let start = || (start(), Vec::new());
    let states = share(nodes, steps, control, start, |(state, pieces), mut piece, meter| {
        let (first, mut results) = (piece.start, Vec::new());
        piece.try_for_each(|node| visit(state, node, &mut results, meter))?;
        pieces.push((first, results));
        Ok(())
    })?;
    let mut pieces: Vec<_> = states.into_iter().flat_map(|(_, pieces)| pieces).collect();
    pieces.sort_unstable_by_key(|&(first, _)| first);
    let mut results = Vec::with_capacity(pieces.iter().map(|(_, piece)| piece.len()).sum());
    pieces.into_iter().for_each(|(_, piece)| results.extend(piece));
    Ok(results)
}
