//! Loops over the nodes of a graph, cut into tasks for the scheduler.
#![forbid(unsafe_code)]

use std::ops::Range;

use crate::Result;
use crate::runtime::team::{self, Cycles};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};

/// Nodes differ a lot in cost, so even a small graph is cut into this many tasks.
const LEAST_TASKS: usize = 256;
/// More nodes in a task would not make claiming it any cheaper.
const MOST_PER_TASK: usize = 1024;
/// A thread's state has a few items per node, so it must get this many steps per node to pay.
const STEPS_PER_NODE: u64 = 2;
/// The steps that pay for a thread in a graph of few nodes.
const STEPS_PER_THREAD: u64 = 150_000;

/// The number of tasks, and the work to name to the scheduler.
fn tasks(nodes: usize, steps: u64) -> (usize, Cycles) {
    let count = nodes.div_ceil(MOST_PER_TASK).max(LEAST_TASKS.min(nodes));
    let threads = steps / (STEPS_PER_THREAD + STEPS_PER_NODE * nodes as u64);
    (count, threads.saturating_mul(team::PER_THREAD))
}

/// Visits `0..nodes` in pieces, for about `steps` steps in all, and returns each thread's state.
pub fn visit_all<S: Send>(
    nodes: usize,
    steps: u64,
    control: &Control,
    start: impl Fn() -> Result<S> + Sync,
    visit: impl Fn(&mut S, Range<usize>, &mut Meter) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    let (count, work) = tasks(nodes, steps);
    team::share_out(control, count, work, |tasks| {
        let mut state = start()?;
        let mut meter = Meter::new(control);
        for task in tasks {
            visit(&mut state, team::part(nodes, task, count), &mut meter)?;
        }
        Ok(state)
    })
}

/// As [`visit_all`], for visits that append results. These are returned in the order of the nodes.
pub fn gather<S, T: Send + Sync>(
    nodes: usize,
    steps: u64,
    control: &Control,
    start: impl Fn() -> Result<S> + Sync,
    visit: impl Fn(&mut S, usize, &mut Vec<T>, &mut Meter) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let (count, work) = tasks(nodes, steps);
    let pieces = team::collect(control, count, work, start, |state, task| {
        let mut piece = Vec::new();
        let mut meter = Meter::new(control);
        for node in team::part(nodes, task, count) {
            visit(state, node, &mut piece, &mut meter)?;
        }
        Ok(piece)
    })?;
    let mut results = fallible::with_capacity(pieces.iter().map(Vec::len).sum())?;
    for piece in pieces {
        results.extend(piece);
    }
    Ok(results)
}
